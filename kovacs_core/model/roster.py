"""The roster: who is in which team, and who manages whom."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import cached_property

from kovacs_core.plugin.errors import NotFoundError, StateError
from kovacs_core.plugin.names import folded
from kovacs_core.plugin.wording import Text

ABOUT_ROSTER = "roster"
"""What a notice is about that says why a roster may not count."""
MAX_PEOPLE = 20_000
MAX_TEAM_CHARS = 100
_SUGGESTED_AMONG = 3000
MAX_MOVES_AT_ONCE = 1000
"""So many fit one message of the API, whatever their names."""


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
        wanted = folded(" ".join(typed.split()))
        if found := self._spellings.get(wanted):
            return found
        close = get_close_matches(wanted[:MAX_TEAM_CHARS], list(self._spellings)[:_SUGGESTED_AMONG], n=1)
        if close:
            hint = Text("Did you mean '{close}'?", self._spellings[close[0]])
        else:
            hint = Text("Check its name. $ `kovacs company teams` lists them.")
        raise NotFoundError("The roster has no team {team!r}. {hint}", typed[:80], hint)

    @cached_property
    def _spellings(self) -> Mapping[str, str]:
        return {folded(team): team for team in self.teams}

    def manages(self, manager: str, person: str) -> bool:
        return bool(manager) and person in self.by_id and self.by_id[person].manager == manager


def require_roster(roster: Roster | None) -> Roster:
    if roster is None:
        raise StateError(
            Text(
                "Your node has no roster that counts, so it knows no teams. "
                "| Ask your company for it. If there is a works council, that must countersign it. "
                "$ `kovacs company update FILE` takes it."
            )
        )
    return roster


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


@dataclass(frozen=True)
class Move:
    """Someone who joins the roster, leaves it, or gets another team or manager."""

    id: str
    before: Position | None
    after: Position | None


@dataclass(frozen=True)
class RosterReview:
    id: str
    serial: int
    fingerprint: str
    """Of the key that signed the roster."""
    last_serial: int
    """The countersigned roster that it is compared with. With 0 there is none, and everything is new."""
    people: int
    teams: int
    moving: int
    joining: int
    leaving: int
    moves: tuple[Move, ...] = field(repr=False)
    """Those that were asked for. First come those who move, then those who join, then those who leave."""
    new_managers: str = field(repr=False)
    """A sentence, or empty."""
    warnings: tuple[str, ...] = field(repr=False)
    is_countersigned: bool

    @property
    def changes(self) -> int:
        return self.moving + self.joining + self.leaving
