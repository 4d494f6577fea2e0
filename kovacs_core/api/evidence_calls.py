"""Evidence, audits and proofs of pseudonyms."""

import asyncio
import io
from collections.abc import AsyncIterator
from dataclasses import dataclass

from kovacs_core.api.scopes import caller_may, needs, require
from kovacs_core.evidence.verifier import Verifier
from kovacs_core.model.access import Scope
from kovacs_core.model.report import EvidenceReport
from kovacs_core.node.ledger.audit import Auditor
from kovacs_core.node.ledger.loop import LedgerLoop
from kovacs_core.node.rights.evidence_export import EvidenceExport
from kovacs_core.node.rights.usages import Usages
from kovacs_core.node.runtime.tasks import in_thread
from kovacs_core.plugin.errors import InvalidInputError, KovacsError, RefusedError, StateError
from kovacs_core.plugin.wording import Text
from kovacs_core.proto import rights_pb2 as pb
from kovacs_core.protocol import ownership
from kovacs_core.wire.messages import message_of

_CHUNK_BYTES = 1 << 20


@dataclass(frozen=True)
class EvidenceCalls:
    evidence: EvidenceExport
    usages: Usages
    ledger: LedgerLoop
    auditor: Auditor

    @needs(Scope.LOG)
    async def ExportEvidence(self, request: pb.ExportEvidenceRequest) -> AsyncIterator[pb.ExportEvidenceResponse]:
        if request.with_data or request.with_salt:
            require(Scope.DATA)
        stored = await asyncio.to_thread(self.usages.get, request.id)
        rebuttal = stored.rebuttal and not request.without_rebuttal
        if rebuttal and not caller_may(Scope.DATA):  # Parts of it may well decrypt.
            raise RefusedError(
                Text(
                    "This evidence holds the ciphertext as a rebuttal, and that needs the scope data. "
                    "| Use a token that has it, or ask for the evidence without its rebuttal."
                )
            )
        if request.with_salt:
            yield pb.ExportEvidenceResponse(salt=stored.parcel_salt or b"")
        parts = self.evidence.of_usage(stored, request.with_data or rebuttal, request.with_messages)
        async for part in in_thread(parts):
            for start in range(0, len(part), _CHUNK_BYTES):
                yield pb.ExportEvidenceResponse(chunk=part[start : start + _CHUNK_BYTES])

    @needs(Scope.LOG)
    def ExportErasures(self, request: pb.ExportErasuresRequest) -> pb.ExportErasuresResponse:
        return pb.ExportErasuresResponse(file=self.evidence.of_erasures())

    @needs(Scope.LOG)
    async def VerifyEvidence(self, request: pb.VerifyEvidenceRequest) -> pb.VerifyEvidenceResponse:
        verifier = await asyncio.to_thread(Verifier, list(request.anchors))

        def verify() -> EvidenceReport:
            files = [io.BytesIO(content) for content in request.files]
            if not request.dispute and len(files) != 1:
                raise InvalidInputError(Text("Give one file to verify, or ask for a dispute."))
            return verifier.judge(files) if request.dispute else verifier.verify(files[0])

        report = await asyncio.to_thread(verify)
        if request.check_ledger:
            try:
                report = verifier.with_ledger(await self.ledger.follower.find(verifier.entries()))
            except KovacsError as error:
                report = verifier.with_ledger(error)
        return pb.VerifyEvidenceResponse(report=message_of(pb.EvidenceReport, report))

    @needs(Scope.LOG)
    async def AuditLog(self, request: pb.AuditLogRequest) -> pb.AuditLogResponse:
        return message_of(pb.AuditLogResponse, await self.auditor.audit(reread=True))

    @needs(Scope.RIGHTS)
    def ProvePseudonym(self, request: pb.ProvePseudonymRequest) -> pb.ProvePseudonymResponse:
        stored = self.usages.get(request.id)
        if stored.key is None:
            raise StateError(Text("You refused that request, so you have no pseudonym for it."))
        return pb.ProvePseudonymResponse(proof=ownership.prove(stored.key, request.challenge))

    @needs()
    def VerifyPseudonym(self, request: pb.VerifyPseudonymRequest) -> pb.VerifyPseudonymResponse:
        return pb.VerifyPseudonymResponse(pseudonym=ownership.verify(request.proof, request.challenge))
