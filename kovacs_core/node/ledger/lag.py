"""Timing how long a server has lacked blocks that it should have."""

from kovacs_core.system.clock import Clock

TELL_AFTER_SECONDS = 30
GIVE_UP_SECONDS = 300
GIVE_UP_ANSWERS = 5
"""Time alone is not enough, since a laptop may have slept between two answers."""


class Lag:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._began: float | None = None
        self._progressed = 0.0
        self._height = 0
        self._answers = 0

    def note(self, height: int) -> None:
        """The server has got no further than this."""
        if self._began is None or height > self._height:
            self._progressed, self._height, self._answers = self._clock.monotonic(), height, 0
        if self._began is None:
            self._began = self._clock.monotonic()
        self._answers += 1

    def end(self) -> None:
        self._began = None

    @property
    def is_worth_telling(self) -> bool:
        return self._began is not None and self._clock.monotonic() - self._began >= TELL_AFTER_SECONDS

    @property
    def lasting_height(self) -> int | None:
        """How far the server has got, once its lag is worth telling."""
        return self._height if self.is_worth_telling else None

    @property
    def is_hopeless(self) -> bool:
        """Progress tells a server that is catching up from a server that has lost its newest blocks."""
        lasted = self._clock.monotonic() - self._progressed >= GIVE_UP_SECONDS and self._answers >= GIVE_UP_ANSWERS
        return self._began is not None and lasted
