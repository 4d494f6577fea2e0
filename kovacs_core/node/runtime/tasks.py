"""Background tasks, and locks by name."""

import asyncio
import contextlib
import secrets
import time
from collections.abc import AsyncGenerator, AsyncIterator, Awaitable, Callable, Coroutine, Hashable, Iterator
from typing import Any, TypeVar
from weakref import WeakValueDictionary

from kovacs_core.common.operating_system import system
from kovacs_core.node.runtime.diagnostics import log_failure
from kovacs_core.plugin.errors import KovacsError
from kovacs_core.store.database import Database
from kovacs_core.system.clock import Clock

T = TypeVar("T")
_BEAT_SECONDS = 5
"""Work that repeats at least this often keeps to the beat."""
_DUE_SECONDS = 15
_PHASE_SECONDS = secrets.SystemRandom().uniform(0, 3600)
"""Nodes on one machine share its clock. If they all woke at once, they would make each other miss deadlines."""


def until_next_beat(seconds: float) -> float:
    """The time to this process's next beat. Tasks that share a beat wake an idle laptop once, and not once each."""
    early = 0.002  # A timer may fire this much before its beat, and must not fire for it again.
    return seconds + early - (asyncio.get_running_loop().time() + _PHASE_SECONDS + early) % seconds


class Tasks:
    """Tasks that outlive whoever started them, and end with the node."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._tasks: set[asyncio.Task[Any]] = set()
        self._endless: set[asyncio.Task[Any]] = set()

    def __len__(self) -> int:
        """How many tasks are at work. Those that never end do not count."""
        return len(self._tasks)

    def spawn(self, work: Coroutine[Any, Any, T], *, endless: bool = False) -> asyncio.Task[T]:
        task = asyncio.create_task(work)
        (self._endless if endless else self._tasks).add(task)
        task.add_done_callback(self._done)
        return task

    def repeat(self, work: Callable[[], Awaitable[object]], seconds: float, *, first_after: float = 0) -> None:
        async def once() -> None:
            try:
                await work()
            except Exception as error:
                log_failure("A periodic task", error)

        async def loop() -> None:
            await self._clock.sleep(first_after)
            while True:
                await self.spawn(once())
                await self._clock.sleep(until_next_beat(seconds) if seconds <= _BEAT_SECONDS else seconds)

        self.spawn(loop(), endless=True)

    def repeat_when_due(self, work: Callable[[], Awaitable[float]], database: Database) -> None:
        """For work on the store, which returns when it is due next. Before then it runs only after a change."""
        seen, ran, due = -1, 0.0, 0.0

        async def look() -> None:
            nonlocal seen, ran, due
            changes, now = database.changes, self._clock.now()
            if changes != seen or not ran <= now < due:
                seen, ran, due = changes, now, await work()

        self.repeat(look, _DUE_SECONDS)

    async def wait(self, seconds: float) -> None:
        """Until no task is at work, for at most that long."""
        give_up = asyncio.get_running_loop().time() + seconds
        while self._tasks and (left := give_up - asyncio.get_running_loop().time()) > 0:  # One may start another.
            await asyncio.wait(self._tasks, timeout=left)

    async def stop(self, grace: float = 0) -> None:
        await self.wait(grace)
        for task in (tasks := self._tasks | self._endless):
            task.cancel()
        if tasks:
            await asyncio.wait(tasks, timeout=5)

    def _done(self, task: asyncio.Task[Any]) -> None:
        self._tasks.discard(task)
        self._endless.discard(task)
        if not task.cancelled() and (error := task.exception()) and not isinstance(error, KovacsError):
            log_failure("A task", error)


class KeyedSemaphore:
    """At most `at_once` holders for each name."""

    def __init__(self, at_once: int = 1) -> None:
        self._at_once = at_once
        self._semaphores: WeakValueDictionary[Hashable, asyncio.Semaphore] = WeakValueDictionary()

    @contextlib.asynccontextmanager
    async def take(self, name: Hashable) -> AsyncIterator[None]:
        turn = self._semaphores.setdefault(name, asyncio.Semaphore(self._at_once))
        async with turn:
            yield


async def wait_for_event(event: asyncio.Event, seconds: float) -> None:
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await event.wait()


async def in_thread(items: Iterator[T]) -> AsyncGenerator[T, None]:
    """Iterate over something that blocks, one item ahead of the caller."""
    following = asyncio.ensure_future(asyncio.to_thread(next, items, None))
    try:
        while (item := await asyncio.shield(following)) is not None:
            following = asyncio.ensure_future(asyncio.to_thread(next, items, None))
            yield item
    finally:
        # The caller is about to close whatever the thread reads.
        await asyncio.gather(following, return_exceptions=True)


async def until_next_step(start: float, step: float) -> None:
    """Wait until a whole number of steps after `start`, so that nobody can time the work that was done since.

    It sleeps in a thread. The event loop's timers count whole milliseconds, and would let the fraction through.
    """
    await asyncio.to_thread(lambda: time.sleep((start - system.monotonic()) % step))
