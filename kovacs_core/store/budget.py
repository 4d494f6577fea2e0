"""Each consumer's unfinished attempts in the last 24 hours. Any of them may have been a try at dodging the receipt."""

import json
from math import inf

from kovacs_core.store.database import Part

DAY = 86_400
STALL_REFUNDS_PER_DAY = 5
"""Refunds are limited, because a consumer may have caused the stall on purpose."""


class Budgets(Part):
    def used(self, now: float) -> dict[str, int]:
        sql = "SELECT consumer, count(*) FROM attempts WHERE time > ? AND NOT stall GROUP BY consumer"
        return dict(self._db.run(sql, now - DAY))

    def broken_off(self, now: float) -> dict[str, int]:
        """Like `used`, without refusals, and without the exchanges that are still running."""
        sql = """SELECT consumer, count(*) FROM attempts LEFT JOIN usages ON id = usage
            WHERE time > ? AND NOT stall AND (id IS NULL OR outcome != 'refused') GROUP BY consumer"""
        return dict(self._db.run(sql, now - DAY))

    def never_delivered(self, now: float) -> list[tuple[str, tuple[str, ...]]]:
        """The consumer and the data of each attempt that made no entry, unless a repeat has made one since."""
        sql = """SELECT consumer, data FROM attempts CROSS JOIN usages AS tried ON id = usage
            WHERE time > ? AND outcome IN ('aborted', 'refused') AND NOT EXISTS (
                SELECT 1 FROM usages AS later
                WHERE later.seq > tried.seq AND +later.counterpart = consumer AND later.data = tried.data
                    AND +later.role = 'owner' AND +later.outcome IN ('completed', 'unacknowledged') AND NOT rectified
            )"""
        return [(consumer, tuple(json.loads(data))) for consumer, data in self._db.run(sql, now - DAY)]

    def debit(self, usage: str, consumer: str, now: float) -> None:
        self._db.run("INSERT INTO attempts (usage, consumer, time) VALUES (?, ?, ?)", usage, consumer, now)

    def refund(self, usage: str) -> None:
        self._db.run("DELETE FROM attempts WHERE usage = ?", usage)

    def refund_stall(self, usage: str, now: float) -> None:
        sql = """UPDATE attempts SET stall = 1 WHERE usage = ? AND ? > (
            SELECT count(*) FROM attempts other WHERE consumer = attempts.consumer AND stall AND time > ?)"""
        self._db.run(sql, usage, STALL_REFUNDS_PER_DAY, now - DAY)

    def reset(self, consumer: str) -> None:
        self._db.run("DELETE FROM attempts WHERE consumer = ?", consumer)

    def forget_old(self, now: float) -> float:
        """Return when the next one is old."""
        self._db.run("DELETE FROM attempts WHERE time <= ?", now - DAY)
        return float(self._db.value("SELECT min(time) FROM attempts") or inf) + DAY
