"""What the council's node keeps about sums: the groups that it has added up, and keys that have changed."""

from dataclasses import dataclass
from datetime import date


@dataclass(frozen=True)
class Asker:
    id: str
    purpose: str
    day: date
    released: bool
    """False if too few had rows."""


@dataclass(frozen=True)
class Group:
    """People whose seals the council's node has added up. For that column and period, none is in another group."""

    statistic: str
    title: str
    dataset: str
    column: str
    period: str
    team: str
    people: tuple[str, ...]
    counted: int
    """How many of them had rows."""
    askers: tuple[Asker, ...]

    @property
    def released(self) -> bool:
        return any(each.released for each in self.askers)


@dataclass(frozen=True)
class GroupPage:
    groups: tuple[Group, ...]
    next: str
    """The cursor of the next page. Empty on the last one."""
    releases_from: date | None
    """The node releases no period that ended before this day, since it may have forgotten groups."""


@dataclass(frozen=True)
class ChangedKey:
    """A key for contributions that differs from the person's pinned one. While it waits, they count in no new sum."""

    id: str
    name: str
    fingerprint: str
    day: date
    pinned_fingerprint: str
    rejected: bool
