"""Checking each usage of a case file, with the other side's files if there are any."""

import contextlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import BinaryIO

from kovacs_core.crypto.timelock import MAX_COST
from kovacs_core.evidence.case_file import is_case, parts_of
from kovacs_core.evidence.file import EvidenceFile
from kovacs_core.evidence.verifier import Verifier
from kovacs_core.model.report import EvidenceReport
from kovacs_core.plugin.errors import CorruptError, InvalidInputError, KovacsError, LimitError, RefusedError
from kovacs_core.plugin.wording import Text
from kovacs_core.protocol.record import Record
from kovacs_core.protocol.stops import StopError

FindEntries = Callable[[Sequence[bytes]], Mapping[bytes, int]]
"""Gives the block of each entry that is on a ledger."""
_ERASURES = b"erasures"
_REPEATED = Text("This usage is in the file a second time, and counts once.")
_MAX_UNVOUCHED_WORK = 100 << 13
"""With anchors, a stranger's part is refused before its bcrypt."""
_REJECTED = (CorruptError, InvalidInputError, RefusedError)


@dataclass(frozen=True)
class Finding:
    """One usage's report, or why its evidence cannot be accepted."""

    report: EvidenceReport | None
    failure: str = ""


def check_case(
    file: BinaryIO,
    other: BinaryIO | None,
    anchors: Sequence[bytes],
    *,
    dispute: bool = False,
    find: FindEntries | None = None,
) -> list[Finding]:
    """Either file may be a case or a single usage's evidence. One part that fails does not spoil the others."""
    pairs = [[file, other]] if other and not (is_case(file) or is_case(other)) else list(_paired(file, other))
    if not anchors and sum(_work(part) for files in pairs for part in files) > _MAX_UNVOUCHED_WORK:
        raise LimitError(
            Text("Anyone could have made this case, and checking it would take minutes. | Say whom you trust.")
        )
    findings, verifiers = [], {}
    seen: set[bytes] = set()
    for files in pairs:
        verifier, subject = Verifier(anchors), _subject(files[0])
        try:
            if subject in seen:
                raise InvalidInputError(_REPEATED)
            findings.append(Finding(verifier.judge(files) if dispute or len(files) > 1 else verifier.verify(files[0])))
            verifiers[len(findings) - 1] = verifier
            seen |= {subject} if subject else set()
        except _REJECTED as error:
            findings.append(Finding(None, str(error)))
    if find and verifiers:
        _look_on_ledger(findings, verifiers, find)
    return findings


def _look_on_ledger(findings: list[Finding], verifiers: Mapping[int, Verifier], find: FindEntries) -> None:
    """The chain is read once for all of them."""
    entries = []
    for verifier in verifiers.values():
        with contextlib.suppress(InvalidInputError):  # No entry: `with_ledger` reports that below.
            entries += verifier.entries()
    blocks = find(entries) if entries else {}
    for index, verifier in verifiers.items():
        try:
            findings[index] = Finding(verifier.with_ledger(blocks))
        except _REJECTED as error:
            findings[index] = Finding(None, str(error))


def _paired(file: BinaryIO, other: BinaryIO | None) -> Iterator[list[BinaryIO]]:
    """Each usage of either file, with what the other file has on it."""
    others = [(_subject(part), part) for part in parts_of(other)] if other else []
    erasures = [part for subject, part in others if subject == _ERASURES][:1]
    for part in parts_of(file):
        subject = _subject(part)
        matching = [each for each in others if subject and each[0] == subject][:1]
        others = [each for each in others if each not in matching]
        yield [part, matching[0][1]] if matching else [part, *erasures]
    yield from ([part] for _, part in others if part not in erasures)


def _work(part: BinaryIO) -> int:
    """How many rounds of bcrypt it takes to check."""
    record = _record(part)
    return 1 << min(record.offer.cost, MAX_COST) if record and record.offer else 0


def _record(part: BinaryIO) -> Record | None:
    with contextlib.suppress(KovacsError, StopError, ValueError):
        return Record(EvidenceFile.read(part).evidence.transcript)
    return None


def _subject(part: BinaryIO) -> bytes | None:
    """The hash of the request that a file claims to be about, or None if it cannot be read."""
    try:
        evidence = EvidenceFile.read(part).evidence
        return Record(evidence.transcript).after_request.digest if evidence.HasField("transcript") else _ERASURES
    except (KovacsError, StopError, ValueError):
        return None
