"""A provider's record of what it sent to whom. The rows themselves stay only until they are delivered."""

from datetime import date
from typing import NamedTuple

from kovacs_core.model.dataset import SendState, SentRows
from kovacs_core.store.database import Part
from kovacs_core.wire.texts import text_bytes, text_from


class WaitingPart(NamedTuple):
    seq: int
    dataset: str
    queued: float
    first_day: str
    last_day: str
    message: bytes

    def overlaps(self, other: "WaitingPart") -> bool:
        return self.dataset == other.dataset and self.first_day <= other.last_day and other.first_day <= self.last_day


class SentRowsLog(Part):
    def queue(self, sent: SentRows, message: bytes, now: float) -> None:
        """It takes the place of earlier ones that lie wholly within its period."""
        days = [day and day.isoformat() for day in (sent.first_day, sent.last_day)]
        sql = """DELETE FROM sent_rows WHERE dataset = ?1 AND owner = ?2
            AND (?3 IS NULL OR (first_day >= ?3 AND last_day <= ?4))"""
        self._db.run(sql, sent.dataset, sent.owner, *days)
        sql = """INSERT INTO sent_rows (owner, dataset, first_day, last_day, row_count, state, queued, message)
            VALUES (?, ?, ?, ?, ?, ?, ?, ?)"""
        self._db.run(sql, sent.owner, sent.dataset, *days, sent.rows, sent.state, now, message)

    def all(self) -> list[SentRows]:
        """Oldest first."""
        sql = """SELECT owner, dataset, first_day, last_day, row_count, state, problem_text, problem
            FROM sent_rows ORDER BY seq"""
        return [
            SentRows(owner, dataset, _day(first), _day(last), count, SendState(state), text_from(*problem))
            for owner, dataset, first, last, count, state, *problem in self._db.run(sql)
        ]

    def recipients(self) -> list[str]:
        return self._db.column("SELECT owner FROM sent_rows WHERE message IS NOT NULL")

    def is_waiting(self, seq: int) -> bool:
        return bool(self._db.value("SELECT 1 FROM sent_rows WHERE seq = ? AND message IS NOT NULL", seq))

    def count_failed(self) -> int:
        return int(self._db.value("SELECT count(*) FROM sent_rows WHERE state IN ('refused', 'expired')"))

    def waiting(self, owner: str) -> list[WaitingPart]:
        """Oldest first."""
        sql = """SELECT seq, dataset, queued, coalesce(first_day, ''), coalesce(last_day, '~'), message FROM sent_rows
            WHERE owner = ? AND message IS NOT NULL ORDER BY seq"""
        return list(map(WaitingPart._make, self._db.run(sql, owner)))

    def hold_up(self, seq: int, state: SendState, problem: str) -> None:
        sql = """UPDATE sent_rows SET state = ?1, problem = ?2, problem_text = ?3
            WHERE seq = ?4 AND message IS NOT NULL AND (state, problem) != (?1, ?2)"""
        self._db.run(sql, state, problem, text_bytes(problem), seq)

    def end(self, seq: int, state: SendState) -> None:
        sql = """UPDATE sent_rows SET state = ?1, message = NULL, problem = iif(?1 = 'delivered', '', problem),
            problem_text = iif(?1 = 'delivered', NULL, problem_text) WHERE seq = ?2"""
        self._db.run(sql, state, seq)

    def cancel(self, dataset: str) -> int:
        sql = "DELETE FROM sent_rows WHERE dataset = ? AND state != 'delivered' RETURNING 1"
        return len(self._db.run(sql, dataset))

    def forget(self, before: float) -> None:
        self._db.run("DELETE FROM sent_rows WHERE queued < ?", before)


def _day(text: str | None) -> date | None:
    return date.fromisoformat(text) if text else None
