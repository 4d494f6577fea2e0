"""Between our enums and their numbers in the protos."""

import enum
from functools import cache
from typing import Any, TypeVar

EnumT = TypeVar("EnumT", bound=enum.Enum)


@cache
def _members(kind: type[enum.Enum]) -> tuple[Any, ...]:
    return (None, *kind)


def to_number(member: enum.Enum | None) -> Any:
    return _members(type(member)).index(member) if member else 0


def from_number(kind: type[EnumT], number: int) -> EnumT:
    members = _members(kind)
    if not 0 < number < len(members):
        raise ValueError(f"{number} is no {kind.__name__}")
    member: EnumT = members[number]
    return member
