"""The consumer's side of a usage: results that can be replayed, receipts that are owed, and rebuttals."""

import hashlib
from math import inf

from kovacs_core.store.database import Part


class Deliveries(Part):
    def expect(self, usage: str, idempotency_key: str) -> None:
        self._db.run("INSERT INTO deliveries (usage, idempotency_key) VALUES (?, ?)", usage, idempotency_key or None)

    def can_be_replayed(self, usage: str) -> bool:
        return bool(self._db.value("SELECT 1 FROM deliveries WHERE usage = ? AND idempotency_key IS NOT NULL", usage))

    def keep_result(self, usage: str, lock_key: bytes, expires: float) -> None:
        """Only a request with an idempotency key can ask for its result again."""
        sql = "UPDATE deliveries SET lock_key = ?, expires = ? WHERE usage = ? AND idempotency_key IS NOT NULL"
        self._db.run(sql, lock_key, expires, usage)
        self._mark_answered(usage)

    def keep_for_report(self, usage: str, lock_key: bytes) -> None:
        """For as long as its attempt is stored. The report's answer is what says that the owner has delivered."""
        self._db.run("UPDATE deliveries SET lock_key = ?, expires = ? WHERE usage = ?", lock_key, inf, usage)

    def key_of(self, usage: str) -> str:
        return self._db.value("SELECT idempotency_key FROM deliveries WHERE usage = ?", usage) or ""

    def keep_until(self, usage: str, time: float, greatest_age: float) -> None:
        sql = """UPDATE deliveries SET expires = max(expires, min(?, time_ms / 1000 + ?))
            FROM usages WHERE id = usage AND usage = ?"""
        self._db.run(sql, time, greatest_age, usage)
        self._mark_answered(usage)

    def keep_at_most(self, purpose: str, seconds: float) -> None:
        """From each request for that purpose. Its key stays answered, so a repeat does not ask again."""
        sql = """UPDATE deliveries SET expires = time_ms / 1000.0 + ?1 FROM usages
            WHERE id = usage AND expires > time_ms / 1000.0 + ?1 AND has_purpose(data, ?2)"""
        self._db.run(sql, seconds, purpose)

    def was_answered(self, owner: str, idempotency_key: str, now: float) -> bool:
        """True for as long as the result would be kept, also if its usage has been erased."""
        sql = "SELECT 1 FROM answered_keys WHERE digest = ? AND expires > ?"
        return bool(self._db.value(sql, _digest(owner, idempotency_key), now))

    def unfinished(self, owner: str, idempotency_key: str) -> list[str]:
        sql = """SELECT usage FROM usages CROSS JOIN deliveries ON id = usage
            WHERE outcome IS NULL AND +counterpart = ? AND +idempotency_key = ?"""
        return self._db.column(sql, owner, idempotency_key)

    def result(self, owner: str, idempotency_key: str, now: float) -> tuple[str, bytes] | None:
        """The usage and its lock's key. It is looked up by owner, since thousands may share the idempotency key."""
        sql = """SELECT usage, lock_key FROM usages CROSS JOIN deliveries ON id = usage
            WHERE +idempotency_key = ? AND counterpart = ? AND expires > ?"""
        rows = self._db.run(sql, idempotency_key, owner, now)
        return rows[0] if rows else None

    def keep_rebuttal(self, usage: str) -> None:
        self._db.run("UPDATE deliveries SET rebuttal = 1 WHERE usage = ?", usage)

    def owe_receipt(self, usage: str, owed: bool) -> None:
        self._db.run("UPDATE deliveries SET receipt_due = ? WHERE usage = ?", owed, usage)

    def receipts_owed(self) -> dict[str, str]:
        """Each usage with its owner."""
        sql = "SELECT usage, counterpart FROM deliveries CROSS JOIN usages ON id = usage WHERE receipt_due"
        return dict(self._db.run(sql))

    def await_entry(self, usage: str) -> None:
        self._db.run("UPDATE usages SET ledger_state = 'awaited' WHERE id = ? AND ledger_state = 'none'", usage)

    def accept_claim(self, usage: str) -> None:
        """An exchange that looked aborted may be unacknowledged to its owner. An entry can never make it completed."""
        sql = """UPDATE usages SET outcome = 'unacknowledged' WHERE id = ?1 AND outcome = 'aborted' AND NOT altered
            AND (SELECT outcome FROM entries WHERE usage = ?1) = 'unacknowledged' """
        self._db.run(sql, usage)

    def needs_ciphertext(self, usage: str, now: float) -> bool:
        sql = """SELECT 1 FROM deliveries JOIN usages ON id = usage
            WHERE usage = ? AND (outcome IS NULL OR rebuttal OR expires > ?)"""
        return bool(self._db.value(sql, usage, now))

    def forget_expired(self, now: float) -> float:
        """Return when the next result expires."""
        sql = """DELETE FROM deliveries WHERE NOT rebuttal AND NOT receipt_due AND coalesce(expires, 0) <= ?
            AND (SELECT outcome FROM usages WHERE id = usage) IS NOT NULL"""
        self._db.run(sql, now)
        self._db.run("DELETE FROM answered_keys WHERE expires <= ?", now)
        tables = "deliveries", "answered_keys"
        return min(self._db.value(f"SELECT min(expires) FROM {t} WHERE expires > ?", now) or inf for t in tables)  # noqa: S608

    def _mark_answered(self, usage: str) -> None:
        sql = """SELECT counterpart, idempotency_key, expires FROM deliveries JOIN usages ON id = usage
            WHERE usage = ? AND expires IS NOT NULL"""
        for owner, idempotency_key, expires in self._db.run(sql, usage):
            self._db.run("INSERT OR REPLACE INTO answered_keys VALUES (?, ?)", _digest(owner, idempotency_key), expires)


def _digest(owner: str, idempotency_key: str) -> bytes:
    """So that an erased usage leaves no name behind."""
    return hashlib.sha256(f"{owner}\0{idempotency_key}".encode()).digest()
