"""Time and waiting, for a node inside the test's process."""

import asyncio
import time

from kovacs_core.node.runtime.tasks import wait_for_event
from kovacs_core.system.clock import Clock

PATIENCE_SECONDS = 60


class MovableClock(Clock):
    """Runs like the real clock, `ahead` seconds later."""

    def __init__(self):
        self.ahead = 0
        self._moved = asyncio.Event()

    def now(self):
        return super().now() + self.ahead

    def monotonic(self):
        return super().monotonic() + self.ahead

    async def sleep(self, seconds):
        end = self.monotonic() + seconds
        while (left := end - self.monotonic()) > 0:
            await wait_for_event(self._moved, left)

    def move(self, seconds):
        """Periodic work that has become due runs once, as on a laptop that wakes up. Call it on the node's loop."""
        self.ahead += seconds
        self._moved.set()
        self._moved.clear()


async def until(check):
    """Repeat `check` until it returns something true, and return that. The node goes on working meanwhile."""
    give_up = time.monotonic() + PATIENCE_SECONDS
    while not (result := check()):
        assert time.monotonic() < give_up, f"still false after {PATIENCE_SECONDS} s"
        await asyncio.sleep(0.005)
    return result


async def idle(node):
    """Wait until the node talks to nobody, and has done the periodic work that is due. The ledger is not awaited."""
    await asyncio.sleep(0)  # What `move` has woken begins first.
    await until(lambda: not (node.background or node.conversations))
