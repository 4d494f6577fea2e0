"""Who has joined, as the council's node knows it."""

from dataclasses import dataclass

from kovacs_core.node.council.members import Members
from kovacs_core.node.roster.service import Rosters
from kovacs_core.proto import members_pb2 as pb
from kovacs_core.wire.messages import message_of


@dataclass(frozen=True)
class MemberCalls:
    members: Members
    rosters: Rosters

    def ListMembers(self, request: pb.ListMembersRequest) -> pb.ListMembersResponse:
        return message_of(pb.ListMembersResponse, members=self.members.everyone(self.rosters.approved))
