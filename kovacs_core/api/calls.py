"""What all groups of calls share."""

from datetime import date

from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.wording import Text
from kovacs_core.wire.enums import EnumT, from_number


def day_of(text: str) -> date | None:
    try:
        return date.fromisoformat(text) if text else None
    except ValueError:
        raise InvalidInputError(Text("Write the day as 2026-12-31.")) from None


def choice(kind: type[EnumT], number: int, what: str) -> EnumT:
    try:
        return from_number(kind, number)
    except ValueError:
        raise InvalidInputError(
            "The {what} must be one of: {value}.", what, ", ".join(str(each.value) for each in kind)
        ) from None
