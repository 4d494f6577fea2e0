"""The rows that providers have sent this owner, and the periods that they are for."""

from dataclasses import replace
from datetime import UTC, datetime

from kovacs_core.model.dataset import Provided
from kovacs_core.model.periods import ALL_DAYS, Period, Periods, PeriodState
from kovacs_core.store.periods import Claims, PeriodLists


class ProvidedRowsStore(PeriodLists):
    side = "owner"

    def summaries(self, dataset: str) -> tuple[Provided, ...]:
        sql = "SELECT provider, row_count, received FROM provided_rows WHERE dataset = ? ORDER BY provider"
        return tuple(Provided(who, n, datetime.fromtimestamp(time, UTC)) for who, n, time in self._db.run(sql, dataset))

    def contents(self, dataset: str) -> dict[str, bytes]:
        sql = "SELECT provider, content FROM provided_rows WHERE dataset = ? ORDER BY provider"
        return dict(self._db.run(sql, dataset))

    def senders(self, dataset: str) -> list[str]:
        """The one whose rows came last is first."""
        return self._db.column("SELECT provider FROM provided_rows WHERE dataset = ? ORDER BY rowid DESC", dataset)

    def keep(self, dataset: str, provider: str, now: float, count: int, content: bytes) -> None:
        sql = "INSERT OR REPLACE INTO provided_rows VALUES (?, ?, ?, ?, ?)"
        self._db.run(sql, dataset, provider, now, count, content)

    def reduce(self, dataset: str, provider: str, count: int, content: bytes) -> None:
        """Nothing new has come, so the time stays."""
        sql = "UPDATE provided_rows SET row_count = ?, content = ? WHERE dataset = ? AND provider = ?"
        self._db.run(sql, count, content, dataset, provider)

    def remove(self, dataset: str) -> None:
        """The periods stay, so that the providers learn of it, and a repeat does not bring the rows back."""
        with self._db.transaction():
            for known in self.lists(dataset):
                periods = tuple(
                    each if each.is_given_up else replace(each, state=PeriodState.DELETED, unconfirmed=False)
                    for each in known.periods
                )
                self.save(replace(known, periods=periods, due=known.due + 1))
            self._db.run("DELETE FROM provided_rows WHERE dataset = ?", dataset)

    def forget_all(self) -> None:
        self._db.run("DELETE FROM provided_rows")
        self._db.run("DELETE FROM periods WHERE side IN (?, ?)", self.side, Claims.side)

    def _pairs_with_rows(self) -> list[tuple[str, str]]:
        return self._db.run("SELECT dataset, provider FROM provided_rows")

    def _from_release_02(self, dataset: str, peer: str) -> Periods:
        sql = "SELECT row_count FROM provided_rows WHERE dataset = ? AND provider = ?"
        return tuple(Period(ALL_DAYS, 0, rows, PeriodState.UNDATED) for rows in self._db.column(sql, dataset, peer))
