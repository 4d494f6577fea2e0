"""Which rosters count. A file, a peer and the store all get this one check. The order of arrival does not matter."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Self

from kovacs_core.profile.known import Known, approved
from kovacs_core.protocol.key_history import KeyHistory
from kovacs_core.protocol.roster import Head


@dataclass(frozen=True)
class Signers:
    """Whose signatures count, by the profile. A roster carries no change of keys."""

    company: KeyHistory
    council: KeyHistory | None
    needs_council: bool
    """Also while the profile only names one."""
    is_disputed: bool
    """There is a rival council. Either may be the false one, so no roster grants anything."""

    @classmethod
    def of(cls, known: Known) -> Self:
        signature = known.bundle.countersigned
        needs_council = bool(signature or known.rivals) or approved(known.bundle) is None
        return cls(known.bundle.company, signature.council if signature else None, needs_council, bool(known.rivals))

    def is_current(self, head: Head) -> bool:
        return head.key in self.company.keys

    def is_countersigned(self, head: Head) -> bool:
        """The council's word outlasts the company's key, but not its own."""
        return bool(self.council and head.council_key in self.council.keys and head.key in self.company.all_keys)

    def admitted(self, head: Head) -> Head | None:
        """As much of a new head as counts."""
        return head if self.is_countersigned(head) else head.bare() if self.is_current(head) else None


@dataclass(frozen=True)
class Choice:
    approved: Head | None = None
    countersigned: Head | None = None
    latest: Head | None = None
    twin: Head | None = None
    """Another roster with the latest one's serial. The two prove that the company has signed both."""
    lapsed: Head | None = None
    """It counts less than it did, since a key that signed it was replaced, and nothing has taken its place."""

    @property
    def passed_on(self) -> list[Head]:
        return list(dict.fromkeys(filter(None, (self.countersigned, self.latest))))

    @property
    def with_tables(self) -> list[Head]:
        return list(dict.fromkeys(filter(None, (*self.passed_on, self.lapsed))))

    @property
    def heads(self) -> list[Head]:
        """All that is worth keeping."""
        return list(dict.fromkeys(filter(None, (*self.with_tables, self.twin))))


def choose(heads: Collection[Head], signers: Signers) -> Choice:
    # 1. The council's last word counts. The company's keys come first, so a thief's high serial can be left behind.
    countersigned = max(filter(signers.is_countersigned, heads), key=_rank, default=None)
    # 2. The latest is the highest that a current key of the company has signed. In a tie, the council's choice stays.
    current = [each.bare() for each in heads if signers.is_current(each)]
    latest = max(current, key=lambda each: (each.serial, each.digest), default=None)
    if countersigned and not (latest and _overtakes(latest, countersigned, signers)):
        latest = countersigned
    twins = [each for each in current if latest and each.serial == latest.serial and each.digest != latest.digest]
    # 3. Without a council, the company's signature is enough.
    counts = None if signers.is_disputed else countersigned if signers.needs_council else latest
    twin = max(twins, key=lambda each: each.digest, default=None) if latest and signers.is_current(latest) else None
    return Choice(
        counts, countersigned, latest, twin, _lapsed(heads, signers, countersigned, has_current=bool(current))
    )


def _rank(head: Head) -> tuple[int, int, int, bytes]:
    return head.company_changes, head.serial, head.countersigned_ms, head.raw


def _overtakes(latest: Head, countersigned: Head, signers: Signers) -> bool:
    return latest.serial > countersigned.serial or not signers.is_current(countersigned)


def _lapsed(heads: Collection[Head], signers: Signers, countersigned: Head | None, *, has_current: bool) -> Head | None:
    ours = [each for each in heads if each.key in signers.company.all_keys]
    if signers.council and not countersigned:
        former = [each for each in ours if each.council_key in signers.council.all_keys]
        if former:
            return max(former, key=_rank)
    replaced = [
        each for each in ours if not has_current and each.serial > (countersigned.serial if countersigned else 0)
    ]
    return max(replaced, key=lambda each: (each.serial, each.raw), default=None)
