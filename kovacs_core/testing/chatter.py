"""What every chatter strategy owes the core."""

import asyncio
import math
from collections.abc import Sequence
from typing import Any

import pytest

from kovacs_core.plugin.chatter import Chatter


class _Traffic:
    def __init__(self, peers: Sequence[str]) -> None:
        self._peers = peers
        self.decoys: list[str] = []

    def peers(self) -> Sequence[str]:
        return self._peers

    def ledger_entries(self) -> int:
        return 0

    async def decoy(self, peer: str) -> int:
        self.decoys.append(peer)
        await asyncio.sleep(0.01)
        return 80_000


class ChatterConformance:
    """Supply the fixture `chatter`: a started plugin."""

    def test_every_delay_is_bounded(self, chatter: Chatter[Any]) -> None:
        for delay in (chatter.delay() for _ in range(200)):
            assert 0 <= delay.seconds < math.inf
            assert 0 <= delay.at_most_seconds < math.inf
            assert delay.other_entries >= 0

    @pytest.mark.asyncio
    @pytest.mark.parametrize("peers", [(), ("bob@example.org", "carol@example.org")])
    async def test_it_runs_with_any_peers_until_it_is_cancelled(
        self, chatter: Chatter[Any], peers: Sequence[str]
    ) -> None:
        traffic = _Traffic(peers)
        running = asyncio.create_task(chatter.run(traffic))
        await asyncio.sleep(0.1)
        await asyncio.wait_for(chatter.before_request(), 10)
        await asyncio.sleep(0.2)
        running.cancel()
        await asyncio.wait([running], timeout=10)
        assert running.cancelled() or running.result() is None
        assert set(traffic.decoys) <= set(peers)
