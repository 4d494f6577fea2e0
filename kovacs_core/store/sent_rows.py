"""A provider's record of what it sent to whom. The rows themselves stay only until they are delivered."""

import secrets
from datetime import date
from typing import Any, NamedTuple

from kovacs_core.model.dataset import SendState, SentRows
from kovacs_core.model.periods import Days, Period, Periods, with_delivery
from kovacs_core.plugin.wording import Text
from kovacs_core.store.periods import PeriodLists
from kovacs_core.wire.periods import MAX_EXPORT
from kovacs_core.wire.texts import text_bytes, text_from

FROM_BACKUP = Text(
    "These rows were waiting in the backup from which this node was restored, and may be out of date. "
    "| Send a current export.",
    code="from-backup",
)
_NO_NUMBER_LEFT = Text(
    "The owner's node reports an export with the highest possible number, so no later one can replace it. "
    "| Send her rows as another provider, or in another dataset."
)
_MICROSECONDS = 1_000_000
_WITHIN = "dataset = ?1 AND owner = ?2 AND (?3 IS NULL OR (first_day >= ?3 AND last_day <= ?4))"


class SentPart(NamedTuple):
    """One owner's part of an export."""

    seq: int
    export: int
    queued: float
    sent: SentRows

    @property
    def days(self) -> Days:
        return Days.of(self.sent.first_day, self.sent.last_day)

    def overlaps(self, other: "SentPart") -> bool:
        return self.sent.dataset == other.sent.dataset and self.days.overlaps(other.days)


class SentRowsLog(PeriodLists):
    side = "provider"

    def queue(self, sent: SentRows, message: bytes, now: float) -> None:
        """It takes the place of undelivered ones that lie wholly within its period."""
        days, export = _days(sent), self._next_export(sent, now)
        sql = f"DELETE FROM sent_rows WHERE {_WITHIN} AND state != 'delivered'"  # noqa: S608
        self._db.run(sql, sent.dataset, sent.owner, *days)
        sql = """INSERT INTO sent_rows (owner, dataset, first_day, last_day, row_count, state, queued, message, export)
            VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?) RETURNING seq"""
        seq = self._db.value(sql, sent.owner, sent.dataset, *days, sent.rows, sent.state, now, message, export)
        if export > MAX_EXPORT:
            self.expire(seq, _NO_NUMBER_LEFT)

    def _next_export(self, sent: SentRows, now: float) -> int:
        """Above every earlier number that this node knows, whatever its clock says.

        The clock only helps a node that has forgotten some, and the random step keeps it from using one of them again.
        """
        sql = "UPDATE counters SET value = max(value + 1, ?) WHERE name = 'export' RETURNING value"
        own = self._db.value(sql, int(now * _MICROSECONDS))
        sql = """SELECT max(newest) FROM (
            SELECT newest FROM periods WHERE side = ?1 AND dataset = ?2 AND peer = ?3
            UNION ALL SELECT export FROM sent_rows WHERE dataset = ?2 AND owner = ?3)"""
        known = self._db.value(sql, self.side, sent.dataset, sent.owner) or 0
        return int(max(own, known)) + 1 + secrets.randbelow(1000)

    def all(self) -> list[SentPart]:
        """Oldest first, as are the next two."""
        return self._select("1")

    def undelivered(self, dataset: str, owner: str) -> list[SentPart]:
        return self._select("dataset = ? AND owner = ? AND state != 'delivered'", dataset, owner)

    def waiting(self, owner: str) -> list[SentPart]:
        return self._select("owner = ? AND message IS NOT NULL", owner)

    def recipients(self) -> list[str]:
        return self._db.column("SELECT owner FROM sent_rows WHERE message IS NOT NULL")

    def message(self, seq: int) -> bytes | None:
        """None once it waits no more."""
        message: bytes | None = self._db.value("SELECT message FROM sent_rows WHERE seq = ?", seq)
        return message

    def count_failed(self) -> int:
        return int(self._db.value("SELECT count(DISTINCT owner) FROM sent_rows WHERE state IN ('refused', 'expired')"))

    def hold_up(self, seq: int, state: SendState, problem: str) -> None:
        sql = """UPDATE sent_rows SET state = ?1, problem = ?2, problem_text = ?3
            WHERE seq = ?4 AND message IS NOT NULL AND (state, problem) != (?1, ?2)"""
        self._db.run(sql, state, problem, text_bytes(problem), seq)

    def expire(self, seq: int, problem: str) -> None:
        sql = "UPDATE sent_rows SET state = 'expired', message = NULL, problem = ?, problem_text = ? WHERE seq = ?"
        self._db.run(sql, problem, text_bytes(problem), seq)

    def mark_restored(self) -> None:
        """What was waiting may have been corrected or cancelled since, so it is never sent."""
        for seq in self._db.column("SELECT seq FROM sent_rows WHERE message IS NOT NULL"):
            self.expire(seq, FROM_BACKUP)
        super().mark_restored()

    def mark_delivered(self, part: SentPart, export: int) -> None:
        """Only now does it take the place of delivered ones, since until now it could be cancelled."""
        sql = """UPDATE sent_rows SET state = 'delivered', message = NULL, problem = '', problem_text = NULL, export = ?
            WHERE seq = ?"""
        self._db.run(sql, export, part.seq)
        sql = f"DELETE FROM sent_rows WHERE {_WITHIN} AND state = 'delivered' AND seq < ?5"  # noqa: S608
        self._db.run(sql, part.sent.dataset, part.sent.owner, *_days(part.sent), part.seq)

    def remove(self, seq: int) -> None:
        self._db.run("DELETE FROM sent_rows WHERE seq = ?", seq)

    def cancel(self, dataset: str) -> list[str]:
        """Return the owner of each part."""
        sql = "DELETE FROM sent_rows WHERE dataset = ? AND state != 'delivered' RETURNING owner"
        return self._db.column(sql, dataset)

    def forget(self, before: float) -> None:
        self._db.run("DELETE FROM sent_rows WHERE queued < ?", before)
        sql = """DELETE FROM periods WHERE side = ? AND newest < ? AND NOT EXISTS
            (SELECT 1 FROM sent_rows WHERE sent_rows.dataset = periods.dataset AND owner = peer)"""
        self._db.run(sql, self.side, int(before * _MICROSECONDS))

    def _select(self, where: str, *parameters: object) -> list[SentPart]:
        sql = f"""SELECT seq, export, queued, owner, dataset, first_day, last_day, row_count, state, problem_text,
            problem FROM sent_rows WHERE {where} ORDER BY seq"""  # noqa: S608
        return [
            SentPart(seq, export, queued, _sent(*row)) for seq, export, queued, *row in self._db.run(sql, *parameters)
        ]

    def _pairs_with_rows(self) -> list[tuple[str, str]]:
        return self._db.run("SELECT DISTINCT dataset, owner FROM sent_rows")

    def _from_release_02(self, dataset: str, peer: str) -> Periods:
        periods: Periods = ()
        for part in self._select("dataset = ? AND owner = ? AND state = 'delivered' AND NOT export", dataset, peer):
            periods = with_delivery(periods, Period(part.days, 0, part.sent.rows))
        return periods


def _sent(*row: Any) -> SentRows:
    owner, dataset, first, last, count, state, problem_text, problem = row
    return SentRows(owner, dataset, _day(first), _day(last), count, SendState(state), text_from(problem_text, problem))


def _days(sent: SentRows) -> list[str | None]:
    return [day.isoformat() if day else None for day in (sent.first_day, sent.last_day)]


def _day(text: str | None) -> date | None:
    return date.fromisoformat(text) if text else None
