"""How many owners a request can go to, and how far it has got."""

import enum
from dataclasses import dataclass
from datetime import datetime

MAX_OWNERS = 20_000
"""For one request, for one export of a provider, and for all waiting requests together."""


class Stage(enum.StrEnum):
    CONNECTING = "connecting"
    RECEIVING = "receiving"
    ROUNDS = "rounds"
    UNLOCKING = "unlocking"
    WAITING = "waiting"


@dataclass(frozen=True)
class Progress:
    stage: Stage
    done: int
    total: int
    detail: str = ""


@dataclass(frozen=True)
class WaitingRequest:
    owner: str
    idempotency_key: str
    data: tuple[str, ...]
    justification: str
    expires: datetime
    """When it ends at the latest, or when it ended."""
    problem: str = ""
