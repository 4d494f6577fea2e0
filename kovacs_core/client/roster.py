"""The client's calls for the roster: who is in which team, and who manages whom."""

from contextlib import suppress

from kovacs_core.client.connection import Connection
from kovacs_core.model.roster import Position, Roster, RosterState, require_roster
from kovacs_core.plugin.errors import StateError
from kovacs_core.proto import roster_pb2 as pb
from kovacs_core.wire.messages import value_of


class RosterClient:
    _connection: Connection

    def roster(self) -> Roster | None:
        """The roster that counts: the last that the council countersigned, or the latest if there is no council."""
        response = self._connection.call(self._connection.stub.GetRoster, pb.GetRosterRequest())
        if not response.HasField("roster"):
            return None
        positions = tuple(Position(each.id, each.team, each.manager) for each in response.roster.positions)
        return Roster(response.roster.serial, positions)

    def team(self, name: str) -> list[str]:
        """The ids of a team's members, by that roster. Upper and lower case do not matter."""
        roster = require_roster(self.roster())
        return list(roster.teams[roster.team_named(name)])

    def roster_state(self) -> RosterState | None:
        """Your own team and manager, and who has signed that. None unless your node goes by some roster."""
        with suppress(StateError):  # A released node has no roster.
            response = self._connection.call(self._connection.stub.GetRoster, pb.GetRosterRequest(only_state=True))
            if response.HasField("state"):
                return value_of(RosterState, response.state)
        return None
