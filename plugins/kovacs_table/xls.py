"""The sheets of a binary workbook, XLS or XLSB. Only their values can be read, and not how they are shown."""

import io
from datetime import date, datetime, time, timedelta

from python_calamine import CalamineError, CalamineWorkbook, PasswordError, SheetVisibleEnum

from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.wording import Text
from kovacs_table.cells import DAY_ZERO, Cell, Grid, Kind, Row, Shown, Typed, days_of, sheet_grid
from kovacs_table.number_formats import NumberFormat

_GENERAL, _DURATION = NumberFormat("General"), NumberFormat("[h]:mm:ss")


class XlsBook:
    def __init__(self, raw: bytes) -> None:
        try:
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        except PasswordError:
            raise InvalidInputError(Text("The workbook has a password. | Save a copy without one.")) from None
        except CalamineError:
            raise ValueError from None
        self.sheets = {each.name: each.visible == SheetVisibleEnum.Visible for each in self._book.sheets_metadata}

    def grid(self, name: str) -> Grid:
        try:
            values = self._book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        except CalamineError:
            raise ValueError from None
        rows: list[Row] = [(line, list(map(_cell, cells))) for line, cells in enumerate(values, 1)]
        return sheet_grid(name, rows, is_blind=True)


def _cell(value: str | float | date | time | timedelta) -> Cell:
    if isinstance(value, str):
        return value
    if isinstance(value, bool):
        return Typed(Kind.TRUTH, value, Shown(str(value).upper()))
    if isinstance(value, timedelta):
        return Typed(Kind.CLOCK, value / timedelta(days=1), _DURATION)
    if isinstance(value, time):
        return Typed(Kind.CLOCK, days_of(datetime.combine(DAY_ZERO, value)), _DURATION)
    if isinstance(value, date):
        moment = value if isinstance(value, datetime) else datetime.combine(value, time.min)
        return Typed(Kind.DATE, days_of(moment), Shown(str(value)))
    return Typed(Kind.NUMBER, value, _GENERAL)
