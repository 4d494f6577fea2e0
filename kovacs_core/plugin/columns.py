"""The types of a dataset's columns."""

import enum
from datetime import date, datetime
from decimal import Decimal

from kovacs_core.plugin.wording import Text

MAX_TEXT_CHARS = 32_767
"""As much as a spreadsheet's cell holds."""
Value = str | int | float | Decimal | bool | date | datetime | None
"""A cell of its column's type, or None for an empty one. A `time` is a datetime with a time zone."""


class ColumnType(enum.StrEnum):
    TEXT = "text"
    NUMBER = "number"
    DATE = "date"
    TIME = "time"
    BOOLEAN = "boolean"

    @property
    def word(self) -> str:
        """For a blank in a Text."""
        return _WORDS[self]


_WORDS = {str(each): each for each in (Text("text"), Text("number"), Text("date"), Text("time"), Text("boolean"))}
