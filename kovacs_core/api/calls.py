"""What all groups of calls share."""

import asyncio
from collections.abc import AsyncIterator, Iterator
from typing import TypeVar

from kovacs_core.enum_numbers import EnumT, from_number
from kovacs_core.node.node import Node
from kovacs_core.plugin.errors import InvalidInputError

T = TypeVar("T")


class Calls:
    def __init__(self, node: Node) -> None:
        self._node = node


def choice(kind: type[EnumT], number: int, what: str) -> EnumT:
    try:
        return from_number(kind, number)
    except ValueError:
        raise InvalidInputError(f"The {what} must be one of: {', '.join(str(each.value) for each in kind)}.") from None


async def in_thread(items: Iterator[T]) -> AsyncIterator[T]:
    """Iterate over something that blocks."""
    while (item := await asyncio.to_thread(next, items, None)) is not None:
        yield item
