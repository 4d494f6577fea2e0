"""Turning a column's cells into values. A spelling is judged by the whole column, and an ambiguous one is an error."""

import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from typing import Any, TypeVar

from kovacs_core.common.time_zones import with_zone
from kovacs_core.plugin.columns import ColumnType, Value
from kovacs_core.plugin.connection import Column
from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.wording import Text, fill_in
from kovacs_table import dates, numbers
from kovacs_table.options import TableOptions

T = TypeVar("T")
_EMPTY = {"", "-", "--", "\u2013", "\u2014", "n/a", "na", "nan", "null", "none", "k.a."}
_TRUE = {"true", "yes", "y", "t", "1", "x", "wahr", "ja", "j", "vrai", "oui", "sí", "si", "verdadero"}
_FALSE = {"false", "no", "n", "f", "0", "falsch", "nein", "faux", "non", "falso"}
_MAX_CHARS = 100


class ColumnReader:
    def __init__(
        self, column: Column, cells: Sequence[Any], lines: Sequence[int], options: TableOptions, separator: str
    ) -> None:
        self._column = column
        self._cells = cells
        self._lines = lines
        self._options = options
        self._separator = separator

    def values(self) -> list[Value]:
        if self._column.type is ColumnType.TEXT:
            return list(map(_text, self._cells))
        # To a dict, True is 1. So a workbook's truth values go by their names.
        self._cells = [str(cell) if isinstance(cell, bool) else cell for cell in self._cells]
        tidied = {cell: _tidy(cell) for cell in dict.fromkeys(self._cells)}
        distinct = {cell: tidy for cell, tidy in tidied.items() if not (isinstance(tidy, str) and tidy in _EMPTY)}
        read = {ColumnType.NUMBER: self._numbers, ColumnType.BOOLEAN: self._booleans}.get(
            self._column.type, self._dates
        )
        return list(map(read(distinct).get, self._cells))

    def _booleans(self, cells: Mapping[Any, Any]) -> Mapping[Any, Value]:
        for cell, tidy in cells.items():
            if _text(tidy) not in _TRUE | _FALSE:
                raise self._error(cell, Text("is neither true nor false. | Correct it."))
        return {cell: _text(tidy) in _TRUE for cell, tidy in cells.items()}

    def _numbers(self, cells: Mapping[Any, Any]) -> Mapping[Any, Value]:
        values: dict[Any, Value] = {}
        texts = {}
        for cell, tidy in cells.items():
            if isinstance(tidy, int | float):
                values[cell] = tidy
            elif (seconds := numbers.duration_seconds(tidy)) is not None:
                if not self._options.durations:
                    why = Text("is a duration. $ Say what it should be counted in: --set durations=hours.")
                    raise self._error(cell, why, "durations")
                values[cell] = round(Decimal(seconds) / numbers.SECONDS[self._options.durations], 6)
            else:
                texts[cell] = tidy
        marks = [self._options.decimal] if self._options.decimal else numbers.MARKS
        # Where the comma is the decimal mark, no program separates cells with it.
        usual = "point" if self._separator == "," and not any("," in str(text) for text in texts.values()) else ""
        return values | self._settle(texts, numbers.read_number, marks, ColumnType.NUMBER.word, "decimal", usual)

    def _dates(self, cells: Mapping[Any, Any]) -> Mapping[Any, Value]:
        moments: dict[Any, datetime] = {}
        texts = {}
        for cell, tidy in cells.items():
            if isinstance(tidy, date):
                moments[cell] = tidy if isinstance(tidy, datetime) else datetime.combine(tidy, time.min)
            elif isinstance(tidy, str) and (moment := dates.read_iso(tidy)):
                moments[cell] = moment
            else:
                texts[cell] = _text(tidy) if isinstance(tidy, int | float) else tidy
        stated = self._options.dates

        def read(text: str, order: str) -> datetime | None:
            return dates.read_moment(text, order, bool(stated))

        settled = self._settle(texts, read, [stated] if stated else dates.ORDERS, ColumnType.DATE.word, "dates")
        if not stated and dates.may_begin_with_year(list(texts.values()), list(settled.values())):
            why = Text("may begin with its year. $ Say --set dates=ymd, dmy or mdy.")
            raise self._error(next(iter(texts)), why, "dates")
        moments |= settled
        if self._column.type is ColumnType.DATE:
            return {cell: moment.date() for cell, moment in moments.items()}
        return {cell: with_zone(_to_the_second(moment), self._options.timezone) for cell, moment in moments.items()}

    def _settle(
        self,
        texts: Mapping[Any, Any],
        read: Callable[[str, str], T | None],
        choices: Sequence[str],
        what: str,
        option: str,
        usual: str = "",
    ) -> dict[Any, T]:
        """Read all texts under each choice. Those choices that fit all of them must agree."""
        fitting: dict[str, dict[Any, T]] = {choice: {} for choice in choices}
        for cell, text in texts.items():
            is_text = isinstance(text, str) and len(text) <= _MAX_CHARS
            for choice in list(fitting):
                if is_text and (value := read(text, choice)) is not None:
                    fitting[choice][cell] = value
                else:
                    del fitting[choice]
            if fitting:
                continue
            if is_text and any(read(text, choice) is not None for choice in choices):
                why = Text("is written in another way than the {type}s above it. | Write all alike.", what)
            elif len(choices) == 1:
                why = Text("is no {type} with {option}={choice}. | Correct it, or that option.", what, option, *choices)
            else:
                why = Text("is no {type}. | Correct it, and leave out any unit or remark.", what)
            raise self._error(cell, why, option if len(choices) == 1 else "")
        if usual in fitting:
            return fitting[usual]
        first, *others = fitting.values()
        for cell, value in first.items():
            if any(other[cell] != value for other in others):
                flags = " or ".join(f"--set {option}={choice}" for choice in fitting)
                why = Text("is ambiguous, and no other {type} there settles it. $ Say {flags}.", what, flags)
                raise self._error(cell, why, option)
        return first

    def _error(self, cell: Any, why: str, option: str = "") -> InvalidInputError:
        """`why` goes on with the sentence, and `option` is the one that may help."""
        place = str(cell)[:40], self._lines[self._cells.index(cell)], self._column.heading
        remedy = fill_in(option) if option else {}
        return InvalidInputError("{cell!r} in line {line:,}, column {heading!r}, {why}", *place, why, **remedy)


def _to_the_second(moment: datetime) -> datetime:
    """A workbook keeps a time as a fraction of a day, so 09:00 may come back as 08:59:59.999."""
    return moment + timedelta(milliseconds=2) if moment.microsecond > 998_000 else moment


def _tidy(cell: Any) -> Any:
    if not isinstance(cell, str):
        return cell
    if not cell.isascii():
        cell = "".join(char for char in unicodedata.normalize("NFKC", cell) if unicodedata.category(char) != "Cf")
    return _unwrapped(" ".join(cell.split())).removeprefix("'").lower()


def _unwrapped(text: str) -> str:
    """Exports write ="007" to keep a spreadsheet from dropping the zeros."""
    return match[1] if text.startswith('="') and (match := re.fullmatch(r'="([^"]*)"', text)) else text


def _text(cell: Any) -> str:
    if isinstance(cell, str):
        return _unwrapped(cell.strip())
    if isinstance(cell, float):
        return f"{cell:.15g}"
    return str(cell).lower() if isinstance(cell, bool) else str(cell)
