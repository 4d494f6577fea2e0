"""The roster: who is in which team, and who manages whom."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from kovacs_core.plugin.errors import NotFoundError, suggest
from kovacs_core.plugin.names import folded

MAX_PEOPLE = 20_000
MAX_TEAM_CHARS = 100


@dataclass(frozen=True)
class Position:
    """The team and the manager may be empty."""

    id: str
    team: str
    manager: str


@dataclass(frozen=True)
class Roster:
    serial: int
    positions: tuple[Position, ...] = field(repr=False)

    @cached_property
    def by_id(self) -> Mapping[str, Position]:
        return {each.id: each for each in self.positions}

    @cached_property
    def teams(self) -> Mapping[str, tuple[str, ...]]:
        """Each team's members."""
        found: dict[str, list[str]] = {}
        for each in self.positions:
            if each.team:
                found.setdefault(each.team, []).append(each.id)
        return {team: tuple(sorted(members)) for team, members in found.items()}

    def team_named(self, typed: str) -> str:
        """The roster's spelling of a team's name."""
        if found := next((team for team in self.teams if folded(team) == folded(typed.strip())), None):
            return found
        raise NotFoundError("The roster has no team {team!r}. {hint}", typed[:80], suggest(typed, self.teams))

    def manages(self, manager: str, person: str) -> bool:
        return bool(manager) and person in self.by_id and self.by_id[person].manager == manager


@dataclass(frozen=True)
class RosterState:
    serial: int
    """The roster that counts, or 0."""
    is_countersigned: bool
    waiting_serial: int
    """Another from the company that can only take access away, or 0."""
    position: Position | None
    """The user's own."""
    waiting_position: Position | None
    people: int
    teams: int
