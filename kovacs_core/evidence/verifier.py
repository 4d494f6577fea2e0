"""Verifying files against an outsider's own trust anchors."""

import contextlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, BinaryIO

from kovacs_core.common.loader import Catalogue
from kovacs_core.evidence.file import EvidenceFile
from kovacs_core.model.report import EvidenceReport
from kovacs_core.plugin.errors import CorruptError, InvalidInputError, KovacsError, RefusedError
from kovacs_core.plugin.identity import Anchor, Identity
from kovacs_core.plugin.names import datum_name
from kovacs_core.plugin.text import decode_text
from kovacs_core.plugin.wording import Text
from kovacs_core.protocol import dispute, parcel
from kovacs_core.protocol.card import Card
from kovacs_core.protocol.evidence import Examined, entry_fault, examine, require_claim
from kovacs_core.protocol.stops import StopError
from kovacs_core.protocol.verify_transcript import credential_in

NO_LEDGER = Text("That the entry is on a ledger: none was read.")
_MAX_ANCHORS = 100


class Verifier:
    def __init__(self, anchors: Sequence[bytes]) -> None:
        if len(anchors) > _MAX_ANCHORS:
            raise InvalidInputError(
                "At most {most} anchors can be given. | Choose those of the two parties.", _MAX_ANCHORS
            )
        self._anchors = anchors
        self._cards: dict[bytes, Card] = {}
        for content in anchors:
            with contextlib.suppress(KovacsError):
                self._cards[content] = Card.from_text(decode_text(content, Text("an anchor")))
        self._schemes: dict[str, type[Identity[Any]]] = {}
        self._examined: list[tuple[EvidenceFile, Examined]] = []

    def verify(self, stream: BinaryIO) -> EvidenceReport:
        file = EvidenceFile.read(stream)
        if not file.evidence.HasField("transcript"):
            raise InvalidInputError(
                Text(
                    "This file holds only erasures. | Add a usage's evidence. "
                    "$ Give it to `kovacs evidence dispute` with that."
                )
            )
        examined = self._examine(file)
        require_claim(examined)
        return self._first_report(lambda files: dispute.describe(files[0]))

    def judge(self, streams: Sequence[BinaryIO]) -> EvidenceReport:
        """One party cannot spoil a dispute with a broken or forged file: it is set aside, and the report says so."""
        if not 1 <= len(streams) <= 2:
            raise InvalidInputError(Text("A dispute takes one file, or one from each party."))
        files, failures = [], []
        for number, stream in enumerate(streams, 1):
            try:
                files.append(file := EvidenceFile.read(stream))
                if file.evidence.HasField("transcript"):
                    self._examine(file)
            except (CorruptError, InvalidInputError, RefusedError) as error:
                failures.append(type(error)(Text("File {number} was set aside. {error}", number, error)))
        if not self._examined:
            nothing = InvalidInputError(Text("Erasures alone show nothing. | Add a usage's evidence."))
            raise failures[0] if failures else nothing
        erasures = [each for file in files for each in file.evidence.erasures]
        brought = erasures or any(not file.evidence.HasField("transcript") for file in files)

        def conclude(usable: Sequence[Examined]) -> EvidenceReport:
            report = dispute.judge(usable, erasures if brought else None)
            return replace(report, reasons=(*map(str, failures), *report.reasons))

        return self._first_report(conclude)

    def entries(self) -> list[bytes]:
        """What to look for on a ledger, after `verify` or `judge`: the entries of the usage that the report shows."""
        shown = self._examined[0][1].record.after_request
        about = [each for _, each in self._examined if each.record.after_request == shown and each.evidence.entry]
        if not about:
            raise InvalidInputError(
                Text("The evidence holds no entry to look for. | Export it again once there is one.")
            )
        return [each.evidence.entry for each in sorted(about, key=lambda each: bool(entry_fault(each, about)))]

    def with_ledger(self, blocks: Mapping[bytes, int]) -> EvidenceReport:
        """The report again, given the block of each entry on the ledger. Unpublished entries are ignored."""
        found = [blocks[entry] for entry in self.entries() if entry in blocks]
        if not found:
            raise CorruptError(Text("The signatures are sound, but the entry is not on this ledger, or not yet."))
        files = [each if each.evidence.entry in blocks else replace(each, entry=None) for _, each in self._examined]
        return replace(self._conclude(files), block=found[0])

    def contents(self, report: EvidenceReport) -> Iterator[tuple[str, bytes]]:
        """The data that the report names, in pieces, each with its datum's name."""
        for file, examined in self._examined:
            if report.contents and examined.contents == report.contents and (offer := examined.record.offer):
                pieces = parcel.unpack(examined.lock_key, offer.size, len(report.contents), file.chunks())
                return ((datum_name(report.contents[index].name), piece) for index, piece in pieces)
        raise InvalidInputError(Text("The evidence holds no data. $ Its holder can export it again with --with-data."))

    def _first_report(self, conclude: Callable[[Sequence[Examined]], EvidenceReport]) -> EvidenceReport:
        self._conclude = conclude
        report = conclude([examined for _, examined in self._examined])
        return replace(report, limits=(*report.limits, NO_LEDGER))

    def _examine(self, file: EvidenceFile) -> Examined:
        transcript, catalogue = file.evidence.transcript, Catalogue()
        for proof in (transcript.owner_proof, transcript.consumer_proof):
            with contextlib.suppress(StopError, InvalidInputError):  # `examine` refuses these.
                name = credential_in(proof).scheme
                self._schemes[name] = catalogue.get(name, "identity").implementation()
        anchors = self._anchors_for if self._anchors else None
        examined = examine(file.evidence, file.chunks if file.has_data else None, self._schemes, anchors)
        if not examined.owner.verified and any(card.body.id == examined.owner.id for card in self._cards.values()):
            raise RefusedError("Your card of {id} has another key, so the file may be forged.", examined.owner.id)
        self._examined.append((file, examined))
        return examined

    def _anchors_for(self, scheme: str) -> list[Anchor]:
        credentials = {}
        for content, card in self._cards.items():
            with contextlib.suppress(KovacsError):
                card.claim(scheme, self._schemes[scheme])
                credentials[content] = card.credential(scheme)
        return [Anchor(content, credentials.get(content)) for content in self._anchors]
