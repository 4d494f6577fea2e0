"""The owner's own figures."""

from dataclasses import dataclass

from kovacs_core.api.scopes import needs
from kovacs_core.model.access import Scope
from kovacs_core.node.datasets.contributions import Contributions
from kovacs_core.proto import figures_pb2 as pb
from kovacs_core.wire.messages import message_of


@dataclass(frozen=True)
class FigureCalls:
    contributions: Contributions

    @needs(Scope.DATA, Scope.LOG)
    def ListOwnFigures(self, request: pb.ListOwnFiguresRequest) -> pb.ListOwnFiguresResponse:
        return message_of(pb.ListOwnFiguresResponse, figures=self.contributions.figures())
