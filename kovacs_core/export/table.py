"""Many owners' rows as one table, with the column `owner` first; and many sums as one, with a row for each.

Each owner's CSV has been checked on arrival. A column that an owner does not serve stays empty.
"""

import csv
import io
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from importlib.util import find_spec
from typing import Any, BinaryIO

from kovacs_core.export.cells import without_formula
from kovacs_core.model.dataset import OWNER_COLUMN
from kovacs_core.model.statistic import DECIMALS
from kovacs_core.model.sum import TeamSum
from kovacs_core.plugin.columns import ColumnType
from kovacs_core.plugin.errors import StateError

Columns = Mapping[str, ColumnType]
_SUM_COLUMNS = ("statistic", "team", "period", "total", "mean", "counted", "missing", "reasons", "problem")


def require_arrow() -> None:
    if find_spec("pyarrow") is None:
        raise StateError("Arrow tables and Parquet files need pyarrow. Install kovacs with its extra [arrow].")


def write_csv(file: BinaryIO, columns: Columns, rows_by_owner: Mapping[str, bytes]) -> None:
    is_text = [True, *(kind is ColumnType.TEXT for kind in columns.values())]
    file.write(",".join([OWNER_COLUMN, *columns]).encode() + b"\n")
    for owner, content in rows_by_owner.items():
        rows: Iterator[list[str]] = csv.reader(io.StringIO(content.decode(), newline="\n"))
        text = io.StringIO()
        if (heading := next(rows)) != list(columns):
            rows = ([dict(zip(heading, row, strict=True)).get(name, "") for name in columns] for row in rows)
        csv.writer(text, lineterminator="\n").writerows(
            [_text(cell) if guard else cell for guard, cell in zip(is_text, (owner, *row), strict=True)] for row in rows
        )
        file.write(text.getvalue().encode())


def _text(cell: str) -> str:
    """The writer would not quote a lone carriage return, and a spreadsheet would start a row there."""
    return without_formula(cell.replace("\r\n", "\n").replace("\r", "\n"))


def arrow_table(columns: Columns, rows_by_owner: Mapping[str, bytes]) -> Any:
    """A `pyarrow.Table`. Times are in UTC, and an empty cell is null."""
    import pyarrow
    from pyarrow import csv as arrow_csv

    types = {
        ColumnType.TEXT: pyarrow.string(),
        ColumnType.NUMBER: pyarrow.float64(),
        ColumnType.DATE: pyarrow.date32(),
        ColumnType.TIME: pyarrow.timestamp("us", "UTC"),
        ColumnType.BOOLEAN: pyarrow.bool_(),
    }
    schema = pyarrow.schema({name: types[kind] for name, kind in columns.items()})
    options = {
        "read_options": arrow_csv.ReadOptions(block_size=8 << 20),  # Larger than the longest row.
        "parse_options": arrow_csv.ParseOptions(newlines_in_values=True),
        "convert_options": arrow_csv.ConvertOptions(
            column_types=schema,
            null_values=[""],
            strings_can_be_null=True,
            include_columns=list(columns),
            include_missing_columns=True,
        ),
    }
    first = pyarrow.field(OWNER_COLUMN, pyarrow.string())
    tables = [schema.insert(0, first).empty_table()]
    for owner, content in rows_by_owner.items():
        table = arrow_csv.read_csv(io.BytesIO(content + b"\n"), **options)
        tables.append(table.add_column(0, first, pyarrow.repeat(owner, table.num_rows)))
    return pyarrow.concat_tables(tables)


def write_parquet(file: BinaryIO, columns: Columns, rows_by_owner: Mapping[str, bytes]) -> None:
    from pyarrow import parquet

    parquet.write_table(arrow_table(columns, rows_by_owner), file)


def arrow_sums(sums: Sequence[TeamSum]) -> Any:
    """A `pyarrow.Table`. `reasons` has one for each of `missing`."""
    import pyarrow

    text, exact = pyarrow.string(), pyarrow.decimal128(19, DECIMALS)
    types = (text, text, text, exact, exact, pyarrow.int64(), pyarrow.list_(text), pyarrow.list_(text), text)
    rows = [dict(zip(_SUM_COLUMNS, _sum_row(each), strict=True)) for each in sums]
    return pyarrow.Table.from_pylist(rows, pyarrow.schema(zip(_SUM_COLUMNS, types, strict=True)))


def write_sums_parquet(file: BinaryIO, sums: Sequence[TeamSum]) -> None:
    from pyarrow import parquet

    parquet.write_table(arrow_sums(sums), file)


def write_sums_csv(file: BinaryIO, sums: Sequence[TeamSum]) -> None:
    def cell(value: Any) -> Any:
        if isinstance(value, Decimal):
            return f"{value:f}"
        return _text("; ".join(value)) if isinstance(value, list) else _text(value) if isinstance(value, str) else value

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([_SUM_COLUMNS, *(map(cell, _sum_row(each)) for each in sums)])
    file.write(text.getvalue().encode())


def _sum_row(of: TeamSum) -> tuple[Any, ...]:
    missing, reasons = [each.id for each in of.missing], [each.reason for each in of.missing]
    return of.statistic, of.team, of.period, of.total, of.mean, of.counted, missing, reasons, of.problem or None
