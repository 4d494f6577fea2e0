"""The names that rules and filters offer as choices."""

from dataclasses import dataclass

from kovacs_core.api.scopes import needs, require
from kovacs_core.model.access import Scope
from kovacs_core.node.known_names import KnownNames
from kovacs_core.proto import node_pb2 as pb
from kovacs_core.wire.messages import message_of


@dataclass(frozen=True)
class NameCalls:
    names: KnownNames

    @needs(Scope.LOG)
    def ListNames(self, request: pb.ListNamesRequest) -> pb.ListNamesResponse:
        if request.with_files:
            require(Scope.DATA)
        return message_of(pb.ListNamesResponse, self.names.now(with_files=request.with_files))
