"""Work for each of many peers, which is tried again with growing pauses until it is done."""

import asyncio
from collections.abc import Awaitable, Callable, Collection, Hashable, Iterable
from typing import Generic, TypeVar

from kovacs_core.common.operating_system import system
from kovacs_core.node.runtime.tasks import Tasks
from kovacs_core.plugin.errors import KovacsError, UnavailableError

KeyT = TypeVar("KeyT", bound=Hashable)
_LONGEST_PAUSE_SECONDS = 60
_AFTER_REFUSAL_SECONDS = 3600
_AT_ONCE = 16


class Retries(Generic[KeyT]):
    """`work` raises UnavailableError to be tried again soon, and another KovacsError to be tried in an hour."""

    def __init__(self, work: Callable[[KeyT], Awaitable[None]], keys: Iterable[KeyT], tasks: Tasks) -> None:
        self._work = work
        self._tasks = tasks
        self._due = dict.fromkeys(keys, 0.0)
        self._pauses: dict[KeyT, float] = {}
        self._running: dict[KeyT, asyncio.Task[None]] = {}
        self._turns = asyncio.Semaphore(_AT_ONCE)

    def add(self, keys: Iterable[KeyT]) -> None:
        self._due |= dict.fromkeys(keys, 0.0)

    def hurry(self, wanted: Callable[[KeyT], bool]) -> None:
        """End the pauses of those keys."""
        self.add(list(filter(wanted, self._due)))

    async def step(self) -> None:
        for key in [each for each, due in self._due.items() if due <= system.monotonic() and each not in self._running]:
            del self._due[key]
            self._running[key] = self._tasks.spawn(self._try(key))

    async def try_now(self, keys: Collection[KeyT], seconds: float) -> None:
        """Wait, for at most that long, until each of the keys that were just added has had a try."""
        give_up = system.monotonic() + seconds
        for _ in range(2):  # A try that began before they were added may be under way.
            await self.step()
            if tries := [task for key, task in self._running.items() if key in keys]:
                await asyncio.wait(tries, timeout=max(0, give_up - system.monotonic()))

    async def _try(self, key: KeyT) -> None:
        try:
            async with self._turns:
                await self._work(key)
            self._pauses.pop(key, None)
        except KovacsError as error:
            self._pauses[key] = min(1.5 * self._pauses.get(key, 1), _LONGEST_PAUSE_SECONDS)
            pause = self._pauses[key] if isinstance(error, UnavailableError) else _AFTER_REFUSAL_SECONDS
            self._due.setdefault(key, system.monotonic() + pause)
        finally:
            del self._running[key]
