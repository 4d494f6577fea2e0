"""Which statements a consumer has yet to work out, and to send. Triggers note each usage whose facts change."""

from math import inf
from typing import NamedTuple

from kovacs_core.store.database import Part


class Facts(NamedTuple):
    """What the consumer's store says about the data of one usage."""

    outcome: str | None
    was_restored: bool
    in_report: bool
    is_withheld: bool
    keep_until: float | None
    has_copies: bool
    """Outside any report, and nobody has said that they are deleted."""
    copies_deleted: float | None


class KeepingDue(Part):
    def stale(self, now: float, horizon: float, limit: int) -> list[tuple[str, int]]:
        """Each usage to look at, with how often that was in vain. A time past the horizon is a wrong clock's."""
        sql = "SELECT usage, looks FROM keeping_stale WHERE look_at <= ? OR look_at > ? LIMIT ?"
        return self._db.run(sql, now, now + horizon, limit)

    def look_again(self, usage: str, time: float) -> None:
        self._db.run("UPDATE keeping_stale SET look_at = ?, looks = looks + 1 WHERE usage = ?", time, usage)

    def mark_current(self, usage: str) -> None:
        self._db.run("DELETE FROM keeping_stale WHERE usage = ?", usage)

    def facts(self, usage: str) -> Facts:
        sql = """SELECT outcome, kept_restored, result IS NOT NULL, coalesce(answer.withheld, '') != '',
                answer.keep_until, copy.usage IS NOT NULL AND deleted IS NULL, deleted
            FROM usages LEFT JOIN outside_copies AS copy ON copy.usage = id
            LEFT JOIN report_answers AS answer ON answer.usage = id AND result IN ('delivered', 'waiting')
            WHERE id = ?"""
        return Facts._make(self._db.run(sql, usage)[0])

    def queue(self, usage: str, send_at: float) -> None:
        sql = """INSERT OR REPLACE INTO keeping_unsent (usage, owner, send_at)
            SELECT id, counterpart, ? FROM usages WHERE id = ?"""
        self._db.run(sql, send_at, usage)

    def repeat(self, old: str, new: str) -> None:
        """A plain request's own statement is not worth a call, and one from a backup may have been overtaken."""
        sql = """UPDATE usages SET kept_number = 1 WHERE id = ? AND role = 'consumer' AND NOT kept_restored
            AND (SELECT kept != 'no-report' OR kept_number FROM usages WHERE id = ?) RETURNING 1"""
        if self._db.run(sql, new, old):
            self.queue(new, 0)
        self._db.run("UPDATE OR IGNORE keeping_stale SET usage = ? WHERE usage = ?", new, old)

    def owners(self, now: float, horizon: float, limit: int) -> set[str]:
        """Those of the statements that have been due for longest."""
        sql = "SELECT owner FROM keeping_unsent WHERE send_at {} ? ORDER BY send_at LIMIT ?"
        due, strayed = sql.format("<="), sql.format(">")
        return {*self._db.column(due, now, limit), *self._db.column(strayed, now + horizon, limit)}

    def for_owner(self, owner: str, now: float, horizon: float) -> list[str]:
        sql = "SELECT usage FROM keeping_unsent WHERE owner = ? AND +send_at NOT BETWEEN ? AND ? ORDER BY +send_at"
        return self._db.column(sql, owner, now + 0.001, now + horizon)

    def tries(self, usage: str) -> int:
        return int(self._db.value("SELECT tries FROM keeping_unsent WHERE usage = ?", usage) or 0)

    def postpone(self, usage: str, send_at: float | None) -> None:
        """With None it rests until `resume`."""
        self._db.run("UPDATE keeping_unsent SET send_at = ?, tries = tries + 1 WHERE usage = ?", send_at, usage)

    def resume(self, owner: str, send_at: float) -> None:
        sql = "UPDATE keeping_unsent SET send_at = ?, tries = 0 WHERE owner = ? AND send_at IS NULL"
        self._db.run(sql, send_at, owner)

    def mark_sent(self, usage: str, number: int) -> None:
        """Unless a later statement has taken its place meanwhile."""
        sql = "DELETE FROM keeping_unsent WHERE usage = ?1 AND (SELECT kept_number FROM usages WHERE id = ?1) = ?2"
        self._db.run(sql, usage, number)

    def next_time(self, now: float) -> float:
        look = self._db.value("SELECT min(look_at) FROM keeping_stale")
        send = self._db.value("SELECT min(send_at) FROM keeping_unsent WHERE send_at > ?", now)
        return float(min(inf if each is None else each for each in (look, send)))
