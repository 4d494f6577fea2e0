"""The owner's own figures."""

from kovacs_core.client.connection import Connection
from kovacs_core.model.figure import OwnFigure
from kovacs_core.proto import figures_pb2 as pb
from kovacs_core.wire.messages import value_of


class FigureClient:
    _connection: Connection

    def own_figures(self) -> list[OwnFigure]:
        """What you have contributed to sums, and how each figure was worked out. The latest period is first."""
        response = self._connection.call(self._connection.stub.ListOwnFigures, pb.ListOwnFiguresRequest())
        return [value_of(OwnFigure, each) for each in response.figures]
