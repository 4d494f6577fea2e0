"""The node, as one plugin sees it: this implements `kovacs_core.plugin.host.Host`."""

import logging
from collections.abc import Coroutine, Sequence
from pathlib import Path
from typing import Any, Protocol

from kovacs_core.node.plugins.enabled import Plugins
from kovacs_core.node.runtime.tasks import Tasks
from kovacs_core.plugin.host import CardHolder
from kovacs_core.profile.settings import Profile
from kovacs_core.protocol.card import Card
from kovacs_core.store.store import Store
from kovacs_core.system.home import Home


class Directory(Protocol):
    def ids(self) -> Sequence[str]: ...

    def holder_of(self, card: Card, scheme: str) -> CardHolder: ...

    def add(self, card: Card) -> None: ...


class Messages(Protocol):
    async def send(self, plugin: str, peer: str, content: bytes) -> bytes: ...


class NodeParts(Protocol):
    """What a host needs of the node. It is a protocol because the services for peers are built on the plugins."""

    home: Home
    profile: Profile
    store: Store
    background: Tasks
    plugins: Plugins

    @property
    def directory(self) -> Directory: ...

    @property
    def plugin_messages(self) -> Messages: ...


class PluginHost:
    def __init__(self, node: NodeParts, plugin: str) -> None:
        self._node = node
        self._plugin = plugin
        self.id = node.profile.node.id
        self.display_name = node.profile.node.name
        self.deployment = node.profile.deployment.name
        self.storage = node.store.of_plugin(plugin)
        self.log = logging.getLogger(f"kovacs.{plugin}")

    def path(self, setting: str) -> Path:
        return self._node.home.resolve(setting)

    def spawn(self, work: Coroutine[Any, Any, None]) -> None:
        self._node.background.spawn(self._node.plugins.in_background(self._plugin, work), endless=True)

    def notice(self, topic: str, text: str | None) -> None:
        if text is None:
            self._node.plugins.said.pop((self._plugin, topic), None)
        else:
            self._node.plugins.said[self._plugin, topic] = text

    def peers(self) -> Sequence[str]:
        return self._node.directory.ids()

    async def send(self, peer: str, message: bytes) -> bytes:
        return await self._node.plugin_messages.send(self._plugin, peer, message)

    def read_card(self, text: str) -> CardHolder:
        return self._node.directory.holder_of(Card.from_text(text), self._plugin)

    def add_peer(self, card: str) -> None:
        self._node.directory.add(Card.from_text(card))
