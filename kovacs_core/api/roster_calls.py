"""The roster."""

from dataclasses import dataclass

from kovacs_core.api.scopes import needs, require
from kovacs_core.model.access import Scope
from kovacs_core.node.roster.service import Rosters
from kovacs_core.proto import roster_pb2 as pb
from kovacs_core.wire.messages import message_of


@dataclass(frozen=True)
class RosterCalls:
    rosters: Rosters

    @needs()
    def GetRoster(self, request: pb.GetRosterRequest) -> pb.GetRosterResponse:
        require(Scope.LOG if request.only_state else Scope.REQUEST)
        if request.only_state:
            return message_of(pb.GetRosterResponse, state=self.rosters.state())
        response = pb.GetRosterResponse()
        if roster := self.rosters.approved:
            response.roster.serial = roster.serial
            for each in roster.positions:  # By hand, since there are thousands.
                response.roster.positions.add(id=each.id, team=each.team, manager=each.manager)
        return response
