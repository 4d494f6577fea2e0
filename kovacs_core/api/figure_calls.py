"""The owner's own figures."""

from dataclasses import dataclass

from kovacs_core.node.datasets.contributions import Contributions
from kovacs_core.proto import figures_pb2 as pb


@dataclass(frozen=True)
class FigureCalls:
    contributions: Contributions

    def ListOwnFigures(self, request: pb.ListOwnFiguresRequest) -> pb.ListOwnFiguresResponse:
        raise NotImplementedError
