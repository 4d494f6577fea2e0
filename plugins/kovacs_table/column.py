"""What the readers of all types of column share. A spelling is judged by the whole column."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeVar

from kovacs_core.plugin.connection import AmbiguousError, Answer, Column, Question
from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.wording import Text, fill_in
from kovacs_table.cells import Cell, Grid
from kovacs_table.notes import where
from kovacs_table.options import TableOptions

T = TypeVar("T")
_MAX_CHARS = 100


@dataclass
class ColumnCells:
    column: Column
    cells: Sequence[Cell]
    lines: Sequence[int]
    grid: Grid
    options: TableOptions
    note: Callable[[str], None]
    bad: dict[Cell, str] = field(default_factory=dict)
    """The cells that cannot be read, each with the end of a sentence that says why."""

    @cached_property
    def counts(self) -> Counter[Cell]:
        return Counter(self.cells)

    def lines_of(self, cells: Collection[Cell]) -> list[int]:
        wanted = set(cells)
        return [line for line, cell in zip(self.lines, self.cells, strict=True) if cell in wanted]

    def tell(self, cells: Collection[Cell], what: str) -> None:
        """A note about these cells, if there are any."""
        if cells:
            self.note(
                Text("Column {heading!r}, {where}: {what}", self.column.heading, where(self.lines_of(cells)), what)
            )

    def about(self, cell: Cell, why: str, option: str = "") -> str:
        """A sentence about the first such cell. `why` ends it, and `option` is the one that may help."""
        place = str(cell)[:40], self.lines[self.cells.index(cell)], self.column.heading
        return Text(
            "{cell!r} in line {line:,}, column {heading!r}, {why}", *place, why, **(fill_in(option) if option else {})
        )

    def causes(self, readable: Collection[Cell]) -> dict[int, str]:
        """Why each line with a bad cell is left out. Raises an error if the column is wrong as a whole."""
        if not self.bad:
            return {}
        bad, good = (sum(self.counts[cell] for cell in each) for each in (self.bad, readable))
        # A few words that come again and again, such as "sick" and "leave", do not make it the wrong column.
        if (not good and 2 * bad >= len(self.cells)) or (bad > good and len(self.bad) > max(3, len(readable))):
            first = next(cell for cell in self.counts if cell in self.bad)
            raise InvalidInputError(self.about(first, self.bad[first]))
        heading = self.column.heading
        causes = {
            cell: Text("{cell!r}, in the column {heading!r}, {why}", str(cell)[:40], heading, why)
            if str(cell).strip()
            else Text("The cell in the column {heading!r} {why}", heading, why)
            for cell, why in self.bad.items()
        }
        return {line: causes[cell] for line, cell in zip(self.lines, self.cells, strict=True) if cell in causes}


@dataclass(frozen=True)
class Spelling:
    """An option that says how the cells of a type are written."""

    option: str
    choices: Sequence[str]
    what: str
    """The type, as a word."""


def settle(
    column: ColumnCells,
    texts: Mapping[Cell, str],
    spelling: Spelling,
    read: Callable[[str, str], T | None],
    label: Callable[[T], str],
) -> dict[Cell, T]:
    """Read all texts under each choice. The choices that fit the most of them must agree."""
    option, what = spelling.option, spelling.what
    readings: dict[str, dict[Cell, T]] = {
        choice: {
            cell: value
            for cell, text in texts.items()
            if len(text) <= _MAX_CHARS and (value := read(text, choice)) is not None
        }
        for choice in spelling.choices
    }
    weights = {choice: sum(column.counts[cell] for cell in values) for choice, values in readings.items()}
    best = readings[max(weights, key=weights.__getitem__)]
    rivals = [choice for choice, values in readings.items() if values is not best and _rivals(values, best, column)]
    if rivals:
        raise _ambiguous(column, spelling, {c: v for c, v in readings.items() if v is best or c in rivals}, best, label)
    for cell in texts.keys() - best.keys():
        if any(cell in values for values in readings.values()):
            column.bad[cell] = Text("is written in another way than the other {type}s. | Write all alike.", what)
        elif len(readings) == 1:
            column.bad[cell] = Text(
                "is no {type} with {option}={choice}. | Correct it, or that option.",
                what,
                option,
                *readings,
                **fill_in(option),
            )
        else:
            column.bad[cell] = Text("is no {type}. | Correct it, and leave out any unit or remark.", what)
    return best


def _rivals(other: Mapping[Cell, T], best: Mapping[Cell, T], column: ColumnCells) -> bool:
    """Whether the other spelling may be the true one, or be that of a part of the rows."""
    differs = any(best.get(cell, value) != value for cell, value in other.items())
    only_other, only_best = (
        sum(column.counts[cell] for cell in a.keys() - b.keys()) for a, b in ((other, best), (best, other))
    )
    if not only_other:
        return differs and not only_best
    # One odd cell is a slip. With more of them, nobody can say how a cell is meant that fits both.
    return only_best < 2 * only_other or (differs and only_other > 1)


def _ambiguous(
    column: ColumnCells,
    spelling: Spelling,
    readings: Mapping[str, Mapping[Cell, T]],
    best: Mapping[Cell, T],
    label: Callable[[T], str],
) -> AmbiguousError:
    option, what = spelling.option, spelling.what
    flags = " or ".join(f"--set {option}={choice}" for choice in readings)
    odd = next((cell for values in readings.values() for cell in values if cell not in best), None)
    if odd is None:
        # The cell that tells the most choices apart.
        cell = max(best, key=lambda cell: len({values[cell] for values in readings.values()}))
        why = Text("is ambiguous, and no other {type} there settles it. $ Say {flags}.", what, flags)
        return question_about(column, cell, why, option, {c: label(values[cell]) for c, values in readings.items()})
    answers = []
    for choice, values in readings.items():
        cell = min(values, key=lambda cell: sum(cell in others for others in readings.values()))
        answers.append(Answer(choice, Text("{cell!r} is {meaning}", str(cell)[:40], label(values[cell]))))
    why = Text(
        "is written in another way than other {type}s there. | Write all alike. $ Or leave some out with {flags}.",
        what,
        flags,
    )
    text = Text("The column {heading!r} is written in two ways. Which rows should be read?", column.column.heading)
    return AmbiguousError(column.about(odd, why, option), Question(text, option, tuple(answers)))


def question_about(column: ColumnCells, cell: Cell, why: str, option: str, labels: Mapping[str, str]) -> AmbiguousError:
    """`labels` say what the cell becomes under each value of the option."""
    text = Text("What does {cell!r} in the column {heading!r} stand for?", str(cell)[:40], column.column.heading)
    answers = tuple(Answer(value, label) for value, label in labels.items())
    return AmbiguousError(column.about(cell, why, option), Question(text, option, answers))


def tidy(text: str) -> str:
    """In lower case, and without what a reader does not see."""
    if not text.isascii():
        text = "".join(char for char in unicodedata.normalize("NFKC", text) if unicodedata.category(char) != "Cf")
    return unwrapped(" ".join(text.split())).removeprefix("'").lower()


def unwrapped(text: str) -> str:
    """Exports write ="007" to keep a spreadsheet from dropping the zeros."""
    return match[1] if text.startswith('="') and (match := re.fullmatch(r'="([^"]*)"', text)) else text
