"""Splitting a text file into cells."""

import csv
import io
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice

from kovacs_core.plugin.errors import InvalidInputError
from kovacs_table.cells import MISQUOTED, Grid, Row, Shape, shape_of, top_of

_SEPARATORS = ",;\t|"
NO_SEPARATOR = "\x1f"


def text_grids(content: bytes, unclear_encoding: str) -> Iterator[Grid]:
    """One for each separator. `content` is UTF-8."""
    csv.field_size_limit(max(csv.field_size_limit(), len(content)))
    for separator in _SEPARATORS:
        # Line by line, so that a stray quote in a title cannot hide the headings. A heading may span lines, though.
        single = ((number, _cells(line, separator)) for number, line in enumerate(_lines(content), 1))
        top = top_of(single)
        top = sorted([*top, *(row for row in top_of(_lenient(content, separator)) if row not in top)], key=_line)
        used = separator if any(len(cells) > 1 for _, cells in top) else NO_SEPARATOR
        yield Grid(top, partial(_below, content, used), "", used, unclear_encoding)


def _line(row: Row) -> int:
    return row[0]


def _lines(content: bytes) -> Iterator[str]:
    return map(bytes.decode, io.BytesIO(content))


def _cells(line: str, separator: str) -> list[str]:
    return next(csv.reader([line.rstrip("\n")], delimiter=separator, skipinitialspace=True), [])


def _lenient(content: bytes, separator: str) -> Iterator[Row]:
    reader = csv.reader(_lines(content), delimiter=separator, skipinitialspace=True)
    return ((reader.line_num, cells) for cells in reader)


def _below(content: bytes, separator: str, after: int, width: int) -> Iterator[Row]:
    """A stray quote would pull other columns and rows into one cell, and so out of the node. Hence the strictness."""
    file = io.BytesIO(content)
    lines = islice(map(bytes.decode, file), after, None)
    reader, start = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True), after + 1
    while True:
        try:
            for cells in reader:
                end = after + reader.line_num
                if end > start and any(_holds_rows(cells, at, separator, width) for at in range(len(cells))):
                    raise _stray_quote(start)
                yield start, cells
                start = end + 1
            return
        except csv.Error:
            # If the line's quotes are all closed, as in `"Big" deal`, the damage ends with it.
            line = content[content.rfind(b"\n", 0, file.tell() - 1) + 1 : file.tell()]
            if after + reader.line_num > start or line.count(b'"') % 2:
                raise _stray_quote(start) from None
            yield start, MISQUOTED
            start += 1


def _stray_quote(line: int) -> InvalidInputError:
    return InvalidInputError(
        "Line {start:,} has a stray quotation mark, or one that seems to take in the rows after it. "
        "| Remove it, or save the table as XLSX.",
        line,
    )


def _holds_rows(cells: Sequence[str], at: int, separator: str, width: int) -> bool:
    """Whether the lines of a cell would be rows like this one, were its quotes not there."""
    if "\n" not in (cell := cells[at]):
        return False
    separators = cell.count(separator)
    if any(map(str.strip, cells[width:])) or len(cells) < width <= separators + 1:
        return True  # The quote was closed in another column than it was opened in.
    shapes = {index: shape for index, each in enumerate(cells) if (shape := shape_of(each)) > Shape.WORDS}
    lines = [line.split(separator) for line in cell.split("\n")]
    # The cells outside the quotes are blanked, since they prove nothing.
    lines[0][:0] = [""] * at
    lines[-1] += [""] * (len(cells) - at - 1)
    if all(len(line) == len(cells) > 1 for line in lines) and (len(lines) > 2 or not shapes):
        return True
    return any(_is_like(line, shapes, len(cells)) for line in lines)


def _is_like(line: Sequence[str], shapes: dict[int, Shape], width: int) -> bool:
    if len(line) == width:
        return any(shape_of(line[at]) is shape for at, shape in shapes.items())
    # With too few or too many cells, only a date or an address counts, in its place from the left or from the right.
    return 2 * len(line) > width and any(
        0 <= place < len(line) and shape_of(line[place]) is shape
        for at, shape in shapes.items()
        if shape is not Shape.NUMBER
        for place in (at, at + len(line) - width)
    )
