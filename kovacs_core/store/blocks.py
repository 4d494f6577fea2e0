"""The newest blocks that a reader of the chain has read, by which it notices a reorganisation."""

from collections.abc import Sequence
from typing import ClassVar

from kovacs_core.plugin.ledger import Block, Tip
from kovacs_core.store.database import Part

REMEMBERED_BLOCKS = 1024
"""After a reorganisation deeper than this, the chain is read again from its start."""


class RememberedBlocks(Part):
    _table: ClassVar[str]

    def checkpoint(self) -> Tip | None:
        rows = self._db.run(f"SELECT height, hash FROM {self._table} ORDER BY height DESC LIMIT 1")  # noqa: S608
        return Tip(*rows[0]) if rows else None

    def remembered(self) -> list[Tip]:
        rows = self._db.run(f"SELECT height, hash FROM {self._table} ORDER BY height")  # noqa: S608
        return [Tip(*row) for row in rows]

    def hash_at(self, height: int) -> bytes | None:
        found: bytes | None = self._db.value(f"SELECT hash FROM {self._table} WHERE height = ?", height)  # noqa: S608
        return found

    def _remember(self, blocks: Sequence[Block]) -> None:
        for block in blocks:
            self._db.run(f"INSERT INTO {self._table} VALUES (?, ?)", block.height, block.hash)  # noqa: S608
        sql = f"DELETE FROM {self._table} WHERE height <= ?"  # noqa: S608
        self._db.run(sql, blocks[-1].height - REMEMBERED_BLOCKS)

    def _forget_above(self, height: int) -> None:
        self._db.run(f"DELETE FROM {self._table} WHERE height > ?", height)  # noqa: S608
