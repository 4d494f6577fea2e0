"""Many owners' rows as one table, with the column `owner` first; and many sums as one, with a row for each.

Each owner's CSV has been checked on arrival. A column that an owner does not serve stays empty.
"""

import contextlib
import csv
import io
import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from importlib.util import find_spec
from itertools import chain, islice
from pathlib import Path
from typing import Any, BinaryIO

from kovacs_core.export.cells import may_have_formula, without_formula
from kovacs_core.model.dataset import OWNER_COLUMN
from kovacs_core.model.selection import Selection
from kovacs_core.model.statistic import DECIMALS
from kovacs_core.model.sum import TeamSum
from kovacs_core.model.usage import Usage
from kovacs_core.plugin.columns import ColumnType
from kovacs_core.plugin.errors import StateError

Columns = Mapping[str, ColumnType]
Metadata = Mapping[str, str]
FORMAT_VERSION = 1
"""Of the columns and the metadata, as `kovacs.version` gives it."""
_GROUP_ROWS, _GROUP_BYTES = 1 << 17, 16 << 20
_BATCH_BYTES = 1 << 18
_CSV_BATCH_ROWS = 500
_NEEDS_QUOTES = re.compile('[",\n]')
_SUM_COLUMNS = ("statistic", "team", "period", "total", "mean", "counted", "missing", "reasons", "problem")


@dataclass(frozen=True)
class OwnerRows:
    owner: str = field(repr=False)
    content: bytes = field(repr=False)
    """CSV with its first line, as it was delivered."""
    period: str = ""


def require_arrow() -> None:
    if find_spec("pyarrow") is None:
        raise StateError("Arrow tables and Parquet files need pyarrow. Install kovacs with its extra [arrow].")


def table_metadata(selection: str, purpose: str, missing: Iterable[str]) -> Metadata:
    """What a Parquet file or an Arrow table says about itself. For sums, `selection` is the statistic's name."""
    return {
        "kovacs.version": str(FORMAT_VERSION),
        "kovacs.selection": selection,
        "kovacs.purpose": purpose,
        "kovacs.missing": json.dumps(sorted(set(missing))),
    }


def rows_metadata(selection: Selection, usages: Iterable[Usage], missing: Iterable[str]) -> Metadata:
    """The purpose is spelt as it was signed, unless nobody has delivered."""
    purpose = next((name for usage in usages for name in usage.purposes), selection.purpose)
    return table_metadata(str(replace(selection, purpose="")), purpose, missing)


def period_column(columns: Columns) -> str:
    """`period`, unless the dataset has a column of that name."""
    name, taken = "period", {each.lower() for each in columns}
    while name in taken:
        name = f"report_{name}"
    return name


def write_csv(file: BinaryIO, columns: Columns, rows: Iterable[OwnerRows], *, periods: bool = False) -> None:
    """It holds one owner's rows at a time. With `periods`, a last column names each row's period."""
    file.write(",".join([OWNER_COLUMN, *columns, *[period_column(columns)] * periods]).encode() + b"\n")
    for each in rows:
        reader = csv.reader(io.TextIOWrapper(io.BytesIO(each.content), "utf-8", newline="\n"))
        heading, (owner, period) = next(reader), _texts((each.owner, each.period))
        start, end = f"{owner},", f",{period}\n" if periods else "\n"
        while batch := list(islice(reader, _CSV_BATCH_ROWS)):
            served = dict(zip(heading, zip(*batch, strict=True), strict=True))
            cells = []
            for name, kind in columns.items():
                column = served.get(name) or ("",) * len(batch)
                cells.append(_texts(column) if kind is ColumnType.TEXT else column)
            # `csv.writer` would take twice as long as all the rest.
            file.write((start + (end + start).join(map(",".join, zip(*cells, strict=True))) + end).encode())


