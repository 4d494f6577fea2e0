"""Whether the works council has seen a usage's entry."""

from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum


class WitnessState(StrEnum):
    """It travels as a string, so a later release may add to these."""

    WITNESSED = "witnessed"
    WAITING = "waiting"
    OVERDUE = "overdue"
    NO_COUNCIL = "no-council"
    NOT_AGREED = "not-agreed"
    """The user has not agreed to the version of the profile that has the record's address."""
    NO_ENTRY = "no-entry"


@dataclass(frozen=True)
class Witnessing:
    state: str
    time: datetime | None
    text: str
