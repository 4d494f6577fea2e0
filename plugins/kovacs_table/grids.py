"""A file as rows of cells: each sheet of a workbook, or a text file under each separator."""

import csv
import io
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any

from kovacs_core.plugin.connection import MAX_ROWS
from kovacs_core.plugin.errors import InvalidInputError, LimitError, suggest
from kovacs_core.plugin.names import folded
from kovacs_core.plugin.wording import Text
from kovacs_table.encoding import decode
from kovacs_table.options import TableOptions

MAX_FILE_BYTES = 128 << 20
MAX_UNPACKED_BYTES = 512 << 20
_TOP_ROWS = 100
_SEPARATORS = ",;\t|"
NO_SEPARATOR = "\x1f"
_DATA_CELL = re.compile(r"-?\d.{0,30}|.{0,20}\d{4}|\S+@\S+")
"""A number, a date or an address."""

Row = tuple[int, Sequence[Any]]
"""A line's number, and its cells."""


@dataclass(frozen=True)
class Grid:
    top: list[Row]
    """The first rows that are not empty. The headings are among them."""
    below: Callable[[int], Iterator[Row]]
    """The rows after a line."""
    sheet: str = ""
    separator: str = ""
    encoding_problem: str = ""


def is_filled(cell: Any) -> bool:
    return not isinstance(cell, str) or bool(cell.strip())


def grids_of(raw: bytes, options: TableOptions, note: Callable[[str], None]) -> Iterator[Grid]:
    if raw.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        return _sheets(raw, options.sheet)
    text, problem = decode(raw, options.encoding, note)
    if "\0" in text.rstrip("\0"):
        raise InvalidInputError(Text("The file is no table. | Choose one that is saved as CSV, TSV, XLSX or ODS."))
    if text.count("\n") > MAX_ROWS + _TOP_ROWS:
        raise LimitError("The table has more than {most:,} lines. | Export a shorter period.", MAX_ROWS)
    csv.field_size_limit(MAX_FILE_BYTES)
    return _text_grids(text.rstrip("\0\x1a").encode(), problem)


def _text_grids(content: bytes, problem: str) -> Iterator[Grid]:
    for separator in _SEPARATORS:
        # Line by line, so that a stray quote in a title cannot hide the headings. A heading may span lines, though.
        single = ((number, _cells(line, separator)) for number, line in enumerate(_lines(content), 1))
        top = sorted([*_top(single), *_top(_lenient(content, separator))], key=lambda row: row[0])
        has_columns = any(len(cells) > 1 for _, cells in top)
        used = separator if has_columns else NO_SEPARATOR
        yield Grid(top, partial(_below, content, used), "", used, problem)


def _lines(content: bytes) -> Iterator[str]:
    return map(bytes.decode, io.BytesIO(content))


def _cells(line: str, separator: str) -> list[str]:
    return next(csv.reader([line.rstrip("\n")], delimiter=separator, skipinitialspace=True), [])


def _lenient(content: bytes, separator: str) -> Iterator[Row]:
    reader = csv.reader(_lines(content), delimiter=separator, skipinitialspace=True)
    return ((reader.line_num, cells) for cells in reader)


def _top(rows: Iterable[Row]) -> list[Row]:
    return list(islice((row for row in rows if any(map(is_filled, row[1]))), _TOP_ROWS))


def _below(content: bytes, separator: str, after: int) -> Iterator[Row]:
    """A stray quote would pull other columns and rows into one cell, and so out of the node. Hence the strictness."""
    lines = islice(_lines(content), after, None)
    reader, start = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True), after + 1
    try:
        for cells in reader:
            if after + reader.line_num > start and any(_holds_rows(cell, separator, len(cells)) for cell in cells):
                raise csv.Error
            yield start, cells
            start = after + reader.line_num + 1
    except csv.Error:
        raise InvalidInputError(
            "Line {start:,} has a stray quotation mark, or one that seems to take in the rows after it. "
            "| Remove it, or save the table as XLSX.",
            start,
        ) from None


def _holds_rows(cell: str, separator: str, width: int) -> bool:
    lines, separators = cell.count("\n"), cell.count(separator)
    if not lines or not 0 < width - 1 <= separators:
        return False
    pieces = cell.replace("\n", separator).split(separator)
    return separators == lines * (width - 1) or any(_DATA_CELL.fullmatch(piece.strip()) for piece in pieces)


def _sheets(raw: bytes, wanted: str) -> Iterator[Grid]:
    from python_calamine import CalamineError, CalamineWorkbook, PasswordError, SheetVisibleEnum

    try:
        if raw.startswith(b"PK") and _unpacked_size(raw) > MAX_UNPACKED_BYTES:
            raise LimitError(
                "The workbook unpacks to more than {most} MiB. | Export less of it.", MAX_UNPACKED_BYTES >> 20
            )
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        names = [each.name for each in book.sheets_metadata if each.visible == SheetVisibleEnum.Visible]
        if wanted not in ("", "*") and not (
            names := [name for name in book.sheet_names if folded(name) == folded(wanted)]
        ):
            raise InvalidInputError(
                "The workbook has no sheet {wanted!r}. {hint}", wanted, suggest(wanted, book.sheet_names)
            )
        for name in names:
            sheet = book.get_sheet_by_name(name)
            if sheet.start is not None:
                below = partial(_sheet_rows, sheet)
                yield Grid(_top(below(0)), below, sheet=name)
    except PasswordError:
        raise InvalidInputError(Text("The workbook has a password. | Save a copy without one.")) from None
    except (CalamineError, zipfile.BadZipFile, OSError, ValueError, NotImplementedError):
        raise InvalidInputError(
            Text("The workbook is damaged, has a password, or spans over 100 million cells. | Save the sheet anew.")
        ) from None


def _unpacked_size(raw: bytes) -> int:
    """The size that the archive claims. If it lies, the reader's limits on memory and time stop it."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        return sum(member.file_size for member in archive.infolist())


def _sheet_rows(sheet: Any, after: int) -> Iterator[Row]:
    return islice(enumerate(sheet.iter_rows(), 1), after, None)
