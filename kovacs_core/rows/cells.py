"""The one spelling of a cell of each type, in what leaves a node."""

import unicodedata
from collections.abc import Callable
from datetime import UTC, date, datetime
from decimal import Decimal

from kovacs_core.plugin.columns import MAX_TEXT_CHARS, ColumnType, Value
from kovacs_core.plugin.wording import Text

EXAMPLES = {
    ColumnType.TEXT: Text("up to {most:,} characters", MAX_TEXT_CHARS),
    ColumnType.NUMBER: "-7.5",
    ColumnType.DATE: "2026-12-31",
    ColumnType.TIME: "2026-12-31T09:00:00+01:00",
    ColumnType.BOOLEAN: Text("true or false"),
}


def _text(value: Value) -> str:
    if not isinstance(value, str) or len(text := unicodedata.normalize("NFC", value)) > MAX_TEXT_CHARS:
        raise ValueError
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\0", "\ufffd")


def _number(value: Value) -> str:
    if isinstance(value, bool) or not isinstance(value, int | float | Decimal):
        raise ValueError
    # A spreadsheet shows 15 digits. The rest of a float is noise, as in 0.1 + 0.2.
    number = Decimal(f"{value:.15g}" if isinstance(value, float) else value)
    if not number.is_finite() or (number and not -30 <= number.adjusted() < 30):
        raise ValueError
    return f"{number.normalize():f}" if number else "0"


def _date(value: Value) -> str:
    if not isinstance(value, date) or isinstance(value, datetime):
        raise ValueError
    return value.isoformat()


def _time(value: Value) -> str:
    if not isinstance(value, datetime) or (offset := value.utcoffset()) is None:
        raise ValueError
    return (value.astimezone(UTC) if offset.total_seconds() % 60 else value).isoformat(timespec="seconds")


def _boolean(value: Value) -> str:
    if not isinstance(value, bool):
        raise ValueError
    return "true" if value else "false"


SPELLERS: dict[ColumnType, Callable[[Value], str]] = {
    ColumnType.TEXT: _text,
    ColumnType.NUMBER: _number,
    ColumnType.DATE: _date,
    ColumnType.TIME: _time,
    ColumnType.BOOLEAN: _boolean,
}
"""Each raises ValueError for a value that is not of its type."""
