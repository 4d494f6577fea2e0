"""Sums."""

from kovacs_core.client.connection import Connection


class SumClient:
    _connection: Connection
