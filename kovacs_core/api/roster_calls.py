"""The roster."""

from dataclasses import dataclass

from kovacs_core.node.roster.service import Rosters
from kovacs_core.proto import roster_pb2 as pb


@dataclass(frozen=True)
class RosterCalls:
    rosters: Rosters

    def GetRoster(self, request: pb.GetRosterRequest) -> pb.GetRosterResponse:
        raise NotImplementedError
