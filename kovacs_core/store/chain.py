"""What the follower has read: its checkpoint, and which blocks hold this node's entries."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import inf

from kovacs_core.plugin.ledger import Block
from kovacs_core.store.blocks import RememberedBlocks


@dataclass(frozen=True)
class StoredEntry:
    payload: bytes
    content_key: bytes = field(repr=False)


class ChainIndex(RememberedBlocks):
    _table = "blocks"

    def entry(self, usage: str) -> StoredEntry | None:
        rows = self._db.run("SELECT payload, content_key FROM entries WHERE usage = ?", usage)
        return StoredEntry(*rows[0]) if rows else None

    def differing_entry(self, usage: str) -> StoredEntry | None:
        rows = self._db.run("SELECT payload, content_key FROM differing_entries WHERE usage = ?", usage)
        return StoredEntry(*rows[0]) if rows else None

    def include(self, usage: str, height: int) -> None:
        """The first block counts, so a replayed entry changes nothing."""
        sql = "UPDATE usages SET ledger_state = 'included', block = ? WHERE id = ? AND block IS NULL"
        self._db.run(sql, height, usage)

    def advance(self, blocks: Sequence[Block], others_entries: int, confirmations: int) -> None:
        self._remember(blocks)
        self._db.run("UPDATE counters SET value = value + ? WHERE name = 'entries_seen'", others_entries)
        self.confirm(blocks[-1].height, confirmations)

    def confirm(self, height: int, confirmations: int) -> None:
        sql = "UPDATE usages SET ledger_state = 'confirmed' WHERE ledger_state = 'included' AND block <= ?"
        self._db.run(sql, height - confirmations + 1)

    def rewind(self, height: int, confirmations: int) -> None:
        """Forget every block above this height."""
        above = "ledger_state IN ('included', 'confirmed') AND block > ?"
        with self._db.transaction():
            self._forget_above(height)
            # They stay due in the council's record, or a server could put that alarm off by taking confirmations back.
            sql = """UPDATE record_proofs SET lacking_ms = 0 WHERE proof IS NULL AND lacking_ms IS NULL
                AND usage IN (SELECT id FROM usages WHERE ledger_state = 'confirmed' AND block > ?)"""
            self._db.run(sql, height - confirmations + 1)
            sql = f"UPDATE entries SET not_before = NULL WHERE usage IN (SELECT id FROM usages WHERE {above})"  # noqa: S608
            self._db.run(sql, height)
            sql = f"""UPDATE usages SET ledger_state = iif(role = 'owner', 'queued', 'awaited'), block = NULL
                WHERE {above}"""  # noqa: S608
            self._db.run(sql, height)
            sql = "UPDATE usages SET ledger_state = 'included' WHERE ledger_state = 'confirmed' AND block > ?"
            self._db.run(sql, height - confirmations + 1)

    def included(self) -> dict[str, int]:
        return dict(self._db.run("SELECT id, block FROM usages WHERE ledger_state IN ('included', 'confirmed')"))

    def is_included(self, usage: str) -> bool:
        return self._db.value("SELECT block FROM usages WHERE id = ?", usage) is not None

    def keep_differing(self, usage: str, entry: StoredEntry) -> None:
        """The usage counts as altered for good, since the entry stays on the ledger whatever else is published."""
        sql = "INSERT OR IGNORE INTO differing_entries VALUES (?, ?, ?)"
        self._db.run(sql, usage, entry.content_key, entry.payload)
        self._db.run("UPDATE usages SET altered = 1 WHERE id = ?", usage)

    def altered(self) -> list[str]:
        return self._db.column("SELECT id FROM usages WHERE altered")

    def outstanding(self) -> list[str]:
        """The usages whose entry is due, and in no block."""
        return self.overdue(inf, inf)

    def overdue(self, own_before: float, awaited_before: float) -> list[str]:
        """Those of them that have been due since before a time: one for our own entries, and one for others'."""
        sql = """SELECT id FROM usages WHERE ledger_state IN ('awaited', 'queued', 'submitted')
            AND coalesce(rectified_ms, time_ms) / 1000.0 < iif(ledger_state = 'awaited', ?, ?)"""
        return self._db.column(sql, awaited_before, own_before)

    def want_reread(self, height: int) -> None:
        """Blocks from this height on may hold an entry whose usage did not exist when they were read."""
        sql = "INSERT INTO counters VALUES ('reread', ?1) ON CONFLICT DO UPDATE SET value = min(value, ?1)"
        self._db.run(sql, height)
        self._db.run("INSERT INTO counters VALUES ('rereads', 1) ON CONFLICT DO UPDATE SET value = value + 1")

    def wanted_reread(self) -> tuple[int, int] | None:
        """The height to read from, and the mark to pass to `reread_done`."""
        values = dict(self._db.run("SELECT name, value FROM counters WHERE name IN ('reread', 'rereads')"))
        return (values["reread"], values["rereads"]) if "reread" in values else None

    def reread_done(self, mark: int) -> None:
        """Clear the wish to read again, unless another one was made since `mark`."""
        sql = "DELETE FROM counters WHERE name = 'reread' AND (SELECT value FROM counters WHERE name = 'rereads') = ?"
        self._db.run(sql, mark)
