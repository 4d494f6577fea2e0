"""The two clocks: one for signed times, one for deadlines."""

import time

from kovacs_core.common.operating_system import system


def now_ms() -> int:
    return int(time.time() * 1000)


def monotonic() -> float:
    return system.monotonic()
