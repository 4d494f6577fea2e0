"""Checking each usage of a case file, with the other side's files if there are any."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import BinaryIO

from kovacs_core.crypto.timelock import MAX_COST
from kovacs_core.evidence.case_file import is_case, parts_of
from kovacs_core.evidence.file import EvidenceFile
from kovacs_core.evidence.part import Part, file_name, on_equal_terms, seen_file
from kovacs_core.evidence.trust import Trust
from kovacs_core.evidence.verifier import FindEntries, Verifier, ask_ledger
from kovacs_core.model.report import EvidenceReport, SeenFile, Verdict
from kovacs_core.plugin.errors import CorruptError, InvalidInputError, KovacsError, LimitError
from kovacs_core.plugin.wording import Text
from kovacs_core.protocol.dispute import corrects
from kovacs_core.protocol.record import Record
from kovacs_core.protocol.stops import StopError

_REPEATED = Text("This usage is in the file a second time, and counts once.")
_CORRECTED = Text("Both parties later corrected this usage. It counts once, as the corrected one.")
_MAX_UNVOUCHED_WORK = 100 << 13
"""With anchors, a stranger's part is refused before its bcrypt."""


@dataclass(frozen=True)
class Finding:
    """One usage's report, or why its evidence cannot be accepted."""

    report: EvidenceReport | None
    failure: str = ""
    counts: bool = True
    """False for a usage that another finding corrects, and for a part that is no usage at all."""
    files_refused: int = 0
    """How many files or parts about it were not accepted."""


@dataclass(frozen=True)
class Case:
    findings: Sequence[Finding]
    files: Sequence[SeenFile]
    anchors: Sequence[SeenFile]

    @property
    def usages(self) -> int:
        return sum(each.counts for each in self.findings)

    @property
    def delivered(self) -> int:
        reports = [each.report for each in self.findings if each.counts and each.report]
        return sum(each.verdict is Verdict.DELIVERED and each.consumer.verified for each in reports)

    @property
    def outside_agreement(self) -> int:
        return sum(bool(each.counts and each.report and each.report.outside_agreement) for each in self.findings)

    @property
    def refused(self) -> int:
        return sum(each.files_refused for each in self.findings)


@dataclass(frozen=True)
class _Placed:
    file_number: int
    part: Part


def check_case(
    file: BinaryIO,
    other: BinaryIO | None,
    anchors: Trust | Sequence[bytes],
    *,
    names: Sequence[str] = (),
    dispute: bool = False,
    find: FindEntries | None = None,
) -> Case:
    """Either file may be a case or a single usage's evidence. One part that fails does not spoil the others."""
    trust, streams = Trust.of(anchors), [file, other] if other else [file]
    named = [(file_name(number, name), each) for number, (each, name) in enumerate(zip_longest(streams, names), 1)]
    seen, has_case = [seen_file(name, each) for name, each in named], any(map(is_case, streams))
    placed = _read(named, trust)
    erasures = [each.part for each in placed if each.part.holds_erasures_only]
    rest = [each for each in placed if not each.part.holds_erasures_only]
    dispute = dispute or bool(other and not has_case)
    groups = (_by_usage(rest) if has_case else [rest]) or [[]]
    findings, verifiers = [], []
    for group in groups:
        parts = [*(each.part for each in group), *erasures]
        verifiers.append(verifier := Verifier(trust))
        refused, weigh_up = sum(bool(each.error) for each in parts), sum(not each.error for each in parts) > 1
        try:
            report = verifier.weigh(parts, seen, dispute_it=dispute or weigh_up)
            findings.append(Finding(report, files_refused=refused))
        except KovacsError as error:
            findings.append(Finding(None, str(error), any(map(_marks, parts)), max(refused, 1)))
    if find:  # The chain is read once for all of them.
        checked = [index for index, each in enumerate(findings) if each.report]
        answer = ask_ledger(find, [entry for index in checked for entry in verifiers[index].entries()])
        for index in checked:
            findings[index] = replace(findings[index], report=verifiers[index].with_ledger(answer))
    for index in _corrected(groups):
        if shown := findings[index].report:
            shown = replace(shown, reasons=(*shown.reasons, _CORRECTED))
        findings[index] = replace(findings[index], report=shown, counts=False)
    return Case(findings, seen, trust.seen)


def _read(named: Sequence[tuple[str, BinaryIO]], trust: Trust) -> list[_Placed]:
    """A case file that is damaged as a whole is set aside like a part, unless it is the only file."""
    streams, damaged = list[tuple[int, str, BinaryIO]](), []
    for number, (name, stream) in enumerate(named):
        try:
            if is_case(stream):
                parts = enumerate(parts_of(stream), 1)
                streams += [(number, Text("{name}, part {number}", name, index), part) for index, part in parts]
            else:
                streams.append((number, name, stream))
        except (CorruptError, InvalidInputError) as error:
            if len(named) == 1:
                raise
            damaged.append(_Placed(number, Part(name, error=error)))
    if not trust.seen and sum(_work(stream) for _, _, stream in streams) > _MAX_UNVOUCHED_WORK:
        raise LimitError(
            Text("Anyone could have made this case, and checking it would take minutes. | Say whom you trust.")
        )
    read = on_equal_terms([Part.read(name, stream, trust) for _, name, stream in streams])
    return [*(_Placed(number, part) for (number, _, _), part in zip(streams, read, strict=True)), *damaged]


def _by_usage(placed: Sequence[_Placed]) -> list[list[_Placed]]:
    """Sound parts go by their signed request. Any other joins the usage with which it still has most in common."""
    sound: dict[bytes, list[_Placed]] = {}
    for each in placed:
        if examined := each.part.examined:
            group = sound.setdefault(examined.record.signed_request, [])
            if any(other.file_number == each.file_number for other in group):
                each = replace(each, part=Part(each.part.name, error=InvalidInputError(_REPEATED)))
            group.append(each)
    groups = list(sound.values())
    for each in placed:
        if not each.part.examined:
            common = [len(_marks(each.part) & _marks(group[0].part)) for group in groups]
            if any(common):
                groups[common.index(max(common))].append(each)
            else:
                groups.append([each])
    order = {id(each): index for index, each in enumerate(placed)}
    return sorted(groups, key=lambda group: min(order.get(id(each), len(order)) for each in group))


def _marks(part: Part) -> set[bytes]:
    """What tells one exchange from another, also after some of it was altered."""
    if part.file is None:
        return set()
    transcript = part.file.evidence.transcript
    signed = (transcript.owner_proof, transcript.consumer_proof, transcript.request, transcript.offer)
    return {transcript.hello, *(each.signature for each in signed)} - {b""}


def _corrected(groups: Sequence[Sequence[_Placed]]) -> Iterator[int]:
    """The groups that another one corrects. Each correction replaces one, since a consumer can reuse a time."""
    usages = {index: first for index, group in enumerate(groups) if group and (first := group[0].part.examined)}
    left = dict(sorted(usages.items(), key=lambda each: each[1].record.request.time_ms))
    for later in list(left.values()):
        if fitting := [index for index, earlier in left.items() if corrects(later, earlier)]:
            replaced = next((index for index in fitting if left[index].verdict is later.verdict), fitting[0])
            del left[replaced]
            yield replaced


def _work(part: BinaryIO) -> int:
    """How many rounds of bcrypt it takes to check."""
    with contextlib.suppress(KovacsError, StopError, ValueError):
        if offer := Record(EvidenceFile.read(part).evidence.transcript).offer:
            return 1 << min(offer.cost, MAX_COST)
    return 0
