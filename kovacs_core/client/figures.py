"""The owner's own figures."""

from kovacs_core.client.connection import Connection


class FigureClient:
    _connection: Connection
