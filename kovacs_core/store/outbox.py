"""The owner's entries, from the start of an exchange until a block holds them."""

from collections.abc import Iterable
from dataclasses import dataclass

from kovacs_core.model.usage import Outcome
from kovacs_core.plugin.chatter import Delay
from kovacs_core.protocol.entry import SealedEntry
from kovacs_core.store.database import Part

_WAITING = "FROM usages JOIN entries ON usage = id WHERE ledger_state IN ('queued', 'submitted')"
_SEEN = "(SELECT value FROM counters WHERE name = 'entries_seen')"


@dataclass(frozen=True)
class QueuedEntry:
    usage: str
    payload: bytes
    carrier: bytes | None


class Outbox(Part):
    def hold(self, usage: str, outcome: Outcome, entry: SealedEntry) -> None:
        """Keep the entry that `queue` will release."""
        sql = "INSERT OR REPLACE INTO entries (usage, outcome, content_key, payload) VALUES (?, ?, ?, ?)"
        with self._db.transaction():
            self._db.run(sql, usage, outcome, entry.content_key, entry.payload)
            self._db.run("UPDATE usages SET witnessed_ms = NULL WHERE id = ? AND witnessed_ms NOT NULL", usage)

    def keep_spare(self, usage: str, completed: SealedEntry) -> None:
        self._db.run("INSERT INTO spare_entries VALUES (?, ?, ?)", usage, completed.content_key, completed.payload)

    def drop_spare(self, usage: str) -> None:
        self._db.run("DELETE FROM spare_entries WHERE usage = ?", usage)

    def adopt_spare(self, usage: str, payload: bytes) -> bool:
        """If these bytes are the usage's spare entry, make that its entry, unless a block holds the other one."""
        sql = """SELECT content_key FROM spare_entries JOIN usages ON id = usage
            WHERE usage = ? AND payload = ? AND block IS NULL"""
        if content_key := self._db.value(sql, usage, payload):
            self.hold(usage, Outcome.COMPLETED, SealedEntry(payload, content_key))
        return bool(content_key)

    def discard(self, usage: str) -> None:
        self._db.run("DELETE FROM entries WHERE usage = ?", usage)

    def queue(self, usage: str, delay: Delay, now: float) -> None:
        with self._db.transaction():
            self._db.run("UPDATE usages SET ledger_state = 'queued' WHERE id = ? AND ledger_state != 'queued'", usage)
            self._schedule(usage, delay, now)

    def due(self, now: float, limit: int) -> list[QueuedEntry]:
        """In the order of their random ids, which says nothing about the order of the exchanges."""
        sql = f"""SELECT usage, payload, carrier {_WAITING}
            AND not_before <= ?1 AND (entries_seen <= {_SEEN} OR latest <= ?1) ORDER BY +usage LIMIT ?2"""
        return [QueuedEntry(*row) for row in self._db.run(sql, now, limit)]

    def next_due(self, after: float) -> float | None:
        """The first time after this one at which an entry becomes due, unless others' entries come sooner."""
        sql = f"""SELECT min(due) FROM (SELECT iif(entries_seen <= {_SEEN}, not_before, latest) AS due {_WAITING})
            WHERE due > ?"""  # noqa: S608
        time: float | None = self._db.value(sql, after)
        return time

    def waiting(self) -> set[str]:
        return set(self._db.column(f"SELECT usage {_WAITING}"))

    def carrier(self, usage: str) -> bytes | None:
        """None once a block holds the entry."""
        found: bytes | None = self._db.value(f"SELECT carrier {_WAITING} AND usage = ?", usage)
        return found

    def dropped(self, now: float) -> list[str]:
        """The usages whose entries a reorganisation took out of the chain. They wait for a new `queue`."""
        usages = self._db.column(f"SELECT usage {_WAITING} AND not_before IS NULL")
        for usage in usages:
            self._db.run("UPDATE entries SET dropped = ? WHERE usage = ?", now, usage)
        return usages

    def dropped_since(self, time: float) -> int:
        return int(self._db.value("SELECT count(*) FROM entries WHERE dropped > ?", time))

    def overdue(self, before: float) -> list[str]:
        sql = f"SELECT usage {_WAITING} AND ledger_state = 'queued' AND latest < ? ORDER BY latest"
        return self._db.column(sql, before)

    def follow_clock(self, now: float) -> None:
        """After the clock was set back, restart the waits that began in what is now the future."""
        sql = f"""UPDATE entries SET not_before = not_before - scheduled + ?1, latest = latest - scheduled + ?1,
            scheduled = ?1 WHERE usage IN (SELECT usage {_WAITING} AND scheduled > ?1 + 5)"""  # noqa: S608
        self._db.run(sql, now)

    def set_carriers(self, carriers: Iterable[tuple[str, bytes | None]]) -> None:
        with self._db.transaction():
            for usage, carrier in carriers:
                self._db.run("UPDATE entries SET carrier = ? WHERE usage = ?", carrier, usage)

    def mark_submitted(self, usage: str) -> None:
        self._db.run("UPDATE usages SET ledger_state = 'submitted' WHERE id = ? AND ledger_state = 'queued'", usage)

    def retry(self, usage: str, seconds: float, now: float) -> None:
        self._schedule(usage, Delay(seconds), now)

    def forget_carrier(self, usage: str) -> None:
        """Drop the carrier so that a new one is made, unless a block holds the entry."""
        sql = "UPDATE entries SET carrier = NULL WHERE usage = ?1 AND (SELECT block FROM usages WHERE id = ?1) IS NULL"
        self._db.run(sql, usage)

    def forget_all_carriers(self) -> None:
        self._db.run("UPDATE entries SET carrier = NULL")

    def backlog(self) -> int:
        return int(self._db.value("SELECT count(*) FROM usages WHERE ledger_state IN ('queued', 'submitted')"))

    def unconfirmed(self) -> list[str]:
        """The usages whose entry is ours, and in a block that is not deep enough yet."""
        return self._db.column("SELECT id FROM usages WHERE ledger_state = 'included' AND +role = 'owner'")

    def needs_blocks(self) -> bool:
        sql = "SELECT 1 FROM usages WHERE ledger_state IN ('submitted', 'included') AND +role = 'owner' LIMIT 1"
        return bool(self._db.value(sql))

    def _schedule(self, usage: str, delay: Delay, now: float) -> None:
        sql = f"""UPDATE entries SET scheduled = ?, not_before = ?, entries_seen = ? + {_SEEN}, latest = ?
            WHERE usage = ?"""  # noqa: S608
        latest = now + max(delay.seconds, delay.at_most_seconds)
        self._db.run(sql, now, now + delay.seconds, delay.other_entries, latest, usage)
