"""The council's groups and pinned keys."""

from dataclasses import dataclass

from kovacs_core.node.council.pins import Pins
from kovacs_core.node.council.releases import Releases
from kovacs_core.proto import groups_pb2 as pb


@dataclass(frozen=True)
class GroupCalls:
    releases: Releases
    pins: Pins

    def ListGroups(self, request: pb.ListGroupsRequest) -> pb.ListGroupsResponse:
        raise NotImplementedError

    def ListWaitingKeys(self, request: pb.ListWaitingKeysRequest) -> pb.ListWaitingKeysResponse:
        raise NotImplementedError

    def AnswerKey(self, request: pb.AnswerKeyRequest) -> pb.AnswerKeyResponse:
        raise NotImplementedError
