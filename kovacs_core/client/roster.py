"""The roster."""

from kovacs_core.client.connection import Connection


class RosterClient:
    _connection: Connection
