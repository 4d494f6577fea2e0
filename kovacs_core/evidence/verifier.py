"""Verifying the files of one usage against an outsider's own trust anchors."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import zip_longest
from typing import BinaryIO

from kovacs_core.evidence.agreement import with_agreement
from kovacs_core.evidence.part import Part, file_name, on_equal_terms, seen_file
from kovacs_core.evidence.trust import WITHDRAWN, Trust
from kovacs_core.evidence.witness import witnessing
from kovacs_core.model.report import EvidenceReport, SeenFile
from kovacs_core.plugin.errors import InvalidInputError, KovacsError
from kovacs_core.plugin.names import datum_name
from kovacs_core.plugin.wording import Text, code_of, joined
from kovacs_core.protocol import dispute, parcel
from kovacs_core.protocol.evidence import Examined, entry_fault, require_claim

FindEntries = Callable[[Sequence[bytes]], Mapping[bytes, int]]
"""Gives the block of each entry that a ledger's server shows."""
NO_LEDGER = Text("That the entry is on a ledger: none was read.")
_STILL_THERE = Text("That the entry is still on the ledger: none was read.")
_SERVER_MAY_LIE = Text("That the ledger's server told the truth. Its answer plays no part in the verdict.")


class Verifier:
    """For one report. `entries`, `with_ledger` and `contents` refer to that."""

    def __init__(self, anchors: Trust | Sequence[bytes]) -> None:
        self._trust = Trust.of(anchors)
        self._parts: Sequence[Part] = ()

    def verify(self, stream: BinaryIO, name: str = "") -> EvidenceReport:
        name = file_name(1, name)
        return self.weigh([Part.read(name, stream, self._trust)], [seen_file(name, stream)], dispute_it=False)

    def judge(self, streams: Sequence[BinaryIO], names: Sequence[str] = ()) -> EvidenceReport:
        if not 1 <= len(streams) <= 2:
            raise InvalidInputError(Text("A dispute takes one file, or one from each party."))
        named = [(file_name(number, name), each) for number, (each, name) in enumerate(zip_longest(streams, names), 1)]
        parts = on_equal_terms([Part.read(name, stream, self._trust) for name, stream in named])
        return self.weigh(parts, [seen_file(name, stream) for name, stream in named], dispute_it=True)

    def weigh(self, parts: Sequence[Part], files: Sequence[SeenFile], *, dispute_it: bool) -> EvidenceReport:
        """One party cannot spoil the report with a broken or forged file: it is set aside, and the report says so.

        Outside a dispute, the one sound file must also show all that it claims.
        """
        self._parts = parts
        sound = [each.examined for each in parts if each.examined]
        if not sound:
            raise _no_report(parts, dispute_it)
        if dispute_it:
            erasures = [each for part in parts if part.file and not part.error for each in part.file.evidence.erasures]
            brought = erasures or any(each.holds_erasures_only for each in parts)
            report = dispute.judge(sound, erasures if brought else None)
        else:
            try:
                require_claim(sound[0])
            except KovacsError as error:
                raise _no_report([replace(each, error=each.error or error) for each in parts], False) from None
            report = dispute.describe(sound[0])
        set_aside = tuple(Text("{name} was set aside. {why}", each.name, each.why_not) for each in parts if each.error)
        trust = self._trust.of_usage(sound[0].record)
        councils = {each.hashes: each for each in (*self._trust.profiles.councils, *trust.profiles.councils)}
        witness = witnessing(self._shown(), tuple(councils.values()))
        report = with_agreement(report, [each.evidence.profile for _, each in self._shown()], trust.profiles)
        self._report = replace(
            report,
            reasons=(*set_aside, *report.reasons, *self._about_names(report, sound), *trust.profiles.remarks()),
            limits=(*report.limits, _STILL_THERE if witness.time else NO_LEDGER),
            witnessed=witness.time,
            witness=witness.sentence,
            set_aside=set_aside,
            files=tuple(files),
            anchors=trust.seen,
        )
        return self._report

    def entries(self) -> list[bytes]:
        """What to look for on a ledger: the entries of the usage that the report shows."""
        return list(dict.fromkeys(each.evidence.entry for _, each in self._shown() if each.evidence.entry))

    def with_ledger(self, answer: Mapping[bytes, int] | KovacsError) -> EvidenceReport:
        """The report, and beside it what the ledger's server said. That can lie, so it changes nothing else."""
        if not self.entries():
            return replace(self._report, ledger=(Text("The evidence holds no entry to look for."),))
        if isinstance(answer, KovacsError):
            return replace(self._report, ledger=(Text("The ledger could not be read. {error}", answer),))
        files, said, blocks = [each for _, each in self._shown()], dict[bytes, str](), dict[bool, list[int]]()
        for name, each in self._shown():
            if entry := each.evidence.entry:
                differs = bool(entry_fault(each, files))
                said.setdefault(entry, _about_entry(name, answer.get(entry), differs))
                blocks.setdefault(differs, []).extend([answer[entry]] if entry in answer else [])
        limits = tuple(_SERVER_MAY_LIE if each in (NO_LEDGER, _STILL_THERE) else each for each in self._report.limits)
        # If there is a right entry, a false one's block must not pass for its block.
        block = next(iter(blocks[False] if False in blocks else blocks[True]), None)
        return replace(self._report, block=block, ledger=tuple(said.values()), limits=limits)

    def contents(self, report: EvidenceReport) -> Iterator[tuple[str, bytes]]:
        """The data that the report names, in pieces, each with its datum's name."""
        for part in self._parts:
            if not (part.file and (examined := part.examined)):
                continue
            if report.contents and examined.contents == report.contents and (offer := examined.record.offer):
                pieces = parcel.unpack(examined.lock_key, offer.size, len(report.contents), part.file.chunks())
                return ((datum_name(report.contents[index].name), piece) for index, piece in pieces)
            if report.unproven_copy and examined.unproven_copy == report.unproven_copy:
                return zip(
                    (datum_name(each.name) for each in report.unproven_copy), examined.evidence.copy, strict=True
                )
        raise InvalidInputError(Text("The evidence holds no data. $ Its holder can export it again with --with-data."))

    def _shown(self) -> list[tuple[str, Examined]]:
        sound = [(each.name, each.examined) for each in self._parts if each.examined]
        shown = sound[0][1].record.signed_request
        return [(name, each) for name, each in sound if each.record.signed_request == shown]

    def _about_names(self, report: EvidenceReport, sound: Sequence[Examined]) -> Iterator[str]:
        for signer in (report.consumer, report.owner):
            yield from self._trust.cards_against(signer)
        if not report.owner.verified and code_of(sound[0].owner_problem) == WITHDRAWN:
            yield sound[0].owner_problem


def ask_ledger(find: FindEntries, entries: Sequence[bytes]) -> Mapping[bytes, int] | KovacsError:
    """A server that fails must not take the verdict with it."""
    try:
        return find(entries) if entries else {}
    except KovacsError as error:
        return error


def _no_report(parts: Sequence[Part], in_dispute: bool) -> KovacsError:
    if errors := [type(each.error) for each in parts if each.error]:
        return errors[0](joined(Text("{name}: {description}", each.name, each.why_not) for each in parts if each.error))
    if in_dispute:
        return InvalidInputError(Text("Erasures alone show nothing. | Add a usage's evidence."))
    return InvalidInputError(
        Text(
            "This file holds only erasures. | Add a usage's evidence. $ Give it to `kovacs evidence dispute` with that."
        )
    )


def _about_entry(name: str, block: int | None, differs: bool) -> str:
    if block is None:
        return Text("{name}: The ledger's server does not show its entry, or not yet.", name)
    if differs:
        return Text("{name}: Its entry differs from what was signed. The server shows it in block {n:,}.", name, block)
    return Text("{name}: The ledger's server shows its entry in block {n:,}.", name, block)
