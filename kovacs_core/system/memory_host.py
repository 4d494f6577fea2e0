"""A host for a plugin that runs without a node."""

import asyncio
import contextlib
import logging
from collections.abc import AsyncIterator, Coroutine, Sequence
from pathlib import Path
from typing import Any, TypeVar

from kovacs_core.plugin.base import Plugin
from kovacs_core.plugin.errors import NotFoundError, UnavailableError
from kovacs_core.plugin.host import CardHolder

PluginT = TypeVar("PluginT", bound=Plugin[Any])


class MemoryStorage:
    def __init__(self) -> None:
        self._values: dict[str, bytes] = {}

    def get(self, key: str) -> bytes | None:
        return self._values.get(key)

    def put(self, key: str, value: bytes) -> None:
        self._values[key] = value

    def delete(self, key: str) -> None:
        self._values.pop(key, None)

    def items(self, prefix: str = "") -> dict[str, bytes]:
        return {key: value for key, value in sorted(self._values.items()) if key.startswith(prefix)}


class MemoryHost:
    """Build a plugin twice on one host to see it restart. `twins` and `cards` stand in for the rest of the world."""

    def __init__(self, folder: Path, person: str = "alice@example.org") -> None:
        self.id = person
        self.display_name = person.partition("@")[0].title()
        self.deployment = "test"
        self.storage = MemoryStorage()
        self.log = logging.getLogger("kovacs.test")
        self.notices: dict[str, str] = {}
        self.twins: dict[str, Plugin[Any]] = {}
        self.cards: dict[str, CardHolder] = {}
        self._folder = folder
        self._tasks: list[asyncio.Task[None]] = []

    def build(self, kind: type[PluginT], **options: Any) -> PluginT:
        return kind(kind.options_type.parse(options, "plugins.NAME"), self)

    @contextlib.asynccontextmanager
    async def running(self, kind: type[PluginT], **options: Any) -> AsyncIterator[PluginT]:
        """Build and start a plugin, and stop it afterwards as a node does."""
        plugin = self.build(kind, **options)
        try:
            await plugin.start()
            yield plugin
        finally:
            for task in self._tasks:
                task.cancel()
            await asyncio.gather(*self._tasks, return_exceptions=True)
            await plugin.stop()

    def path(self, setting: str) -> Path:
        return self._folder / Path(setting).expanduser()

    def spawn(self, work: Coroutine[Any, Any, None]) -> None:
        self._tasks.append(asyncio.create_task(work))

    def notice(self, topic: str, text: str | None) -> None:
        self.notices.pop(topic, None)
        if text is not None:
            self.notices[topic] = text

    def peers(self) -> Sequence[str]:
        return list(self.twins)

    async def send(self, peer: str, message: bytes) -> bytes:
        if peer not in self.twins:
            raise UnavailableError(f"{peer} is offline.")
        return await self.twins[peer].receive(self.id, message)

    def read_card(self, text: str) -> CardHolder:
        if text not in self.cards:
            raise NotFoundError("There is no such card.")
        return self.cards[text]

    def add_peer(self, card: str) -> None:
        self.read_card(card)
