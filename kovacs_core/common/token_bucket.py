"""Rate limits."""

import time


class TokenBucket:
    """A token bucket, which starts full."""

    def __init__(self, per_second: float, burst: float) -> None:
        self._per_second = per_second
        self._burst = burst
        self._left = burst
        self._since = time.monotonic()

    @property
    def left(self) -> float:
        now = time.monotonic()
        self._left = min(self._burst, self._left + (now - self._since) * self._per_second)
        self._since = now
        return self._left

    def take(self, amount: float = 1) -> bool:
        """Spend the amount if it is there."""
        enough = self.left >= amount
        if enough:
            self.spend(amount)
        return enough

    def spend(self, amount: float) -> None:
        """Spend it in any case, for a cost that is known only afterwards."""
        self._left = self.left - amount


class TokenBuckets:
    """One allowance for each name. Beyond `most` names, the least recent one is forgotten."""

    def __init__(self, per_second: float, burst: float, most: int = 10_000) -> None:
        self._rate = per_second, burst
        self._most = most
        self._named: dict[str, TokenBucket] = {}

    def of(self, name: str) -> TokenBucket:
        allowance = self._named[name] = self._named.pop(name, TokenBucket(*self._rate))
        if len(self._named) > self._most:
            del self._named[next(iter(self._named))]
        return allowance
