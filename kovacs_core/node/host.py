"""The node, as one plugin sees it."""

import asyncio
import logging
from collections.abc import Coroutine, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from kovacs_core.plugin.host import CardHolder
from kovacs_core.protocol.card import Card

if TYPE_CHECKING:
    from kovacs_core.node.node import Node


class PluginHost:
    def __init__(self, node: "Node", plugin: str) -> None:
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
        self._node.background.spawn(work)

    def notice(self, topic: str, text: str | None) -> None:
        if text is None:
            self._node.notices.pop(f"{self._plugin}/{topic}", None)
        else:
            self._node.notices[f"{self._plugin}/{topic}"] = text

    def peers(self) -> Sequence[str]:
        return self._node.directory.ids()

    async def send(self, peer: str, message: bytes) -> bytes:
        return await self._node.twins.send(self._plugin, peer, message)

    def read_card(self, text: str) -> CardHolder:
        card = Card.from_text(text)
        self._node.directory.require_same_deployment(card)
        claim = card.claim(self._plugin, type(self._node.plugins.identities[self._plugin]))
        return CardHolder(claim.id, card.credential(self._plugin) or b"")

    def add_peer(self, card: str) -> None:
        self._node.directory.add(Card.from_text(card))


class NodeTraffic:
    def __init__(self, node: "Node") -> None:
        self._node = node

    def peers(self) -> Sequence[str]:
        return [peer for peer in self._node.directory.ids() if not self._node.contacts.unreachable(peer)]

    def ledger_entries(self) -> int:
        return self._node.ledger.follower.fresh_entries

    async def decoy(self, peer: str) -> int:
        # As a conversation, so that a stopping node lets it end like a real one.
        return await asyncio.shield(self._node.conversations.spawn(self._node.consumer.decoy(peer)))
