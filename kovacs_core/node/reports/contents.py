"""What goes into a report's two files, as read from the store at one moment."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any, BinaryIO

from kovacs_core.export import table
from kovacs_core.model.dataset import OWNER_COLUMN
from kovacs_core.model.kept_report import CSV, ReportResult
from kovacs_core.model.selection import Selection
from kovacs_core.model.sum import TeamSum
from kovacs_core.node.reports.parts import DamagedPartError, Parts
from kovacs_core.node.reports.totals import sums_of
from kovacs_core.store.report_rows import FileState, Included
from kovacs_core.store.store import Store


class LostPartsError(Exception):
    """The file that was being written lacks rows which the store counts as delivered."""

    def __init__(self, parts: list[str], detail: str) -> None:
        self.parts, self.detail = parts, detail


@dataclass(frozen=True, repr=False)
class Contents:
    state: FileState
    included: list[Included]
    sums: list[TeamSum]
    results: list[ReportResult]
    metadata: table.Metadata

    @classmethod
    def read(cls, store: Store, parts: Parts, report: str, now: float) -> "Contents":
        rows = store.report_rows
        with store.database.lock:
            (state,) = rows.states(report)
            sums = sums_of(store, parts, report, now) if state.order.statistic else []
            included = [] if state.order.statistic else rows.included(report)
            results, missing = rows.results(report), rows.missing(report)
        order = state.order
        asked = order.statistic or str(Selection(order.dataset, order.columns, order.first_day, order.last_day))
        metadata = table.table_metadata(asked, order.purpose, missing)
        return cls(state, included, sums, results, metadata)

    def write_rows(self, file: BinaryIO, parts: Parts, check: Callable[[], None]) -> None:
        """`check` is called before each part, and may raise to end the writing."""
        order = self.state.order
        if order.statistic and order.format == CSV:
            table.write_sums_csv(file, self.sums)
        elif order.statistic:
            table.write_sums_parquet(file, self.sums, self.metadata)
        elif order.format == CSV:
            table.write_csv(file, self.state.columns, self._rows(parts, check), periods=bool(order.every))
        else:
            table.write_parquet(
                file, self.state.columns, self._rows(parts, check), self.metadata, periods=bool(order.every)
            )

    def write_results(self, file: BinaryIO) -> None:
        counts = {(each.owner, each.period): each.part.rows for each in self.included}
        columns: dict[str, list[Any]] = {
            OWNER_COLUMN: [each.owner for each in self.results],
            "period": [each.period or None for each in self.results],
            "team": [each.team for each in self.results],
            "result": [each.result for each in self.results],
            "detail": [str.__str__(each.detail) or None for each in self.results],
            "usage": [each.usage or None for each in self.results],
            "rows": [counts.get((each.owner, each.period)) for each in self.results],
            "keep_until": [each.keep_until and each.keep_until.replace(microsecond=0) for each in self.results],
            "missing_columns": [",".join(each.missing_columns) or None for each in self.results],
        }
        if not self.state.order.statistic:
            del columns["team"]
        if self.state.order.format == CSV:
            _write_results_csv(file, columns)
        else:
            _write_results_parquet(file, columns, self.metadata)

    def _rows(self, parts: Parts, check: Callable[[], None]) -> Iterator[table.OwnerRows]:
        lost, detail = [], ""
        for each in self.included:
            check()
            try:
                content = parts.read(each.part)
            except DamagedPartError as error:
                lost.append(each.part.id)
                detail = error.args[0]
            else:
                yield table.OwnerRows(each.owner, content, each.period)
        if lost:
            raise LostPartsError(lost, detail)


def _write_results_csv(file: BinaryIO, columns: Mapping[str, list[Any]]) -> None:
    def text(cell: Any) -> str:
        return "" if cell is None else cell.isoformat() if isinstance(cell, datetime) else str(cell)

    table.write_texts_csv(file, list(columns), zip(*(map(text, each) for each in columns.values()), strict=True))


def _write_results_parquet(file: BinaryIO, columns: Mapping[str, list[Any]], metadata: table.Metadata) -> None:
    import pyarrow
    from pyarrow import parquet

    types = {"rows": pyarrow.int64(), "keep_until": pyarrow.timestamp("us", "UTC")}
    schema = pyarrow.schema({name: types.get(name, pyarrow.string()) for name in columns}, metadata)
    parquet.write_table(pyarrow.table(columns, schema), file)
