"""A provider's table, split into one message for each owner."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date
from itertools import pairwise

from kovacs_core.model.dataset import Dataset, SendState, SentRows, with_owner_column
from kovacs_core.model.progress import MAX_OWNERS
from kovacs_core.model.selection import Selection, bounds, completed
from kovacs_core.node.datasets.receiving import VERSION
from kovacs_core.plugin.errors import InvalidInputError, LimitError
from kovacs_core.plugin.names import person_id
from kovacs_core.plugin.wording import Text
from kovacs_core.proto.peer_pb2 import ProvidedRows
from kovacs_core.rows.cache import Rows
from kovacs_core.rows.checking import WrongRowsError, all_rows

MAX_BYTES_PER_OWNER = 1000 * 1024
"""It fits one frame."""
_LONGEST_GAP_DAYS = 7


@dataclass(frozen=True)
class Split:
    dataset: Dataset
    period: Selection
    rows: dict[str, list[list[str]]]
    days: list[date]

    @classmethod
    def of(cls, content: bytes, dataset: Dataset, first_day: date | None, last_day: date | None) -> "Split":
        period = completed(Selection(dataset.name, (), first_day, last_day), dataset)
        try:
            table = all_rows(content, with_owner_column(dataset), replace(period, columns=()))
        except WrongRowsError as error:
            raise InvalidInputError(
                "Nothing was sent, since {error}. | Correct the rows, or the period.", error
            ) from None
        rows, ids, line = defaultdict[str, list[list[str]]](list), dict[str, str](), 2
        for owner, *row in table:
            if owner not in ids:
                ids[owner] = _owner_in(line, owner)
            rows[ids[owner]].append(row)
            line += 1 + sum(cell.count("\n") for cell in (owner, *row))
        if len(rows) > MAX_OWNERS:
            raise LimitError("Rows may go to {most:,} owners at once. | Split the export.", MAX_OWNERS)
        days = []
        if dataset.time:
            at = list(dataset.columns).index(dataset.time) + 1
            days = sorted(map(date.fromisoformat, {row[at][:10] for row in table}))
            if not days and not (first_day and last_day):
                raise InvalidInputError(
                    Text("There are no rows, so the period is unknown. | Give its first and last day.")
                )
            period = replace(period, first_day=first_day or min(days), last_day=last_day or max(days))
        return cls(dataset, period, dict(rows), days)

    def absent(self, earlier: Iterable[SentRows]) -> list[str]:
        """Who has no row now, and was sent some for these days before."""
        first, last = bounds(self.period)
        overlapping = (
            each for each in earlier if (each.first_day or first) <= last and first <= (each.last_day or last)
        )
        return sorted({each.owner for each in overlapping} - self.rows.keys())

    def refuse_outlier(self, earlier: Iterable[SentRows]) -> None:
        """One late booking, or a mistyped year, widens the period. That would delete everyone's rows in between."""
        ends = {each.last_day for each in earlier if each.last_day and each.owner in self.rows}
        for before, after in pairwise(self.days):
            if (after - before).days > _LONGEST_GAP_DAYS and any(before < end < after for end in ends):
                raise InvalidInputError(
                    "The export has no row between {before} and {after}, so sending it would delete what you sent for "
                    "those days. $ If you mean that, give --from and --until. "
                    "Otherwise correct the row that lies apart.",
                    before,
                    after,
                )

    def part(self, owner: str) -> tuple[SentRows, bytes]:
        rows, period = self.rows.get(owner, []), self.period
        content = Rows.of(self.dataset, rows).select(period)
        if len(content) > MAX_BYTES_PER_OWNER:
            raise LimitError(
                "The rows of {owner} have more than {most:,} bytes. | Send a shorter period.",
                owner,
                MAX_BYTES_PER_OWNER,
            )
        sent = SentRows(owner, self.dataset.name, period.first_day, period.last_day, len(rows), SendState.WAITING)
        return sent, ProvidedRows(version=VERSION, selection=str(period), rows=content).SerializeToString()


def _owner_in(line: int, cell: str) -> str:
    try:
        return person_id(cell)
    except InvalidInputError as error:
        raise InvalidInputError("Nothing was sent, since line {line:,} names no owner. {error}", line, error) from None
