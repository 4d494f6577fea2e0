"""How far a request has got."""

import enum
from dataclasses import dataclass
from datetime import datetime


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
