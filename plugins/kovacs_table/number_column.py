"""Reading a column of numbers or durations."""

import re
from collections.abc import Mapping
from decimal import Decimal

from kovacs_core.plugin.columns import ColumnType, Value
from kovacs_core.plugin.connection import AmbiguousError, Answer, Question
from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.wording import Text, fill_in
from kovacs_table import numbers
from kovacs_table.cells import Cell, Kind, Typed
from kovacs_table.column import ColumnCells, Spelling, settle, tidy

_LONGEST_DAYS = 10_000
"""A longer duration is a date, whose format shows only its time of day."""
_UNITS = {"hours": Text("hours"), "minutes": Text("minutes"), "seconds": Text("seconds")}


def read_numbers(column: ColumnCells, texts: Mapping[Cell, str], typed: list[Typed]) -> Mapping[Cell, Value]:
    seconds: dict[Cell, Decimal] = {
        cell: each for cell, text in texts.items() if (each := numbers.duration_seconds(text[:101])) is not None
    }
    values = _written(column, {cell: text for cell, text in texts.items() if cell not in seconds})
    for cell in typed:
        if cell.kind is Kind.NUMBER and (length := _as_duration(cell, bool(column.options.durations))) is not None:
            seconds[cell] = length
        elif cell.kind in (Kind.NUMBER, Kind.PERCENT):
            values[cell] = Decimal(f"{cell.number:.15g}")
        elif cell.kind is Kind.CLOCK and abs(cell.number) < _LONGEST_DAYS:
            seconds[cell] = Decimal(round(cell.number * 86_400))
        elif cell.kind is Kind.TRUTH:
            column.bad[cell] = Text(
                "is no {type}. | Correct it, and leave out any unit or remark.", ColumnType.NUMBER.word
            )
        else:
            column.bad[cell] = Text("is stored as a date. | Format the cell as a number, and type it again.")
    for extreme in [cell for cell, value in values.items() if value and not -30 <= value.adjusted() < 30]:
        column.bad[extreme] = Text("is too large or too small. | Correct it.")
        del values[extreme]
    shares = [cell for cell in values if (cell.kind is Kind.PERCENT if isinstance(cell, Typed) else "%" in texts[cell])]
    column.tell(shares, Text("A percentage is served as a fraction, so 50% is 0.5."))
    values |= _durations(column, seconds, values)
    unlike = [
        cell
        for cell in typed
        if cell in values and not _is_shown(cell, seconds.get(cell, values[cell]), cell in seconds)
    ]
    if unlike:
        what = Text(
            "The format may round or hide a part of the value. The whole value is served, such as {value:g}.",
            float(values[unlike[0]]),
        )
        column.tell(unlike, what)
    return values


def _as_duration(cell: Typed, has_unit: bool) -> Decimal | None:
    """The seconds of a number that its format turns into a duration: 730 into 7:30, or 90 into 90 min."""
    shown = tidy(cell.shown or "")
    if ":" in shown:
        return numbers.duration_seconds(shown)
    unit = numbers.duration_seconds(re.sub(r"^[-\d.,]+", "1", shown)) if has_unit else None
    return unit and unit * Decimal(f"{cell.number:.15g}")


def _written(column: ColumnCells, texts: Mapping[Cell, str]) -> dict[Cell, Decimal]:
    marks: tuple[str, ...] = (column.options.decimal,) if column.options.decimal else numbers.MARKS
    # Where the comma is the decimal mark, few programs separate cells with it.
    is_usual = len(marks) > 1 and column.grid.separator == "," and not any("," in text for text in texts.values())
    spelling = Spelling("decimal", marks, ColumnType.NUMBER.word)
    try:
        values = settle(column, texts, spelling, numbers.read_number, _label)
    except AmbiguousError:
        if not is_usual:
            raise
        values = settle(column, texts, Spelling("decimal", ["point"], spelling.what), numbers.read_number, _label)
        what = Text(
            "The point is taken as the decimal mark. $ If it marks thousands, say --set decimal=comma.",
            **fill_in("decimal"),
        )
        column.tell([cell for cell in values if "." in texts[cell]], what)
    currencies = {numbers.currency_of(texts[cell]): cell for cell in values}
    if len(cells := [cell for currency, cell in currencies.items() if currency]) > 1:
        raise InvalidInputError(column.about(cells[1], Text("is in another currency than others there. | Use one.")))
    return values


def _label(number: Decimal) -> str:
    if number == round(number):
        return Text("{number}, a whole number", int(number))
    return Text("{number}, which is about {rounded}", float(number), round(number))


def _durations(
    column: ColumnCells, seconds: Mapping[Cell, Decimal], plain: Mapping[Cell, Decimal]
) -> dict[Cell, Decimal]:
    if not seconds:
        return {}
    unit: str = column.options.durations
    if unit:
        what = Text("A plain number among durations is taken as {unit}.", _UNITS[unit])
        column.tell([cell for cell, value in plain.items() if value], what)
        return {cell: round(each / numbers.SECONDS[unit], 6) for cell, each in seconds.items()}
    why = Text("is a duration. $ Say what it should be counted in: --set durations=hours.", **fill_in("durations"))
    if sum(column.counts[cell] for cell in seconds) == 1 < sum(column.counts[cell] for cell in plain):
        column.bad |= dict.fromkeys(seconds, why)
        return {}
    cell = next((cell for cell in seconds if seconds[cell]), next(iter(seconds)))
    answers = []
    for unit, word in _UNITS.items():
        amount = round(seconds[cell] / numbers.SECONDS[unit], 2)
        answers.append(
            Answer(unit, Text("{amount} {unit}", int(amount) if amount == int(amount) else float(amount), word))
        )
    text = Text(
        "As which number should {cell!r} in the column {heading!r} be served?", str(cell), column.column.heading
    )
    raise AmbiguousError(column.about(cell, why, "durations"), Question(text, "durations", tuple(answers)))


def _is_shown(cell: Typed, value: Decimal, is_duration: bool) -> bool:
    """Whether the sheet shows just this value. That of a duration is in seconds."""
    shown = tidy(cell.shown or "")
    if cell.kind is Kind.CLOCK and cell.display.wraps and value < 0:
        return False  # Programs differ: -1:30 may show as 22:30, or as ####.
    if is_duration:
        return numbers.duration_seconds(shown) == value
    bare = re.sub(r"(?<![\d.,])[^\W\d]+\.?|[^\W\d]+\.?$|[^\w\s.,'\u2019%()+\u2212-]", "", shown).strip()
    return any(numbers.read_number(bare, mark) == value for mark in numbers.MARKS) or (not value and bare in ("", "-"))
