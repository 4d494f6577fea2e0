"""A list of owners: plain text, or CSV as a spreadsheet saves it. What is ambiguous is an error, never a guess."""

import csv
import io
import re
from collections.abc import Callable

from kovacs_core.common.files import WORKBOOK_STARTS
from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.names import person_id
from kovacs_core.plugin.text import decode_text

MAX_LIST_BYTES = 8 << 20
_SEPARATORS = ";\t,|"
_ADDRESS = re.compile(r"(?:[^<>]*<)?(?:mailto:)?'?([^\s<>;,]+@[^\s<>;,']+?)[>';,]*", re.IGNORECASE)

Row = tuple[int, list[str]]


def read_owners(raw: bytes, column: str | None, warn: Callable[[str], None]) -> list[str]:
    """`column` is a heading, or a number from 1. It is needed only where several columns hold addresses."""
    if raw.startswith(WORKBOOK_STARTS):
        raise InvalidInputError("The list is a workbook. Save its sheet as CSV.")
    try:
        text, guessed = decode_text(raw, "the list"), False
    except InvalidInputError:
        text, guessed = decode_text(raw.decode("latin-1").encode(), "the list"), True  # Right for ASCII addresses.
    separator = max(_SEPARATORS, key=lambda each: _count_addresses(text, each))
    rows = _rows(text, separator)
    owners = []
    for line, cell in _cells(rows, column, warn):
        if guessed and not (_address(cell) or "").isascii():
            raise InvalidInputError(f"Line {line} of the list has an umlaut in an address. Save the list as CSV UTF-8.")
        if (address := _address(cell)) is None:
            raise InvalidInputError(f"Line {line} of the list has {cell[:80]!r} for an address. Correct or remove it.")
        owners.append(address)
    return list(dict.fromkeys(owners))


def _address(cell: str) -> str | None:
    match = _ADDRESS.fullmatch(cell.strip()) if "@" in cell and len(cell) < 600 else None
    try:
        return person_id(match[1]) if match else None
    except InvalidInputError:
        return None


def _count_addresses(text: str, separator: str) -> int:
    """Line by line, so that a stray quote cannot hide the lines after it."""
    return sum(bool(_address(cell)) for line in text.split("\n") for cell in _cells_of(line, separator))


def _cells_of(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []


def _rows(text: str, separator: str) -> list[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows, start = [], 1
    try:
        for cells in reader:
            # A quoted cell may span lines. But if such a line has an address of its own, it was meant as a row.
            if any(_count_addresses(cell.partition("\n")[2], separator) for cell in cells):
                raise csv.Error
            rows.append((start, [cell.strip().strip("\u200b\ufeff") for cell in cells]))
            start = reader.line_num + 1
    except csv.Error:
        raise InvalidInputError(
            f"Line {start} of the list opens a quotation mark that takes in the lines after it. Close or remove it."
        ) from None
    return [(line, cells) for line, cells in rows if any(cells) and not (cells[0][:2] == "# " or _is_comment(cells))]


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("#") and "@" in cells[0]


def _cells(rows: list[Row], column: str | None, warn: Callable[[str], None]) -> list[tuple[int, str]]:
    first = next((index for index, (_, cells) in enumerate(rows) if any(map(_address, cells))), None)
    if first is None:
        raise InvalidInputError("The list holds no address. Put one such as alice@example.org on each line.")
    above, body = rows[:first], rows[first:]
    if column is None and not above and all(_address(cell) for _, cells in body for cell in cells if cell):
        widths = {sum(map(bool, cells)) for _, cells in body}
        if len(body) == 1 or len(widths) > 1:  # No table: addresses in a row, as a mail program copies them.
            return [(line, cell) for line, cells in body for cell in cells if cell]
    headings = above[-1][1] if above else []
    index = _column(body, headings, column)
    for line, cells in above:
        if "@" in "".join(cells):
            warn(f"Line {line} of the list is taken for a title, and passed over.")
    found = []
    for line, cells in body:
        if cells != headings and (cell := cells[index] if index < len(cells) else ""):
            found.append((line, cell))
        elif cells != headings:
            warn(f"Line {line} of the list has no address, and is passed over.")
    return found


def _column(body: list[Row], headings: list[str], wanted: str | None) -> int:
    columns = sorted({index for _, cells in body for index, cell in enumerate(cells) if _address(cell)})
    names = {
        index: headings[index] if index < len(headings) and headings[index] else str(index + 1) for index in columns
    }
    if wanted is not None:
        columns = [index for index in columns if wanted.strip().casefold() in (names[index].casefold(), str(index + 1))]
    if len(columns) != 1:
        choices = ", ".join(repr(name[:40]) for name in list(names.values())[:10])
        raise InvalidInputError(f"The list has addresses in these columns: {choices}. Choose one with --column.")
    return columns[0]
