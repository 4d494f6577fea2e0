"""How many rows each day has, and what they add up to."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal
from typing import NamedTuple, Self

from kovacs_core.model.statistic import exact_sum
from kovacs_core.rows.cache import Rows


class Tally(NamedTuple):
    rows: int = 0
    total: Decimal = Decimal(0)


@dataclass(frozen=True)
class Tallies:
    """They are made when the rows are read, so that a request takes as long with many rows as with none."""

    by_day: Mapping[bytes, Tally]

    @classmethod
    def of(cls, rows: Rows, column: str) -> Self:
        """A row whose cell is empty is no row. Without a column, each row counts as 1."""
        names, parts = list(rows.dataset.columns), defaultdict[bytes, list[Tally]](list)
        for block in rows.blocks:
            times = block.columns[names.index(rows.dataset.time)].split(b"\0")
            cells = block.columns[names.index(column)].decode().split("\0") if column else ["1"] * len(times)
            filled = defaultdict[bytes, list[str]](list)
            for time, cell in zip(times, cells, strict=True):
                if cell:
                    filled[time[:10]].append(cell)
            for day, numbers in filled.items():
                parts[day].append(Tally(len(numbers), exact_sum(map(Decimal, numbers))))
        return cls({day: _together(each) for day, each in parts.items()})

    def between(self, first: date, last: date) -> Tally:
        """Both days are included."""
        days = (str(first + timedelta(offset)).encode() for offset in range((last - first).days + 1))
        nothing = Tally()
        return _together([self.by_day.get(day, nothing) for day in days])


def _together(tallies: list[Tally]) -> Tally:
    return Tally(sum(each.rows for each in tallies), exact_sum(each.total for each in tallies))
