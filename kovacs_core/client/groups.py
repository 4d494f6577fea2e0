"""The council's groups and pinned keys."""

from kovacs_core.client.connection import Connection


class GroupClient:
    _connection: Connection
