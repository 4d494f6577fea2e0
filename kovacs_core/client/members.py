"""The client's call for who has joined."""

from kovacs_core.client.connection import Connection
from kovacs_core.model.member import Member
from kovacs_core.proto import members_pb2 as pb
from kovacs_core.wire.messages import value_of


class MemberClient:
    _connection: Connection

    def members(self) -> list[Member]:
        """On the council's node: everyone whom it knows, and whether their node honours the council."""
        response = self._connection.call(self._connection.stub.ListMembers, pb.ListMembersRequest())
        return [value_of(Member, each) for each in response.members]
