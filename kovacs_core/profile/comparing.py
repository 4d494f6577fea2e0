"""What some files with signed profiles prove to anyone, as those in a node's folders of proof do."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import permutations

from kovacs_core.profile.bundle import ProfileBundle
from kovacs_core.profile.known import Known
from kovacs_core.profile.merging import Finding, merge
from kovacs_core.profile.standing import bypasses_council, is_disowned

_FINDINGS = {
    Finding.FORKED_COMPANY_KEYS: "The company's keys were changed in two different ways.",
    Finding.FORKED_COUNCIL_KEYS: "The council's keys were changed in two different ways.",
    Finding.OTHER_COUNCIL: "A council has countersigned that does not fit the other file.",
}


@dataclass(frozen=True)
class Comparison:
    one_company: bool
    fork: bool
    verdict: str
    findings: tuple[str, ...] = ()


def compare(bundles: Sequence[ProfileBundle]) -> Comparison:
    pairs = [(one, other, Known(one).seeing(other)[1]) for one, other in permutations(bundles, 2)]
    if not (pairs := [pair for pair in pairs if Finding.OTHER_COMPANY not in pair[2]]):
        return Comparison(False, False, "They are signed with different keys, and prove nothing.")
    fork = any(Finding.FORKED_VERSIONS in findings for _, _, findings in pairs)
    histories = "different histories. That is a fork" if fork else "one history. That is no fork"
    verdict = f"The company with the key {pairs[0][0].latest.fingerprint} has signed {histories}."
    found = {_FINDINGS[each] for _, _, findings in pairs for each in findings if each in _FINDINGS}
    found |= {sentence for one, other, _ in pairs for sentence in _about_latest(one, other)}
    return Comparison(True, fork, verdict, tuple(sorted(found)))


def _about_latest(one: ProfileBundle, other: ProfileBundle) -> Iterator[str]:
    version, both = one.latest, merge(other, one).bundle
    if is_disowned(version, both):
        yield f"Version {version.serial} has the key {version.fingerprint}, which is not or no longer the company's."
    elif one.countersigned is None and bypasses_council(version, both):
        yield f"Version {version.serial} leaves out a council that has countersigned another version."
