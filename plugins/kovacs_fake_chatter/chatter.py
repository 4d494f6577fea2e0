"""When decoys run, and how many."""

import asyncio
import secrets
import time
from collections import deque
from collections.abc import Callable, Mapping
from typing import Any

from pydantic import Field

from kovacs_core.common.token_bucket import TokenBucket, TokenBuckets
from kovacs_core.plugin.chatter import Chatter, Traffic
from kovacs_core.plugin.errors import StateError
from kovacs_core.plugin.host import Host
from kovacs_core.plugin.names import person_id
from kovacs_core.plugin.options import Options
from kovacs_core.plugin.wording import Text

HOUR = 3600
TYPICAL_BYTES = 90_000
"""Reserved when a decoy starts, so that many at once cannot pass the cap, and settled when it ends."""
LEAST_SHARE = 0.25
"""Anyone can fill a ledger with false entries, so backing off never switches decoys off."""

_random = secrets.SystemRandom()


class ChatterOptions(Options):
    interval_seconds: float = Field(600, ge=0.05, description="The mean time between bursts that hide nothing.")
    burst: int = Field(2, ge=0, le=16, description="How many decoys accompany a real exchange.")
    spread_ms: float = Field(20, ge=0, le=60_000, description="Each exchange of a burst starts within this time.")
    megabytes_per_hour: float = Field(20, ge=0, description="The cap on this node's decoys, and again on answers.")
    answers_per_peer_and_hour: int = Field(120, ge=0, description="How many decoys of one peer are answered.")
    enough_entries_per_hour: int = Field(600, ge=1, description="With this much real traffic, a quarter as many run.")


class FakeChatter(Chatter[ChatterOptions]):
    options_type = ChatterOptions

    def __init__(self, options: ChatterOptions, host: Host) -> None:
        super().__init__(options, host)
        hourly = options.megabytes_per_hour * 1e6
        self._own, self._answers = (TokenBucket(hourly / HOUR, burst=hourly / 4) for _ in range(2))
        self._peers = TokenBuckets(
            options.answers_per_peer_and_hour / HOUR, burst=options.answers_per_peer_and_hour / 4
        )
        self._traffic: Traffic | None = None
        self._counts: deque[tuple[float, int]] = deque([(time.monotonic(), 0)])

    async def run(self, traffic: Traffic) -> None:
        self._traffic = traffic
        while True:
            await asyncio.sleep(_random.expovariate(1 / self.options.interval_seconds))
            share = self.share(traffic)
            if _random.random() < share:
                # The extra decoy takes the place of the real exchange, so both kinds of burst have the same size.
                self._burst(traffic, 1 + self._companions(share))

    async def before_request(self) -> None:
        if self._traffic and self.options.burst:
            self._burst(self._traffic, self._companions(self.share(self._traffic)))
            await self._own_moment()  # The real one draws its start like the others, or it would always be the first.

    def admit_decoy(self, peer: str) -> bool:
        return self._peers.of(peer).take() and self._answers.take(TYPICAL_BYTES)

    def decoy_answered(self, moved_bytes: int) -> None:
        self._answers.spend(moved_bytes - TYPICAL_BYTES)

    def calls(self) -> Mapping[str, Callable[..., Any]]:
        return {"decoy": self.decoy_now}

    async def decoy_now(self, peer: str) -> int:
        """Run one decoy for the node's user, outside the cap, and return how many bytes it moved."""
        if self._traffic is None:
            raise StateError(Text("The node is not running. $ Start it with `kovacs node start`."))
        return await self._traffic.decoy(person_id(peer))

    def share(self, traffic: Traffic) -> float:
        """Which part of the decoys should run, given the real traffic of about the last hour."""
        now, count = time.monotonic(), traffic.ledger_entries()
        if now - self._counts[-1][0] > 60:
            self._counts.append((now, count))
        while len(self._counts) > 1 and self._counts[1][0] < now - HOUR:
            self._counts.popleft()
        since, before = self._counts[0]
        hourly = (count - before) * HOUR / max(HOUR, now - since)
        return max(LEAST_SHARE, 1 - (1 - LEAST_SHARE) * hourly / self.options.enough_entries_per_hour)

    def _companions(self, share: float) -> int:
        return sum(_random.random() < share for _ in range(self.options.burst))

    def _burst(self, traffic: Traffic, count: int) -> None:
        # A peer may be drawn twice. If decoys never shared a peer, a repeated one would mark the real exchange.
        for peer in _random.choices(peers, k=count) if (peers := traffic.peers()) else ():
            if self._own.take(TYPICAL_BYTES):
                self.host.spawn(self._decoy(traffic, peer))

    async def _decoy(self, traffic: Traffic, peer: str) -> None:
        await self._own_moment()
        self._own.spend(await traffic.decoy(peer) - TYPICAL_BYTES)

    async def _own_moment(self) -> None:
        await asyncio.sleep(_random.uniform(0, self.options.spread_ms / 1000))
