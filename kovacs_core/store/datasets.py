"""Where the owner's rows come from: the sources that they connected, and what providers sent."""

import json
from collections.abc import Sequence

from kovacs_core.model.dataset import Connected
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