def write_texts_csv(file: BinaryIO, heading: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """For a table whose cells are all text."""
    lines = chain([heading], rows)
    while batch := list(islice(lines, _CSV_BATCH_ROWS)):
        columns = map(_texts, zip(*batch, strict=True))
        file.write("".join(",".join(row) + "\n" for row in zip(*columns, strict=True)).encode())


def _texts(column: Sequence[str]) -> Sequence[str]:
    """As they stand in a CSV file. Few need a change, and one search through all is much faster than one for each."""
    joined = "\n".join(column)
    if "\r" in joined or may_have_formula(joined):
        column = list(map(_text, column))
    if _NEEDS_QUOTES.search("".join(column)):
        column = ['"' + cell.replace('"', '""') + '"' if _NEEDS_QUOTES.search(cell) else cell for cell in column]
    return column


def _text(cell: str) -> str:
    """A spreadsheet would start a row at a lone carriage return."""
    return without_formula(cell.replace("\r\n", "\n").replace("\r", "\n"))


def arrow_table(columns: Columns, rows: Iterable[OwnerRows], metadata: Metadata) -> Any:
    """A `pyarrow.Table`. Times are in UTC, and an empty cell is null."""
    import pyarrow

    schema = _schema(columns, metadata, periods=False)
    return pyarrow.concat_tables([schema.empty_table(), *_row_groups(columns, rows, schema)])


def write_parquet(
    file: BinaryIO, columns: Columns, rows: Iterable[OwnerRows], metadata: Metadata, *, periods: bool = False
) -> None:
    """As `write_csv`. It holds one row group at a time."""
    from pyarrow import parquet

    schema = _schema(columns, metadata, periods)
    with parquet.ParquetWriter(file, schema) as writer:
        for group in _row_groups(columns, rows, schema):
            writer.write_table(group)


def _schema(columns: Columns, metadata: Metadata, periods: bool) -> Any:
    import pyarrow

    types = {
        ColumnType.TEXT: pyarrow.string(),
        ColumnType.NUMBER: pyarrow.float64(),
        ColumnType.DATE: pyarrow.date32(),
        ColumnType.TIME: pyarrow.timestamp("us", "UTC"),
        ColumnType.BOOLEAN: pyarrow.bool_(),
    }
    kinds = {OWNER_COLUMN: ColumnType.TEXT, **columns} | ({period_column(columns): ColumnType.TEXT} if periods else {})
    return pyarrow.schema({name: types[kind] for name, kind in kinds.items()}, metadata)


def _row_groups(columns: Columns, rows: Iterable[OwnerRows], schema: Any) -> Iterator[Any]:
    """Arrow tables of many owners each, since a Parquet file with one group for each owner is large and slow."""
    import pyarrow
    from pyarrow import compute
    from pyarrow import csv as arrow_csv

    options = {
        "read_options": arrow_csv.ReadOptions(use_threads=False, block_size=8 << 20),  # Larger than the longest row.
        "parse_options": arrow_csv.ParseOptions(newlines_in_values=True),
        "convert_options": arrow_csv.ConvertOptions(
            column_types=schema,
            null_values=[""],
            strings_can_be_null=True,
            include_columns=list(columns),
            include_missing_columns=True,
        ),
    }
    text, periods = pyarrow.string(), len(schema) > len(columns) + 1
    tables, count, size = [], 0, 0
    for content, owners, ends in _batches(rows):
        table = arrow_csv.read_csv(pyarrow.BufferReader(content), **options)
        labels = [[each.owner for each in owners], *[[each.period for each in owners]] * periods]
        owner, *period = (
            compute.run_end_decode(pyarrow.RunEndEncodedArray.from_arrays(ends, pyarrow.array(each, text)))
            for each in labels
        )
        # This raises if Arrow has found another number of rows, so none can get the wrong owner.
        tables.append(pyarrow.Table.from_arrays([owner, *table.columns, *period], schema=schema))
        count, size = count + table.num_rows, size + len(content)
        if count >= _GROUP_ROWS or size >= _GROUP_BYTES:
            yield pyarrow.concat_tables(tables)
            tables, count, size = [], 0, 0
    if count:
        yield pyarrow.concat_tables(tables)


def _batches(rows: Iterable[OwnerRows]) -> Iterator[tuple[bytearray, list[OwnerRows], list[int]]]:
    """Neighbours with the same columns as one CSV, and the row at which each one ends.

    To start the parser costs more than to parse one owner's rows.
    """
    content, owners, ends = bytearray(), list[OwnerRows](), list[int]()
    for each in rows:
        if not (count := count_rows(each.content)):
            continue
        heading = each.content[: each.content.index(b"\n") + 1]
        if owners and (not content.startswith(heading) or len(content) + len(each.content) > _BATCH_BYTES):
            yield content, owners, ends
            content, owners, ends = bytearray(), [], []
        content += memoryview(each.content)[len(heading) if owners else 0 :]
        content += b"" if content.endswith(b"\n") else b"\n"
        owners.append(each)
        ends.append(count + (ends[-1] if ends else 0))
    if owners:
        yield content, owners, ends


def count_rows(content: bytes) -> int:
    """Of checked CSV, without its heading."""
    count, is_quoted = -content.endswith(b"\n"), 0
    for start in range(0, len(content), _BATCH_BYTES):  # Split all at once, many quotes would take gigabytes.
        pieces = content[start : start + _BATCH_BYTES].split(b'"')
        count += b"".join(pieces[is_quoted::2]).count(b"\n")
        is_quoted = (is_quoted + len(pieces) - 1) % 2
    return count


def owners_in(path: Path) -> set[str]:
    """Those who have rows in a file that one of the writers made. Any other file has none."""
    with contextlib.suppress(OSError, ValueError, KeyError, csv.Error):
        if path.suffix.lower() == ".csv":
            with path.open(encoding="utf-8-sig", newline="") as text:
                cells = (row[0] for row in csv.reader(text) if row)
                found = set(cells) if next(cells, "") == OWNER_COLUMN else set()
            return {cell[1:] if _text(cell[1:]) == cell else cell for cell in found}
        from pyarrow import parquet

        with parquet.ParquetFile(path) as file:
            batches = file.iter_batches(columns=[OWNER_COLUMN])
            return {str(owner) for batch in batches for owner in batch[OWNER_COLUMN].unique().to_pylist()}
    return set()


def sums_metadata(sums: Sequence[TeamSum], purpose: str) -> Metadata:
    """For at least one sum. Whoever is missing from any of them is missing."""
    return table_metadata(sums[0].statistic, purpose, (member.id for each in sums for member in each.missing))


def arrow_sums(sums: Sequence[TeamSum], metadata: Metadata) -> Any:
    """A `pyarrow.Table`. `reasons` has one for each of `missing`."""
    import pyarrow

    text, exact = pyarrow.string(), pyarrow.decimal128(19, DECIMALS)
    types = (text, text, text, exact, exact, pyarrow.int64(), pyarrow.list_(text), pyarrow.list_(text), text)
    rows = [dict(zip(_SUM_COLUMNS, _sum_row(each), strict=True)) for each in sums]
    return pyarrow.Table.from_pylist(rows, pyarrow.schema(zip(_SUM_COLUMNS, types, strict=True), metadata))


def write_sums_parquet(file: BinaryIO, sums: Sequence[TeamSum], metadata: Metadata) -> None:
    from pyarrow import parquet

    parquet.write_table(arrow_sums(sums, metadata), file)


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
