"""Where the owner's rows come from: the sources that they connected, and what providers sent."""

import json
from collections.abc import Sequence
from datetime import UTC, datetime

from kovacs_core.model.dataset import Connected, Provided
from kovacs_core.store.database import Part


class DatasetSources(Part):
    def names(self) -> list[str]:
        """Of the datasets that have any, declared or not."""
        return self._db.column("SELECT dataset FROM connections UNION SELECT dataset FROM provided_rows")

    def connected(self, dataset: str) -> tuple[Connected, ...]:
        sql = "SELECT kind, location, headings, options FROM connections WHERE dataset = ? ORDER BY rowid"
        rows = self._db.run(sql, dataset)
        return tuple(Connected(kind, place, *map(json.loads, more)) for kind, place, *more in rows)

    def agreed_terms(self, dataset: str) -> list[str]:
        """What the profile declared when the owner connected its sources, and has declared ever since."""
        return list(json.loads(self._db.value("SELECT agreed FROM connections WHERE dataset = ?", dataset) or "[]"))

    def agree(self, dataset: str, terms: Sequence[str]) -> None:
        self._db.run("UPDATE connections SET agreed = ? WHERE dataset = ?", json.dumps(terms), dataset)

    def connect(self, dataset: str, sources: Sequence[Connected], terms: Sequence[str]) -> None:
        """In place of those before."""
        with self._db.transaction():
            self._db.run("DELETE FROM connections WHERE dataset = ?", dataset)
            for each in sources:
                values = each.kind, each.location, json.dumps(each.headings), json.dumps(each.options)
                self._db.run("INSERT INTO connections VALUES (?, ?, ?, ?, ?, ?)", dataset, *values, json.dumps(terms))

    def provided(self, dataset: str) -> tuple[Provided, ...]:
        sql = "SELECT provider, row_count, received FROM provided_rows WHERE dataset = ? ORDER BY provider"
        return tuple(Provided(who, n, datetime.fromtimestamp(time, UTC)) for who, n, time in self._db.run(sql, dataset))

    def provided_rows(self, dataset: str) -> dict[str, bytes]:
        sql = "SELECT provider, content FROM provided_rows WHERE dataset = ? ORDER BY provider"
        return dict(self._db.run(sql, dataset))

    def keep_provided(self, dataset: str, provider: str, now: float, count: int, content: bytes) -> None:
        sql = "INSERT OR REPLACE INTO provided_rows VALUES (?, ?, ?, ?, ?)"
        self._db.run(sql, dataset, provider, now, count, content)

    def remove_provided(self, dataset: str) -> None:
        self._db.run("DELETE FROM provided_rows WHERE dataset = ?", dataset)
