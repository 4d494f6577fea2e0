"""The time, as a node sees it. A test hands the node a clock that it can move."""

import asyncio
import time
from datetime import date

from kovacs_core.common.operating_system import system


class Clock:
    def now(self) -> float:
        """Seconds since 1970, for whatever is signed or stored. The user can set it back."""
        return time.time()

    def now_ms(self) -> int:
        return int(self.now() * 1000)

    def today(self) -> date:
        return date.fromtimestamp(self.now())  # noqa: DTZ012

    def monotonic(self) -> float:
        """Seconds that only grow, for pauses. An exchange's deadlines use the system's own clock instead."""
        return system.monotonic()

    async def sleep(self, seconds: float) -> None:
        await asyncio.sleep(seconds)
