"""Between an API message and the frozen dataclass that has the same field names."""

import dataclasses
import enum
from collections.abc import Callable, Mapping
from datetime import date, datetime
from decimal import Decimal
from functools import cache
from types import UnionType
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

from google.protobuf.message import Message

from kovacs_core.model.usage import Usage
from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.wire.enums import from_number, to_number
from kovacs_core.wire.texts import text_message, text_of
from kovacs_core.wire.usages import time_of, timestamp, usage_of

T = TypeVar("T")
MessageT = TypeVar("MessageT", bound=Message)


def value_of(kind: type[T], message: Message) -> T:
    """A field that may be None is None where the message does not set it."""
    try:
        value: T = _reader(kind)(message)  # type: ignore[arg-type]
    except (ValueError, ArithmeticError) as error:
        raise InvalidInputError("A {name} has a wrong field: {error}.", kind.__name__, error) from None
    return value


def message_of(kind: type[MessageT], value: Any = None, /, **fields: Any) -> MessageT:
    """From a dataclass, or from fields. A Text fills both its English field and the `_text` one beside it."""
    return kind(**_plain(fields if value is None else value, kind.DESCRIPTOR))


def field_of(message: Message, name: str) -> Any:
    """English comes back as the Text that stands beside it."""
    value, beside = getattr(message, name), getattr(message, f"{name}_text", None)
    if beside is None:
        return value
    if isinstance(value, str):
        return text_of(beside, value)
    return list(map(text_of, beside, value) if len(beside) == len(value) else value)


@cache
def _reader(kind: Any) -> Callable[[Any], Any]:
    if kind is Usage:
        return usage_of  # Written by hand, since a log has thousands.
    if kind is datetime:
        return time_of
    if kind is date:
        return date.fromisoformat
    if kind is Decimal:
        return Decimal  # It travels as a string, which keeps it exact.
    if get_origin(kind) is Mapping:
        return dict
    if get_origin(kind) is tuple:
        each = _reader(get_args(kind)[0])
        return lambda values: tuple(map(each, values))
    if isinstance(kind, type) and issubclass(kind, enum.Enum):
        return lambda number: from_number(kind, number)
    if dataclasses.is_dataclass(kind) and isinstance(kind, type):
        readers = {name: _field_reader(name, hint) for name, hint in get_type_hints(kind).items()}
        return lambda message: kind(**{name: read(message) for name, read in readers.items()})
    return lambda value: value


def _field_reader(name: str, hint: Any) -> Callable[[Any], Any]:
    if not isinstance(hint, UnionType):
        return lambda message: _reader(hint)(field_of(message, name))

    def read(message: Any) -> Any:
        value = getattr(message, name)
        is_set = message.HasField(name) if message.DESCRIPTOR.fields_by_name[name].has_presence else value
        return _reader(get_args(hint)[0])(value) if is_set else None

    return read


def _plain(value: Any, descriptor: Any) -> Any:
    if dataclasses.is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, dict) and not descriptor.GetOptions().map_entry:
        known = descriptor.fields_by_name
        return {name: _plain(each, known[name].message_type) for name, each in value.items()} | {
            f"{name}_text": text_message(each) if isinstance(each, str) else list(map(text_message, each))
            for name, each in value.items()
            if each and f"{name}_text" in known
        }
    if isinstance(value, enum.Enum):
        return to_number(value)
    if isinstance(value, datetime):
        return timestamp(value.timestamp())
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, Decimal):
        return f"{value:f}"
    if isinstance(value, tuple | list):
        return [_plain(each, descriptor) for each in value]
    return value
