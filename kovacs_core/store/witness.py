"""On the council's node: the entries of its record, and where each stands on the chain."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from datetime import date
from typing import Any, TypeVar

from kovacs_core.plugin.ledger import Block
from kovacs_core.store.blocks import RememberedBlocks
from kovacs_core.store.database import Database
from kovacs_core.store.items import Items
from kovacs_core.tlog.tree import leaf_hash

T = TypeVar("T")
_GONE = -1
"""In place of the block of an entry that has left the chain, once an alarm has said so."""


class WitnessIndex(RememberedBlocks):
    _table = "witness_blocks"

    def __init__(self, database: Database) -> None:
        super().__init__(database)
        self._items = Items(database, "witness")

    def load(self, kind: type[T]) -> T | None:
        """The store keeps one value of each dataclass, under its `KEY`."""
        raw = self._items.get(vars(kind)["KEY"])
        return kind(**json.loads(raw)) if raw else None

    def save(self, value: Any) -> None:
        self._items.put(value.KEY, json.dumps(asdict(value)).encode())

    def size(self) -> int:
        return int(self._db.value("SELECT coalesce(max(position) + 1, 0) FROM witness_entries"))

    def hashes(self, first: int, count: int) -> list[bytes]:
        sql = "SELECT hash FROM witness_entries WHERE position >= ? ORDER BY position LIMIT ?"
        return self._db.column(sql, first, count)

    def leaves(self, first: int, count: int) -> list[bytes]:
        sql = "SELECT payload FROM witness_leaves WHERE position >= ? ORDER BY position LIMIT ?"
        return self._db.column(sql, first, count)

    def advance(self, blocks: Sequence[Block], confirmations: int, day: date | None) -> None:
        """The blocks' payloads are all entries. `day` is None unless they are known to be of that day."""
        confirmed, today = blocks[-1].height - confirmations + 1, day.isoformat() if day else None
        with self._db.transaction():
            self._remember(blocks)
            sql = "SELECT hash, block, payload, day FROM witness_unconfirmed WHERE block <= ? ORDER BY rowid"
            for row in self._db.run(sql, confirmed):
                self._append(*row)
            self._db.run("DELETE FROM witness_unconfirmed WHERE block <= ?", confirmed)
            for block in blocks:
                for payload in block.payloads:
                    row = (digest := leaf_hash(payload)), block.height, payload, today
                    if self._is_recorded(digest, block.height):
                        continue
                    if block.height <= confirmed:
                        self._append(*row)
                    else:
                        self._db.run("INSERT OR IGNORE INTO witness_unconfirmed VALUES (?, ?, ?, ?)", *row)

    def _is_recorded(self, digest: bytes, height: int) -> bool:
        """If so, and it had no block, it now has this one. A replay changes nothing."""
        found = self._db.column("SELECT block FROM witness_entries WHERE hash = ?", digest)
        if found and found[0] in (None, _GONE):
            self._db.run("UPDATE witness_entries SET block = ? WHERE hash = ?", height, digest)
        return bool(found)

    def _append(self, digest: bytes, height: int, payload: bytes, day: str | None) -> None:
        position = self.size()
        self._db.run("INSERT INTO witness_entries VALUES (?, ?, ?)", position, digest, height)
        self._db.run("INSERT INTO witness_leaves VALUES (?, ?)", position, payload)
        if day:
            self._db.run("INSERT INTO witness_days VALUES (?, 1) ON CONFLICT DO UPDATE SET entries = entries + 1", day)

    def rewind(self, height: int) -> None:
        """Forget every block above this height. Their entries stay recorded, and are looked for again."""
        with self._db.transaction():
            self._forget_above(height)
            self._db.run("DELETE FROM witness_unconfirmed WHERE block > ?", height)
            self._db.run("UPDATE witness_entries SET block = NULL WHERE block > max(?, ?)", height, _GONE)

    def unfound(self) -> int:
        """How many entries were not found again since a rewind."""
        return int(self._db.value("SELECT count(*) FROM witness_entries WHERE block IS NULL"))

    def give_up_unfound(self) -> None:
        self._db.run("UPDATE witness_entries SET block = ? WHERE block IS NULL", _GONE)

    def give_up_above(self, height: int) -> int:
        count = self._db.value("SELECT count(*) FROM witness_entries WHERE block > ?", height)
        self._db.run("UPDATE witness_entries SET block = ? WHERE block > ?", _GONE, height)
        return int(count)

    def missing(self) -> int:
        return int(self._db.value("SELECT count(*) FROM witness_entries WHERE block = ?", _GONE))

    def note_watched(self, day: date) -> None:
        self._db.run("INSERT OR IGNORE INTO witness_days VALUES (?, 0)", day.isoformat())

    def days(self) -> dict[date, int]:
        return {date.fromisoformat(day): n for day, n in self._db.run("SELECT * FROM witness_days ORDER BY day")}

    def clear(self) -> None:
        with self._db.transaction():
            for table in ("blocks", "unconfirmed", "entries", "leaves", "days"):
                self._db.run(f"DELETE FROM witness_{table}")  # noqa: S608
