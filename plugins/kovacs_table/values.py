"""Turning a column's cells into values."""

from collections.abc import Mapping

from kovacs_core.plugin.columns import ColumnType, Value
from kovacs_core.plugin.wording import Text
from kovacs_table.cells import Cell, Kind, Merged, Typed, unmerged
from kovacs_table.column import ColumnCells, tidy, unwrapped
from kovacs_table.date_column import read_dates
from kovacs_table.number_column import read_numbers

_EMPTY = {"", "-", "--", "\u2013", "\u2014", "n/a", "na", "nan", "null", "none", "k.a."}
_TRUE = {"true", "yes", "y", "t", "1", "x", "wahr", "ja", "j", "vrai", "oui", "sí", "si", "verdadero"}
_FALSE = {"false", "no", "n", "f", "0", "falsch", "nein", "faux", "non", "falso"}
_TRUTHS = _TRUE | _FALSE
_MAX_TEXT_CHARS = 32_767
"""The core's limit. Here the line can be named."""
_NO_VALUE = {
    Kind.ERROR: Text("is a formula's error. | Correct the formula."),
    Kind.UNCALCULATED: Text("is a formula that was never calculated. | Recalculate the workbook, and save it."),
}


def read_values(column: ColumnCells) -> tuple[list[Value], dict[int, str]]:
    """One value for each cell, and the cause for each line whose cell cannot be read."""
    kind = column.column.type
    if not column.grid.separator and (merged := {cell for cell in column.cells if isinstance(cell, Merged)}):
        if kind is ColumnType.NUMBER:
            column.tell(merged, Text("A number that is merged over several rows counts only in the first."))
        column.cells = [
            cell if cell not in merged else "" if kind is ColumnType.NUMBER else unmerged(cell) for cell in column.cells
        ]
    if kind is ColumnType.TEXT:
        values = _texts(column)
    else:
        texts: dict[Cell, str] = {
            cell: text for cell in column.counts if isinstance(cell, str) and (text := tidy(cell)) not in _EMPTY
        }
        typed = [cell for cell in column.counts if isinstance(cell, Typed)]
        column.bad |= {cell: _NO_VALUE[cell.kind] for cell in typed if cell.kind in _NO_VALUE}
        read = {ColumnType.NUMBER: read_numbers, ColumnType.BOOLEAN: _booleans}.get(kind, read_dates)
        values = read(column, texts, [cell for cell in typed if cell not in column.bad])
    causes = column.causes(values)
    if kind is not ColumnType.TEXT:
        column.tell(column.counts.keys() - values.keys() - column.bad.keys(), Text("There is no value."))
    return list(map(values.get, column.cells)), causes


def _texts(column: ColumnCells) -> Mapping[Cell, Value]:
    values: dict[Cell, str] = {cell: unwrapped(str(cell).strip()) for cell in column.counts}
    typed = [cell for cell in values if isinstance(cell, Typed)]
    failed = [cell for cell in typed if cell.kind in _NO_VALUE]
    column.tell(failed, Text("A formula has an error, or was never calculated. The cell is served empty."))
    unknown = [cell for cell in typed if cell.shown is None]
    column.tell(unknown, Text("The format is not understood, so the plain number is served."))
    too_long = Text("has more than {most:,} characters. | Shorten it.", _MAX_TEXT_CHARS)
    column.bad |= {cell: too_long for cell, text in values.items() if len(text) > _MAX_TEXT_CHARS}
    return {cell: text for cell, text in values.items() if cell not in column.bad} | dict.fromkeys(failed, "")


def _booleans(column: ColumnCells, texts: Mapping[Cell, str], typed: list[Typed]) -> Mapping[Cell, Value]:
    words = dict(texts)
    words.update((cell, f"{cell.number:g}") for cell in typed)
    column.bad |= {
        cell: Text("is neither true nor false. | Correct it.") for cell in words if words[cell] not in _TRUTHS
    }
    return {cell: word in _TRUE for cell, word in words.items() if word in _TRUTHS}
