from kovacs_core.system.clock import Clock


class MovableClock(Clock):
    """Runs like the real clock, `ahead` seconds later."""

    ahead = 0

    def now(self):
        return super().now() + self.ahead

    def monotonic(self):
        return super().monotonic() + self.ahead
