"""The numbers on which fairness rests."""

import math
import re
import secrets
from dataclasses import dataclass
from random import Random

from kovacs_core.crypto.timelock import MAX_COST, MIN_COST
from kovacs_core.plugin.wording import Text
from kovacs_core.proto import peer_pb2 as pb
from kovacs_core.protocol.stops import ViolationError

MIN_THETA_PPM = 1_000
MAX_THETA_PPM = 500_000
MAX_DEADLINE_MS = 10_000
# A bcrypt salt's last character encodes only two bits. Implementations disagree on the other four, so they must be 0.
_SALT = re.compile(rb"[./A-Za-z0-9]{21}[.Oeu]")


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


def check_terms(offer: pb.Offer) -> None:
    """Refuse an offer that would cost its consumer, or a verifier, absurd work."""
    if not MIN_COST <= offer.cost <= MAX_COST:
        raise ViolationError(Text("an offer with the absurd bcrypt cost {cost}", offer.cost))
    if not MIN_THETA_PPM <= offer.theta_ppm <= MAX_THETA_PPM:
        raise ViolationError(Text("an offer with the absurd θ {theta_ppm}", offer.theta_ppm / 1000000.0))
    if not 0 < offer.deadline_ms <= MAX_DEADLINE_MS or not _SALT.fullmatch(offer.salt):
        raise ViolationError(Text("a malformed offer"))
