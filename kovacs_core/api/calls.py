"""What all groups of calls share."""

import asyncio
from datetime import date

from kovacs_core.node.node import Node
from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.wording import Text
from kovacs_core.wire.enums import EnumT, from_number


class Calls:
    def __init__(self, node: Node) -> None:
        self._node = node

    async def _read_datasets_if_down(self) -> None:
        """A running node does that on its timer."""
        if not self._node.lifetime.is_online:
            await asyncio.gather(*map(self._node.datasets.refresh, self._node.profile.datasets.values()))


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
