"""Small values by key: each plugin's storage, and the node's own."""

import secrets

from kovacs_core.store.database import Database


class Items:
    def __init__(self, database: Database, space: str) -> None:
        self._db = database
        self._space = space

    def get(self, key: str) -> bytes | None:
        value: bytes | None = self._db.value("SELECT value FROM items WHERE space = ? AND key = ?", self._space, key)
        return value

    def put(self, key: str, value: bytes) -> None:
        self._db.run("INSERT OR REPLACE INTO items VALUES (?, ?, ?)", self._space, key, value)

    def put_unordered(self, key: str, value: bytes) -> None:
        """At a random place in the table, whose order would otherwise show what was stored when."""
        sql = "INSERT OR REPLACE INTO items (rowid, space, key, value) VALUES (?, ?, ?, ?)"
        self._db.run(sql, -1 - secrets.randbits(62), self._space, key, value)  # `put` counts up from the highest.

    def delete(self, key: str) -> None:
        self._db.run("DELETE FROM items WHERE space = ? AND key = ?", self._space, key)

    def items(self, prefix: str = "") -> dict[str, bytes]:
        sql = "SELECT key, value FROM items WHERE space = ?1 AND key >= ?2 AND key < ?2 || char(1114111) ORDER BY key"
        return dict(self._db.run(sql, self._space, prefix))

    def before(self, key: str, limit: int) -> dict[str, bytes]:
        """The last ones before that key, or else the last of all, backwards."""
        sql = "SELECT key, value FROM items WHERE space = ? AND key < ? ORDER BY key DESC LIMIT ?"
        return dict(self._db.run(sql, self._space, key or chr(1114111), limit))
