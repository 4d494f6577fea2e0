"""Whom a report asks, by the rosters as they stand."""

from collections.abc import Collection
from dataclasses import dataclass

from kovacs_core.model.kept_report import ReportOrder
from kovacs_core.model.progress import MAX_OWNERS
from kovacs_core.model.roster import require_roster
from kovacs_core.node.membership import Membership
from kovacs_core.node.peers.directory import Directory
from kovacs_core.node.roster.service import Rosters
from kovacs_core.plugin.errors import LimitError, StateError
from kovacs_core.plugin.names import folded
from kovacs_core.plugin.wording import Text


@dataclass(frozen=True)
class Owners:
    """Every method blocks. `on_roster` are the named owners who have ever been on a roster: only they can leave it."""

    _me: str
    _rosters: Rosters
    _directory: Directory
    _membership: Membership

    def team_named(self, typed: str) -> str:
        return require_roster(self._rosters.approved).team_named(typed)

    def of_order(self, order: ReportOrder, on_roster: Collection[str] = ()) -> list[str]:
        """Raises if a team is gone, since a file without it would be short and not say so."""
        found = set(order.owners)
        for team in order.teams:
            found.update(require_roster(self._rosters.approved).teams[self.team_named(team)])
        if order.everyone:
            found.update(self._everyone())
        found -= {self._me, *self.leavers(order, found, on_roster)}
        if not found:
            raise StateError(Text("The report has nobody to ask. | Check its owners and teams, and your peers."))
        if len(found) > MAX_OWNERS:
            raise LimitError("A report may ask {most:,} owners. | Split it.", MAX_OWNERS)
        return sorted(found)

    def members(self, team: str) -> list[str]:
        """Empty if the roster no longer has the team."""
        teams = self._rosters.approved.teams if self._rosters.approved else {}
        found = {each for name, members in teams.items() if folded(name) == folded(team) for each in members}
        return sorted(found - {self._me})

    def on_roster(self, order: ReportOrder) -> set[str]:
        return {each for each in order.owners if each in roster.by_id} if (roster := self._rosters.approved) else set()

    def leavers(self, order: ReportOrder, owners: Collection[str], on_roster: Collection[str]) -> set[str]:
        """Those whom either roster no longer has, or has in none of the teams for which they were asked."""
        named, teams = set(order.owners), set(map(folded, order.teams))
        found = set[str]()
        for roster in filter(None, (self._rosters.approved, self._rosters.latest)):
            in_teams = {each for team, members in roster.teams.items() if folded(team) in teams for each in members}
            for owner in owners:
                if owner in named:
                    stays = owner in roster.by_id or owner not in on_roster
                else:
                    stays = owner in (roster.by_id if order.everyone else in_teams)
                if not stays:
                    found.add(owner)
        return found

    def _everyone(self) -> list[str]:
        """With a roster, also those whom this node has not met or does not trust. Else nothing would name them."""
        if roster := self._rosters.approved:
            return list(roster.by_id)
        trusted = [each for each in self._directory.ids() if not self._directory.distrust(each)]
        council = self._membership.council
        return [each for each in trusted if not (council and each == council.id)]
