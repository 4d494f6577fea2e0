"""Whether the node has been running for long enough to have heard of new colleagues and rosters."""

from math import inf

from kovacs_core.profile.settings import DiscoverySettings
from kovacs_core.system.clock import Clock

VISITS = 3
LONGEST_SECONDS = 300
SLEEP_SECONDS = 600
"""After a longer gap between two ticks, the machine has been asleep."""


class Awake:
    """A run fixes whom it asks. If it started as soon as the node was back, it would miss who has joined meanwhile."""

    def __init__(self, discovery: DiscoverySettings, clock: Clock) -> None:
        self._needed = min(VISITS * discovery.interval_seconds, LONGEST_SECONDS) if discovery.enabled else 0
        self._clock = clock
        self._last_tick = -inf
        self._since = inf

    def tick(self) -> None:
        if self._has_slept():
            self._since = self._clock.monotonic()
        self._last_tick = self._clock.now()

    @property
    def is_informed(self) -> bool:
        return not self._needed or (not self._has_slept() and self._clock.monotonic() >= self._since + self._needed)

    def _has_slept(self) -> bool:
        return abs(self._clock.now() - self._last_tick) > SLEEP_SECONDS
