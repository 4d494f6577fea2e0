"""The network, as a chatter plugin sees it: this implements `kovacs_core.plugin.chatter.Traffic`."""

import asyncio
from collections.abc import Sequence
from dataclasses import dataclass

from kovacs_core.node.exchange.consumer import Consumer
from kovacs_core.node.ledger.follower import Follower
from kovacs_core.node.peers.contacts import Contacts
from kovacs_core.node.peers.directory import Directory
from kovacs_core.node.plugins.enabled import Plugins
from kovacs_core.node.runtime.service import Working
from kovacs_core.node.runtime.tasks import Tasks


@dataclass(frozen=True)
class NodeTraffic(Working):
    _plugins: Plugins
    _directory: Directory
    _contacts: Contacts
    _follower: Follower
    _consumer: Consumer
    _conversations: Tasks

    def start(self, background: Tasks) -> None:
        for name, strategy in self._plugins.chatter.items():
            background.spawn(self._plugins.in_background(name, strategy.run(self)), endless=True)

    def peers(self) -> Sequence[str]:
        return [peer for peer in self._directory.ids() if not self._contacts.unreachable(peer)]

    def ledger_entries(self) -> int:
        return self._follower.fresh_entries

    async def decoy(self, peer: str) -> int:
        # It runs among the conversations, so that a stopping node lets it finish, as it does with a real exchange.
        return await asyncio.shield(self._conversations.spawn(self._consumer.decoy(peer)))
