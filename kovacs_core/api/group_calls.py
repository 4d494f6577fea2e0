"""The council's groups and pinned keys."""

from dataclasses import dataclass

from kovacs_core.api.scopes import needs
from kovacs_core.node.council.members import Members
from kovacs_core.node.council.pins import Pins
from kovacs_core.node.council.releases import Releases
from kovacs_core.proto import groups_pb2 as pb
from kovacs_core.wire.messages import message_of


@dataclass(frozen=True)
class GroupCalls:
    releases: Releases
    pins: Pins
    members: Members

    def ListGroups(self, request: pb.ListGroupsRequest) -> pb.ListGroupsResponse:
        return message_of(pb.ListGroupsResponse, self.releases.groups(request.cursor, request.limit))

    def ListWaitingKeys(self, request: pb.ListWaitingKeysRequest) -> pb.ListWaitingKeysResponse:
        return message_of(pb.ListWaitingKeysResponse, keys=self.pins.changed(with_rejected=request.with_rejected))

    def AnswerKey(self, request: pb.AnswerKeyRequest) -> pb.AnswerKeyResponse:
        self.pins.answer(request.id, request.fingerprint, approve=request.approve)
        return pb.AnswerKeyResponse()

    @needs()
    def GetOwnKey(self, request: pb.GetOwnKeyRequest) -> pb.GetOwnKeyResponse:
        return pb.GetOwnKeyResponse(fingerprint=self.members.own_fingerprint())
