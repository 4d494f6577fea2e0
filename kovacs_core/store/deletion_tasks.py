"""Where delivered data were saved, and what has to be deleted there.

While a usage exists, its task is not stored: it follows from the objections and the time. So a task goes by itself
when an objection is overruled, or when a wrong clock is set right. A trigger stores it when the usage is erased.
"""

import json
from collections.abc import Iterable
from datetime import date
from math import inf

from kovacs_core.model.deletion import DeletionTask
from kovacs_core.store.database import Part

# What had expired before the upgrade makes no task: there may be thousands, and nobody knows their places.
_EXPIRED = "keep_until <= ?1 AND keep_until > coalesce(inherited, 0)"
_DUE = f"""SELECT usage FROM outside_copies WHERE deleted IS NULL AND {_EXPIRED}
    UNION SELECT usage FROM objections CROSS JOIN outside_copies USING (usage) WHERE deleted IS NULL"""  # noqa: S608
_TASKS = f"""
    SELECT task, owner, data, places, tool, 'erased' AS cause, since FROM erased_copies
    UNION ALL
    SELECT task, counterpart, data, places, tool, iif({_EXPIRED}, 'expired', 'objected'),
        iif({_EXPIRED}, date(keep_until, 'unixepoch', 'localtime'), since)
    FROM ({_DUE}) CROSS JOIN outside_copies USING (usage) CROSS JOIN usages ON id = usage
        LEFT JOIN objections USING (usage)"""  # noqa: S608


class DeletionTaskStore(Part):
    def all(self, now: float) -> list[DeletionTask]:
        """The oldest first, and those of one day by their owner."""
        return [
            DeletionTask(task, owner, _strings(data), _strings(places), tool, cause, date.fromisoformat(since))
            for task, owner, data, places, tool, cause, since in self._db.run(f"{_TASKS} ORDER BY 7, 2, 1", now)
        ]

    def count(self, now: float) -> int:
        sql = f"SELECT (SELECT count(*) FROM erased_copies) + (SELECT count(*) FROM ({_DUE}))"  # noqa: S608
        return int(self._db.value(sql, now))

    def ids(self, now: float) -> set[str]:
        sql = f"SELECT task FROM erased_copies UNION ALL SELECT task FROM outside_copies WHERE usage IN ({_DUE})"  # noqa: S608
        return set(self._db.column(sql, now))

    def finish(self, task: str, now: float) -> str | None:
        """Return its usage, unless that is erased. Traces stay in the files until the store is scrubbed."""
        self._db.run("DELETE FROM erased_copies WHERE task = ?", task)
        # With a new id, a repeat of this call cannot tick off a copy that is noted later.
        sql = """UPDATE outside_copies SET deleted = ?, places = '[]', task = lower(hex(randomblob(8)))
            WHERE task = ? RETURNING usage"""
        usage: str | None = self._db.value(sql, now, task)
        if usage:
            self.drop_result(usage)
        self._db.run("INSERT OR REPLACE INTO counters VALUES ('scrub_due', 1)")
        return usage

    def drop_result(self, usage: str) -> None:
        """The result that is kept for an idempotency key is a copy too."""
        self._db.run("UPDATE deliveries SET lock_key = NULL, expires = NULL WHERE usage = ?", usage)

    def delivered(self, usage: str) -> tuple[str, tuple[str, ...], str] | None:
        """The present id, the data and the tool of a usage in which this node got data. `usage` may be a former id."""
        sql = """SELECT id, data, tool FROM usages JOIN records ON usage = id
            WHERE id = coalesce((SELECT usage FROM former_ids WHERE id = ?1), ?1)
                AND role = 'consumer' AND outcome = 'completed' AND (parcel_salt IS NOT NULL OR rectified)"""
        return next(((found, _strings(data), tool) for found, data, tool in self._db.run(sql, usage)), None)

    def places(self, usage: str) -> tuple[str, ...]:
        return _strings(self._db.value("SELECT places FROM outside_copies WHERE usage = ?", usage) or "[]")

    def set_places(self, usage: str, places: Iterable[str]) -> None:
        """There is a copy, then, even if a report keeps the usage or earlier copies were deleted."""
        sql = """INSERT INTO outside_copies (usage, places) VALUES (?1, ?2)
            ON CONFLICT (usage) DO UPDATE SET places = ?2, inherited = NULL, deleted = NULL"""
        self._db.run(sql, usage, json.dumps(list(places), ensure_ascii=False))

    def undated(self) -> list[tuple[str, tuple[str, ...], float]]:
        """The usages whose `keep_until` is yet to be worked out, each with its data and its time."""
        sql = """SELECT usage, data, time_ms FROM outside_copies CROSS JOIN usages ON id = usage
            WHERE keep_until IS NULL AND deleted IS NULL"""
        return [(usage, _strings(data), time_ms / 1000) for usage, data, time_ms in self._db.run(sql)]

    def keep_until(self, usage: str, time: float) -> None:
        self._db.run("UPDATE outside_copies SET keep_until = ? WHERE usage = ?", time, usage)

    def shorten(self, purpose: str, seconds: float) -> None:
        """No copy for that purpose is kept for longer than this."""
        sql = """UPDATE outside_copies SET keep_until = time_ms / 1000.0 + ?2 FROM usages
            WHERE id = usage AND keep_until > time_ms / 1000.0 + ?2 AND has_purpose(data, ?1)"""
        self._db.run(sql, purpose, seconds)

    def move(self, old: str, new: str) -> None:
        """To the rectified usage. Erasing the old one then makes no task."""
        self._db.run("UPDATE outside_copies SET usage = ? WHERE usage = ?", new, old)

    def drop_if_inherited(self, usage: str) -> None:
        """Before retention erases a usage. One from before the upgrade leaves a task only if it has another cause."""
        sql = """DELETE FROM outside_copies WHERE usage = ? AND inherited
            AND usage NOT IN (SELECT usage FROM objections)
            AND NOT (coalesce(keep_until, 0) > inherited AND keep_until < ?)"""
        self._db.run(sql, usage, inf)


def _strings(array: str) -> tuple[str, ...]:
    return tuple(json.loads(array))
