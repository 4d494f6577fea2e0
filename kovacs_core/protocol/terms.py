"""The numbers on which fairness rests."""

import math
import secrets
from dataclasses import dataclass
from random import Random

MIN_THETA_PPM = 1_000
MAX_THETA_PPM = 500_000
MAX_DEADLINE_MS = 10_000


@dataclass(frozen=True)
class Terms:
    deadline_ms: int
    theta_ppm: int

    @property
    def max_rounds(self) -> int:
        """Where the distribution's tail falls below 2⁻⁴⁰."""
        return math.ceil(-40 / math.log2(1 - self.theta_ppm / 1e6))

    def draw_rounds(self, random: Random | None = None) -> int:
        """A geometric number, by inversion: tossing a coin for each round would take a time that tells the result."""
        random = random or secrets.SystemRandom()
        while True:
            rounds = 1 + int(math.log1p(-random.random()) / math.log1p(-self.theta_ppm / 1e6))
            if rounds <= self.max_rounds:
                return rounds
