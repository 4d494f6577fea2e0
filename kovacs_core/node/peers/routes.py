"""Which of a peer's addresses to dial first, and how long to wait before dialling the next as well."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

from kovacs_core.proto.card_pb2 import Address
from kovacs_core.system.clock import Clock

DIRECT_SECONDS = 1.0
"""The head start of all direct addresses together. A router that lets nothing in is silent, and does not refuse."""
RELAY_SECONDS = 2.0
CARD_SECONDS = 5.0
"""The head start of a card's last address over one that is on no card."""
REMEMBER_SECONDS = 600
"""For this long, direct addresses that lost to a relay come last."""

T = TypeVar("T")


@dataclass(frozen=True)
class Route:
    address: Address
    head_start: float | None
    """With None, the next is dialled only once this one has failed."""


class Routes:
    def __init__(self, relay_in: Callable[[Address], str], clock: Clock) -> None:
        self._clock = clock
        self._relay_in = relay_in
        self._lost: dict[str, tuple[list[Address], float]] = {}

    def plan(self, peer: str, on_card: Sequence[Address], detours: Sequence[Address] = ()) -> list[Route]:
        """Detours come last, however well they worked: whoever named one may see all that goes through it."""
        routes = self._by_card(peer, on_card)
        if detours and routes:
            routes = [replace(each, head_start=each.head_start or DIRECT_SECONDS / len(routes)) for each in routes]
            routes[-1] = replace(routes[-1], head_start=CARD_SECONDS)
        return [*routes, *(Route(address, None) for address in detours)]

    def _by_card(self, peer: str, addresses: Sequence[Address]) -> list[Route]:
        direct, lost = self._direct(addresses), self._lately_lost(peer)
        relayed = [Route(address, RELAY_SECONDS) for address in addresses if address not in direct]
        if not relayed:
            return [Route(address, None) for address in addresses]
        fresh = [address for address in direct if address not in lost]
        return [
            *(Route(address, DIRECT_SECONDS / len(fresh)) for address in fresh),
            *relayed,
            *(Route(address, DIRECT_SECONDS / len(direct)) for address in direct if address in lost),
        ]

    def worked(self, peer: str, address: Address, among: Sequence[Address]) -> None:
        if address in (direct := self._direct(among)):
            self._lost.pop(peer, None)
        elif any(each not in self._lately_lost(peer) for each in direct):
            self._lost[peer] = direct, self._clock.monotonic() + REMEMBER_SECONDS

    def _direct(self, addresses: Sequence[Address]) -> list[Address]:
        return [address for address in addresses if not self._relay_in(address)]

    def _lately_lost(self, peer: str) -> list[Address]:
        addresses, until = self._lost.get(peer, ([], 0.0))
        return addresses if self._clock.monotonic() < until else []


async def first_success(
    routes: Sequence[Route], attempt: Callable[[Address], Awaitable[T | None]], discard: Callable[[T], Awaitable[None]]
) -> T | None:
    """A failed attempt gives None. A result that comes too late is discarded."""
    waiting, started, running = list(routes), list[asyncio.Future[T | None]](), set[asyncio.Future[T | None]]()
    try:
        while waiting or running:
            patience = None
            if waiting:
                route = waiting.pop(0)
                started.append(asyncio.ensure_future(attempt(route.address)))
                running.add(started[-1])
                patience = route.head_start
            done, running = await asyncio.wait(running, timeout=patience, return_when=asyncio.FIRST_COMPLETED)
            if winner := next((each for each in started if each in done and each.result() is not None), None):
                started.remove(winner)
                return winner.result()
        return None
    finally:
        for each in started:
            each.cancel()
        for each in started:
            if each.done() and not each.cancelled() and not each.exception() and (late := each.result()) is not None:
                await discard(late)
