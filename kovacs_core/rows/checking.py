"""Holding CSV that another node wrote to the declared columns.

One regular expression checks many rows in a call. Parsing each cell in Python would take several times as long.
"""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Mapping
from datetime import date
from itertools import chain

from kovacs_core.model.dataset import Dataset
from kovacs_core.model.selection import Selection
from kovacs_core.plugin.columns import MAX_TEXT_CHARS, ColumnType
from kovacs_core.plugin.errors import CorruptError
from kovacs_core.plugin.wording import Text
from kovacs_core.rows.cache import MAX_BYTES
from kovacs_core.rows.cells import EXAMPLES

_MAX_ROW_CHARS = 4 << 20
_MONTH_AND_DAY = "(?:0[1-9]|1[0-2])-(?:0[1-9]|1[0-9]|2[0-8])|(?:0[13-9]|1[0-2])-(?:29|30)|(?:0[13578]|1[02])-31"
_LEAP_YEAR = "[0-9]{2}(?:0[48]|[2468][048]|[13579][26])|(?:[02468][048]|[13579][26])00"
_DAY = f"(?!0000)(?:[0-9]{{4}}-(?:{_MONTH_AND_DAY})|(?:{_LEAP_YEAR})-02-29)"
_CLOCK = "(?:[01][0-9]|2[0-3]):[0-5][0-9]"
_AFTER_DAY = f"T{_CLOCK}:[0-5][0-9][+-]{_CLOCK}"
_CELLS = {
    ColumnType.TEXT: rf'"(?:[^"\0]|""){{0,{MAX_TEXT_CHARS}}}"|[^",\r\n\0]{{0,{MAX_TEXT_CHARS}}}+',
    ColumnType.NUMBER: r"-?[0-9]{1,30}+(?:\.[0-9]{1,60}+)?",
    ColumnType.DATE: _DAY,
    ColumnType.TIME: f"{_DAY}{_AFTER_DAY}",
    ColumnType.BOOLEAN: "true|false",
}


class WrongRowsError(CorruptError):
    """Its message is a clause, such as "line 3 has no day". It quotes no cell, which could be anybody's."""


def check_rows(pieces: Iterable[bytes], dataset: Dataset, selection: Selection) -> None:
    """They must have exactly the selected columns, and lie within the selected days."""
    types = {name: dataset.columns[name] for name in selection.columns or dataset.columns}
    within = _bound(selection.first_day, is_first=True) + _bound(selection.last_day, is_first=False)
    heading, rows = re.compile(re.escape(",".join(types)) + r"\r?\n"), _rows_of_one_day(types, dataset.time, within)
    rest, line, size = "", 1, 0
    try:
        for text in chain(codecs.iterdecode(pieces, "utf-8"), [""]):
            rest += text or "\n" * bool(rest)  # The last line need not end with a line feed.
            if line == 1 and (match := heading.match(rest)):
                rest, line = rest[match.end() :], 2
            end = 0
            while line > 1 and (match := rows.match(rest, end)):
                end = match.end()
            rest, line = rest[end:], line + rest.count("\n", 0, end)
            if (size := size + len(text)) > MAX_BYTES:
                raise WrongRowsError("there are more than {most} MiB", MAX_BYTES >> 20)
            if len(rest) > _MAX_ROW_CHARS:
                break
    except UnicodeDecodeError:
        raise WrongRowsError(Text("it is not UTF-8")) from None
    if line == 1:
        raise WrongRowsError("the first line is not {types}", ",".join(types))
    if rest:
        raise WrongRowsError("line {line:,} {mistake}", line, _mistake(rest, types, dataset.time, within))


def all_rows(content: bytes, dataset: Dataset, selection: Selection | None = None) -> list[list[str]]:
    """Checked, and without the first line."""
    pieces = (content[start : start + (1 << 19)] for start in range(0, len(content), 1 << 19))
    check_rows(pieces, dataset, selection or Selection(dataset.name))
    return list(csv.reader(io.StringIO(content.decode(), newline="\n")))[1:]


def _rows_of_one_day(types: Mapping[str, ColumnType], time: str, within: str) -> re.Pattern[str]:
    """A day is slow to check, so the rows after the first only have to repeat it.

    No cell fits two alternatives, or a wrong row could make the search take exponential time.
    """

    def row(day: str) -> str:
        cells = [_CELLS[kind] if kind is ColumnType.TEXT else f'{_CELLS[kind]}|""|' for kind in types.values()]
        if time in types:
            cells[list(types).index(time)] = day + _AFTER_DAY * (types[time] is ColumnType.TIME)
        is_not_blank = r"(?![\r\n])" * (len(cells) == 1)
        return is_not_blank + ",".join(f"(?:{cell})" for cell in cells) + r"\r?\n"

    return re.compile(f"{row(f'(?P<day>{within}{_DAY})')}(?:{row('(?P=day)')}){{0,200}}")


def _bound(day: date | None, *, is_first: bool) -> str:
    """A lookahead for a day that is not before the first, or not after the last. Days sort as their texts do."""
    pattern = ""
    for char in reversed(day.isoformat() if day else ""):
        beyond = "".join(
            digit for digit in "0123456789" if char != "-" and (digit > char if is_first else digit < char)
        )
        pattern = f"(?:{char}{pattern}|[{beyond}])" if beyond else char + pattern
    return pattern and f"(?={pattern})"


def _mistake(text: str, types: Mapping[str, ColumnType], time: str, within: str) -> str:
    """Of the first row in `text`."""
    try:
        row = next(csv.reader(io.StringIO(text, newline="\n"), strict=True))
    except csv.Error:
        return Text("is no CSV")
    if len(row) != len(types):
        return Text("does not have {count} cells", len(types))
    for (name, kind), cell in zip(types.items(), row, strict=True):
        if cell and kind is not ColumnType.TEXT and not re.fullmatch(_CELLS[kind], cell):
            return Text("has no {type} ({example}) in the column {name}", kind.word, EXAMPLES[kind], name)
        if name == time and not (cell and re.match(within, cell)):
            return Text("lies outside the chosen days") if cell else Text("has no day")
    return Text("has a text that is too long, or a quotation mark out of place")
