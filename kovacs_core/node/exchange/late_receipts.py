"""Receipts that a consumer still owes, because the exchange broke after the seed had arrived."""

import asyncio
from collections.abc import Iterable

from kovacs_core.model.stop_reason import Reason
from kovacs_core.node.exchange.calls import LATE_RECEIPT
from kovacs_core.node.peers.dialer import Dialer
from kovacs_core.node.peers.scheduler import PeerQueue, Reach, RetryPolicy, each_in_turn
from kovacs_core.protocol import late_receipt
from kovacs_core.protocol.stops import PeerStopError
from kovacs_core.store.store import Store


class LateReceipts(PeerQueue):
    policy = RetryPolicy(longest_pause=30)

    def __init__(self, store: Store, dialer: Dialer) -> None:
        self._store = store
        self._dialer = dialer

    def peers(self) -> Iterable[str]:
        return self._store.deliveries.receipts_owed().values()

    async def attempt(self, peer: str, reach: Reach) -> None:
        owed = await asyncio.to_thread(self._store.deliveries.receipts_owed)
        await each_in_turn([usage for usage, owner in owed.items() if owner == peer], reach, self.send)

    async def send(self, usage: str) -> None:
        stored = await asyncio.to_thread(self._store.journal.get, usage)
        if stored is None:
            return
        async with self._dialer.connect(stored.counterpart) as (link, _):
            try:
                await link.call(LATE_RECEIPT, late_receipt.make(stored.record).late_receipt)
            except PeerStopError as stop:
                if stop.reason is not Reason.VIOLATION:  # Then the owner knows no such exchange, so give up.
                    raise
        await asyncio.to_thread(self._store.deliveries.owe_receipt, usage, False)
