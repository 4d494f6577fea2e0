"""Where the owner's rows come from: the sources that they connected, and what providers sent."""

import json
from collections.abc import Sequence

from kovacs_core.model.consent import Agreed, without_dropped
from kovacs_core.model.dataset import Connected, Dataset
from kovacs_core.store.database import Part


class DatasetSources(Part):
    def names(self) -> list[str]:
        """Of the datasets that have any, declared or not."""
        return self._db.column("SELECT dataset FROM connections UNION SELECT dataset FROM provided_rows")

    def agreed(self, dataset: str) -> list[Agreed]:
        sql = "SELECT kind, location, headings, options, agreed FROM connections WHERE dataset = ? ORDER BY rowid"
        found = []
        for kind, place, *more in self._db.run(sql, dataset):
            headings, options, terms = map(json.loads, more)
            empty = tuple(name for name, heading in headings.items() if heading is None)
            headings = {name: heading for name, heading in headings.items() if heading is not None}
            found.append(Agreed(Connected(kind, place, headings, options, empty), terms))
        return found

    def connected(self, dataset: str) -> tuple[Connected, ...]:
        return tuple(each.source for each in self.agreed(dataset))

    def connect(self, dataset: str, agreed: Sequence[Agreed]) -> None:
        """In place of those before. A column that stays empty has null for its heading."""
        with self._db.transaction():
            self._db.run("DELETE FROM connections WHERE dataset = ?", dataset)
            for source, terms in agreed:
                more = map(json.dumps, ({**source.headings, **dict.fromkeys(source.empty)}, source.options, terms))
                sql = "INSERT INTO connections VALUES (?, ?, ?, ?, ?, ?)"
                self._db.run(sql, dataset, source.kind, source.location, *more)

    def take_consent(self, dataset: str, version: Dataset | None) -> None:
        """From each column that this version of the dataset lacks, and from all if it bars own sources."""
        version = version if version and version.own_sources else None
        before = self.agreed(dataset)
        if (after := [Agreed(source, without_dropped(terms, version)) for source, terms in before]) != before:
            self.connect(dataset, after)
