"""Verifying files against an outsider's own trust anchors."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from kovacs_core.evidence.file import EvidenceFile
from kovacs_core.plugin.errors import CorruptError, InvalidInputError, KovacsError
from kovacs_core.plugin.identity import Anchor, Identity
from kovacs_core.plugin.loader import Catalogue
from kovacs_core.plugin.text import decode_text
from kovacs_core.protocol import dispute, parcel
from kovacs_core.protocol.card import Card
from kovacs_core.protocol.evidence import Examined, examine, require_claim
from kovacs_core.protocol.stops import StopError
from kovacs_core.protocol.trail import credential_in
from kovacs_core.report import EvidenceReport

NO_LEDGER = "That the entry is on a ledger: none was read."
_MAX_ANCHORS = 100


class Verifier:
    def __init__(self, anchors: Sequence[bytes]) -> None:
        if len(anchors) > _MAX_ANCHORS:
            raise InvalidInputError(f"At most {_MAX_ANCHORS} anchors can be given. Choose those of the two parties.")
        self._anchors = anchors
        self._schemes: dict[str, type[Identity[Any]]] = {}
        self._examined: list[tuple[EvidenceFile, Examined]] = []

    def verify(self, file: EvidenceFile) -> EvidenceReport:
        if not file.evidence.HasField("transcript"):
            raise InvalidInputError("This file holds only erasures. Give it to `kovacs evidence dispute` with another.")
        examined = self._examine(file)
        require_claim(examined)
        return self._unchecked(dispute.describe(examined))

    def judge(self, files: Sequence[EvidenceFile]) -> EvidenceReport:
        """One party cannot spoil a dispute with a broken file: it is set aside, and the report says so."""
        if not 1 <= len(files) <= 2:
            raise InvalidInputError("A dispute takes one file, or one from each party.")
        examined, failures = [], []
        for number, file in enumerate(files, 1):
            try:
                if file.evidence.HasField("transcript"):
                    examined.append(self._examine(file))
            except CorruptError as error:
                failures.append(CorruptError(f"File {number} was set aside. {error}"))
        if not examined:
            raise failures[0] if failures else InvalidInputError("Erasures alone show nothing. Add a usage's evidence.")
        erasures = [each for file in files for each in file.evidence.erasures]
        brought = erasures or any(not file.evidence.HasField("transcript") for file in files)
        report = dispute.judge(examined, erasures if brought else None)
        return self._unchecked(replace(report, reasons=(*map(str, failures), *report.reasons)))

    @property
    def entry(self) -> bytes:
        """What to look for on a ledger, after `verify` or `judge`: by preference an entry that matches."""
        best = max((examined for _, examined in self._examined), key=lambda each: bool(each.entry_matches))
        if not best.evidence.entry:
            raise InvalidInputError("The evidence holds no entry to look for. Export it again once there is one.")
        return best.evidence.entry

    def contents(self) -> Iterator[tuple[int, bytes]]:
        """The proven data, in pieces, each with its datum's index."""
        for file, examined in self._examined:
            if examined.contents and examined.record.offer:
                return parcel.unpack(
                    examined.lock_key, examined.record.offer.size, len(examined.contents), file.chunks()
                )
        raise InvalidInputError("The evidence holds no data. Its holder can export it again with --with-data.")

    def _unchecked(self, report: EvidenceReport) -> EvidenceReport:
        return replace(report, limits=(*report.limits, NO_LEDGER))

    def _examine(self, file: EvidenceFile) -> Examined:
        transcript, catalogue = file.evidence.transcript, Catalogue()
        for proof in (transcript.owner_proof, transcript.consumer_proof):
            with contextlib.suppress(StopError, InvalidInputError):  # `examine` refuses these.
                name = credential_in(proof).scheme
                self._schemes[name] = catalogue.get(name, "identity").implementation()
        anchors = self._anchors_for if self._anchors else None
        examined = examine(file.evidence, file.chunks if file.has_data else None, self._schemes, anchors)
        self._examined.append((file, examined))
        return examined

    def _anchors_for(self, scheme: str) -> list[Anchor]:
        anchors = []
        for content in self._anchors:
            try:
                card = Card.from_text(decode_text(content, "an anchor"))
                card.claim(scheme, self._schemes[scheme])
                anchors.append(Anchor(content, card.credential(scheme)))
            except KovacsError:
                anchors.append(Anchor(content))
        return anchors


def on_ledger(report: EvidenceReport, block: int | None) -> EvidenceReport:
    if block is None:
        raise CorruptError("The signatures are sound, but the entry is not on this ledger, or not yet.")
    return replace(report, block=block, limits=tuple(limit for limit in report.limits if limit != NO_LEDGER))
