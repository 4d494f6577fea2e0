"""Evidence, audits and proofs of pseudonyms."""

import asyncio
import io
from collections.abc import AsyncIterator

from kovacs_core.api.calls import Calls
from kovacs_core.api.scopes import caller_may, require
from kovacs_core.evidence.verifier import Verifier
from kovacs_core.model.access import Scope
from kovacs_core.model.report import EvidenceReport
from kovacs_core.node.runtime.tasks import in_thread
from kovacs_core.plugin.errors import InvalidInputError, RefusedError, StateError
from kovacs_core.plugin.wording import Text
from kovacs_core.proto import rights_pb2 as pb
from kovacs_core.protocol import ownership
from kovacs_core.wire.messages import message_of

_CHUNK_BYTES = 1 << 20


class EvidenceCalls(Calls):
    async def ExportEvidence(
        self, request: pb.ExportEvidenceRequest, context: object
    ) -> AsyncIterator[pb.ExportEvidenceResponse]:
        if request.with_data or request.with_salt:
            require(Scope.DATA)
        stored = await asyncio.to_thread(self._node.rights_recorder.usages.get, request.id)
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
        parts = self._node.evidence.of_usage(stored, request.with_data or rebuttal, request.with_messages)
        async for part in in_thread(parts):
            for start in range(0, len(part), _CHUNK_BYTES):
                yield pb.ExportEvidenceResponse(chunk=part[start : start + _CHUNK_BYTES])

    async def ExportErasures(self, request: pb.ExportErasuresRequest, context: object) -> pb.ExportErasuresResponse:
        return pb.ExportErasuresResponse(file=await asyncio.to_thread(self._node.evidence.of_erasures))

    async def VerifyEvidence(self, request: pb.VerifyEvidenceRequest, context: object) -> pb.VerifyEvidenceResponse:
        verifier = Verifier(list(request.anchors))

        def verify() -> EvidenceReport:
            files = [io.BytesIO(content) for content in request.files]
            if not request.dispute and len(files) != 1:
                raise InvalidInputError(Text("Give one file to verify, or ask for a dispute."))
            return verifier.judge(files) if request.dispute else verifier.verify(files[0])

        report = await asyncio.to_thread(verify)
        if request.check_ledger:
            report = verifier.with_ledger(await self._node.ledger.follower.find(verifier.entries()))
        return pb.VerifyEvidenceResponse(report=message_of(pb.EvidenceReport, report))

    async def AuditLog(self, request: pb.AuditLogRequest, context: object) -> pb.AuditLogResponse:
        return message_of(pb.AuditLogResponse, await self._node.auditor.audit(reread=True))

    async def ProvePseudonym(self, request: pb.ProvePseudonymRequest, context: object) -> pb.ProvePseudonymResponse:
        stored = await asyncio.to_thread(self._node.rights_recorder.usages.get, request.id)
        if stored.key is None:
            raise StateError(Text("You refused that request, so you have no pseudonym for it."))
        return pb.ProvePseudonymResponse(proof=await asyncio.to_thread(ownership.prove, stored.key, request.challenge))

    async def VerifyPseudonym(self, request: pb.VerifyPseudonymRequest, context: object) -> pb.VerifyPseudonymResponse:
        pseudonym = await asyncio.to_thread(ownership.verify, request.proof, request.challenge)
        return pb.VerifyPseudonymResponse(pseudonym=pseudonym)
