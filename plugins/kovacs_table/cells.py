"""A sheet as rows of cells, whatever file it came from."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from enum import IntEnum, auto
from functools import cache
from itertools import islice, pairwise, zip_longest
from typing import NamedTuple, Protocol

TOP_ROWS = 100
DAY_ZERO = datetime(1899, 12, 30)  # noqa: DTZ001
"""Spreadsheets count their days from here, unless they use the date system of 1904."""


class Kind(IntEnum):
    NUMBER = auto()
    PERCENT = auto()
    DATE = auto()
    """With or without a time of day."""
    CLOCK = auto()
    """A duration, or a time of day without a date."""
    TRUTH = auto()
    ERROR = auto()
    UNCALCULATED = auto()


class Display(Protocol):
    """How a workbook shows a number."""

    @property
    def clock_parts(self) -> int:
        """0 without a time of day, 2 down to the minute, and 3 down to the second."""

    @property
    def wraps(self) -> bool:
        """Whether its hours start again at 24."""

    def show(self, number: float, shift: int) -> str | None:
        """None if that is not known."""


class Shown(NamedTuple):
    """The display of a cell whose text the file holds."""

    text: str

    @property
    def wraps(self) -> bool:
        return False  # If it does, the text shows it.

    @property
    def clock_parts(self) -> int:
        clock = re.search(r"\d:\d\d(:\d\d)?", self.text)
        return clock[0].count(":") + 1 if clock else 0

    def show(self, number: float, shift: int) -> str:
        return self.text


class Typed(NamedTuple):
    """A workbook's cell that holds no text."""

    kind: Kind
    number: float
    """Dates and durations count in days."""
    display: Display
    shift: int = 0
    """The days from `DAY_ZERO` to the day from which this number counts."""
    is_sum: bool = False
    """Its formula adds up other rows of its own column."""

    @property
    def shown(self) -> str | None:
        return self.display.show(self.number, self.shift)

    def __str__(self) -> str:
        return f"{self.number:.15g}" if (shown := self.shown) is None else shown


class Merged(NamedTuple):
    """A cell that lies under one which is merged with it from a row above."""

    above: str | Typed

    def __str__(self) -> str:
        return ""


Cell = str | Typed | Merged
Row = tuple[int, Sequence[Cell]]
"""A line's number, and its cells from the first column on."""
MISQUOTED: Sequence[Cell] = ("",)
"""Stands for the cells of a line that cannot be split."""


@dataclass(frozen=True)
class Grid:
    top: list[Row]
    """The first rows that are not empty. The headings are among them."""
    below: Callable[[int, int], Iterator[Row]]
    """The rows after a line, given how many cells a row should have."""
    sheet: str = ""
    separator: str = ""
    unclear_encoding: str = ""
    """The likeliest encoding, if none is sure. The cells are then the file's bytes, as Latin-1."""
    hidden_lines: Collection[int] = ()
    hidden_columns: Collection[int] = ()
    is_blind: bool = False
    """The file's formats, and what it hides, are not known."""


def sheet_grid(
    name: str, rows: list[Row], lines: Collection[int] = (), columns: Collection[int] = (), *, is_blind: bool = False
) -> Grid:
    """`lines` and `columns` are the hidden ones."""

    def below(after: int, width: int) -> Iterator[Row]:
        return (row for row in rows if row[0] > after)

    return Grid(top_of(rows), below, name, hidden_lines=lines, hidden_columns=columns, is_blind=is_blind)


def top_of(rows: Iterable[Row]) -> list[Row]:
    top = list(islice((row for row in rows if any(map(is_filled, row[1]))), TOP_ROWS))
    for index, ((line, upper), (next_line, lower)) in enumerate(pairwise(top), 1):
        if next_line == line + 1 and (stacked := _stacked(upper, lower)):
            top[index] = next_line, stacked
            break
    return top


def _stacked(upper: Sequence[Cell], lower: Sequence[Cell]) -> list[Cell]:
    """If these are headings in two rows, as with Hours over Target and Actual: the lower, with its gaps filled.

    A CSV file has lost its merged cells, and many sheets never had any.
    """
    pairs = list(zip_longest(upper, lower, fillvalue=""))
    filled = [(is_filled(above), is_filled(below)) for above, below in pairs]
    is_grouped = ((True, True), (False, True)) in pairwise(filled)
    if (
        not is_grouped
        or (True, False) not in filled
        or any(is_data(cell) or ":" in str(cell) for cell in (*upper, *lower))
    ):
        return []
    return [Merged(unmerged(above)) if is_filled(above) and not is_filled(below) else below for above, below in pairs]


def is_filled(cell: Cell) -> bool:
    return bool(cell.strip()) if isinstance(cell, str) else isinstance(cell, Typed)


def count_filled(cells: Sequence[Cell]) -> int:
    return sum(map(is_filled, cells))


def unmerged(cell: Cell) -> str | Typed:
    return cell.above if isinstance(cell, Merged) else cell


@cache
def column_of(letters: str) -> int:
    """A is 0."""
    if not re.fullmatch(r"[A-Za-z]{1,3}", letters):
        raise ValueError
    return sum((ord(letter) - 64) * 26**power for power, letter in enumerate(reversed(letters.upper()))) - 1


def moment_of(days: float) -> datetime:
    """A fraction of a day is not exact, so 09:00 may be stored as 08:59:59.999."""
    return DAY_ZERO + timedelta(seconds=int(days * 86_400 + 0.01))


def days_of(moment: datetime) -> float:
    return (moment.replace(tzinfo=None) - DAY_ZERO) / timedelta(days=1)


class Shape(IntEnum):
    """What a cell looks like at a glance, before its column is read."""

    EMPTY = auto()
    WORDS = auto()
    NUMBER = auto()
    DATE = auto()
    ADDRESS = auto()


_DATE = re.compile(
    r"(?:[^\W\d]{2,12}\.?,? )?(?:\d{1,4}[-./年] ?\d\d?[-./月] ?\d{1,4}"
    r"|\d\d?\.?[-/ ](?:de )?[^\W\d]{3,12}\.?[-/ ](?:de )?\d\d"
    r"|[^\W\d]{3,12}\.? \d\d?(?:st|nd|rd|th)?,? \d{4}).{0,32}"
)
_NUMBER = re.compile(
    r"[-+\u2212(€$£ ]{0,3}[.,]?\d[\d.,:' \xa0\u202f]*(?:[-%)€$£]|[^\W\d]{1,3}\.?(?: ?\d\d? ?\w{0,3})?)?"
)
_SHAPES = {Kind.DATE: Shape.DATE, Kind.TRUTH: Shape.WORDS}


def shape_of(cell: Cell) -> Shape:
    if not isinstance(cell := unmerged(cell), str):
        return _SHAPES.get(cell.kind, Shape.NUMBER)
    if not (text := cell.strip()[:100]):
        return Shape.EMPTY
    if _DATE.fullmatch(text):
        return Shape.DATE
    if _NUMBER.fullmatch(text):
        return Shape.NUMBER
    return Shape.ADDRESS if "@" in text and " " not in text else Shape.WORDS


def is_data(cell: Cell) -> bool:
    """A number, a date or an address."""
    return shape_of(cell) > Shape.WORDS
