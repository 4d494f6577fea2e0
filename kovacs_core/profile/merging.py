"""What to believe after seeing another bundle. A file, the company's server and a peer all get this one check."""

import enum
from dataclasses import dataclass, replace

from kovacs_core.profile.bundle import ProfileBundle
from kovacs_core.protocol.countersignature import Countersignature
from kovacs_core.protocol.key_history import KeyHistory
from kovacs_core.protocol.signed_profile import SignedProfile


class Finding(enum.Enum):
    OTHER_COMPANY = enum.auto()
    """Its first key is another. That proves nothing, and nothing of it is taken."""
    FORKED_VERSIONS = enum.auto()
    FORKED_COMPANY_KEYS = enum.auto()
    FORKED_COUNCIL_KEYS = enum.auto()
    OTHER_COUNCIL = enum.auto()
    """One of the company's keys has named a council that is not ours. That council is not taken."""


@dataclass(frozen=True)
class Merged:
    bundle: ProfileBundle
    findings: frozenset[Finding] = frozenset()
    rival: Countersignature | None = None
    """One that was not taken, and may be the true council's. So its version should narrow what leaves."""


def merge(ours: ProfileBundle, theirs: ProfileBundle) -> Merged:
    """In a tie, ours stays."""
    # 1. Only the same company counts.
    ours, theirs = placed(ours, theirs.company), placed(theirs, ours.company)
    if ours.company.hashes[0] != theirs.company.hashes[0]:
        return Merged(ours, frozenset({Finding.OTHER_COMPANY}))
    # 2. The council stays the one that was seen first, and its last word counts.
    countersigned, rival, findings = _last_word(ours, theirs.countersigned)
    # 3. With a council, the company's keys are those that it has approved.
    keys = theirs.company if theirs.company.follows(ours.company) else ours.company
    keys = countersigned.company if countersigned else keys
    # 4. The latest version is the highest that those keys, or their successors, have signed. A stolen key's versions
    #    thus stop counting when it is replaced, however high their serial.
    both = [(each.latest, each.company) for each in (ours, theirs)]
    candidates = [
        (version, history if history.follows(keys) else keys)
        for version, history in [*both, *([(countersigned.version, keys)] if countersigned else [])]
        if history.follows(keys) or version.key in keys.keys
    ]
    latest, company = max(candidates, key=lambda each: (each[0].serial, len(each[1].changes)))
    # 5. Two histories under those keys are proof, whichever of them is taken.
    if ours.company.forks_from(theirs.company):
        findings.add(Finding.FORKED_COMPANY_KEYS)
    if any(_is_fork(a, b, keys) for a in _versions(ours) for b in _versions(theirs)):
        findings.add(Finding.FORKED_VERSIONS)
    return Merged(ProfileBundle(latest, company, countersigned), frozenset(findings), rival)


def placed(bundle: ProfileBundle, history: KeyHistory) -> ProfileBundle:
    """Release 0.2 keeps and passes on a version without the changes that led to its key."""
    if bundle.is_bare:
        for count, keys in enumerate(history.sets):
            if bundle.latest.key in keys:
                return replace(bundle, company=history.up_to(count))
    return bundle


def _last_word(
    ours: ProfileBundle, new: Countersignature | None
) -> tuple[Countersignature | None, Countersignature | None, set[Finding]]:
    """The countersignature to go by, and a rival."""
    if new is None:
        return ours.countersigned, None, set()
    if (old := ours.countersigned) is None:
        # A thief of a former key must not undo its replacement by bringing a council of his own.
        if (
            new.company.follows(ours.company)
            or new.version.key in ours.company.keys
            or ours.latest.follows(new.version)
        ):
            return new, None, set()
        return None, new, {Finding.OTHER_COUNCIL}
    if new.council.follows(old.council) or old.council.follows(new.council):
        return max(old, new, key=_rank), None, set()
    return old, new, {Finding.FORKED_COUNCIL_KEYS if old.council.forks_from(new.council) else Finding.OTHER_COUNCIL}


def _rank(each: Countersignature) -> tuple[int, ...]:
    """The keys come first: whatever a replaced key of either side has signed gives way, however high its serial."""
    return len(each.council.changes), len(each.company.changes), each.version.serial, each.time_ms


def _versions(bundle: ProfileBundle) -> list[SignedProfile]:
    return [bundle.latest, *([bundle.countersigned.version] if bundle.countersigned else [])]


def _is_fork(one: SignedProfile, other: SignedProfile, history: KeyHistory) -> bool:
    """What a replaced key has signed may be a thief's work, and says nothing about the company."""
    return one.forks_from(other) and {one.key, other.key} <= set(history.keys)
