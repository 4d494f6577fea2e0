"""A Text to and from its message."""

from collections.abc import Iterable, Sequence
from datetime import date, datetime
from functools import cache
from itertools import zip_longest
from typing import Any

from google.protobuf.message import Message

from kovacs_core.plugin.wording import Action, Text, Value
from kovacs_core.proto import text_pb2 as pb


def text_message(text: str) -> pb.Text:
    """Empty for a plain string."""
    if not isinstance(text, Text):
        return pb.Text()
    parts: dict[str, Any] = dict(
        zip(("cause", "remedy", "terminal_remedy"), map(_encodable, text.templates), strict=True)
    )
    values = {name: _value_message(value) for name, value in text.values.items()}
    return pb.Text(**parts, values=values, code=text.code, action=text.action or "", target=_encodable(text.target))


def text_of(message: pb.Text, english: str = "") -> str:
    templates = (message.cause, message.remedy, message.terminal_remedy)
    if not any(templates):
        return english
    values = {name: _value_of(value) for name, value in message.values.items()}
    action = Action(message.action) if message.action in list(Action) else None
    return Text.of(templates, values, message.code, action, message.target)


def text_bytes(text: str) -> bytes:
    return text_message(text).SerializeToString(deterministic=True)


def text_from(raw: bytes | None, english: str) -> str:
    return text_of(pb.Text.FromString(raw), english) if raw else english


def packed(texts: Iterable[str]) -> list[str]:
    """For JSON, beside the English."""
    return [text_bytes(each).hex() for each in texts]


def unpacked(values: Sequence[str], english: Sequence[str]) -> list[str]:
    return [text_from(bytes.fromhex(value), each) for value, each in zip_longest(values, english, fillvalue="")]


def drop_texts(message: Message) -> None:
    """Leave only the English."""
    for field in _leading_to_texts(message.DESCRIPTOR):
        value = getattr(message, field.name)
        if field.message_type is pb.Text.DESCRIPTOR:
            message.ClearField(field.name)
        elif field.is_repeated or message.HasField(field.name):
            for each in value if field.is_repeated else [value]:
                drop_texts(each)


@cache
def _leading_to_texts(kind: Any) -> list[Any]:
    ours = [each for each in kind.fields if each.message_type and each.message_type.file.package == "kovacs.v1"]
    ours = [each for each in ours if each.message_type.name != "Failure"]  # An error keeps its code.
    return [each for each in ours if each.message_type is pb.Text.DESCRIPTOR or _leading_to_texts(each.message_type)]


def _value_message(value: Value) -> pb.TextValue:
    if isinstance(value, Text):
        return pb.TextValue(text=text_message(value))
    if isinstance(value, date):
        return pb.TextValue(time=str(value)) if isinstance(value, datetime) else pb.TextValue(day=str(value))
    if isinstance(value, float):
        return pb.TextValue(number=value)
    if isinstance(value, int) and abs(value) < 1 << 63:
        return pb.TextValue(whole=value)
    return pb.TextValue(verbatim=_encodable(str(value)))


def _value_of(message: pb.TextValue) -> Value:
    kind = message.WhichOneof("value") or "verbatim"
    readers: dict[str, Any] = {"text": text_of, "day": date.fromisoformat, "time": datetime.fromisoformat}
    value: Value = getattr(message, kind)
    return readers[kind](value) if kind in readers else value


def _encodable(text: str) -> str:
    """A file's name may hold bytes that are no UTF-8."""
    return text.encode(errors="replace").decode()
