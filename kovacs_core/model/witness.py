"""The council's record, as the council's own node sees it."""

from dataclasses import dataclass
from datetime import date, datetime


@dataclass(frozen=True)
class RecordDay:
    day: date
    entries: int


@dataclass(frozen=True)
class CouncilAlarm:
    id: str
    """It changes when there is more to tell, so that nobody acknowledges what they have not seen."""
    text: str
    can_acknowledge: bool
    """Any other ends with its cause."""


@dataclass(frozen=True)
class RecordStatus:
    entries: int
    """Anyone can add false ones, so it is an upper bound on the usages."""
    days: tuple[RecordDay, ...]
    """Each day on which the node watched the ledger, oldest first."""
    undated: int
    """The entries that it found when catching up. Blocks carry no time, so they count towards no day."""
    missing: int
    """The recorded entries that have left the chain, and are not back."""
    alarms: tuple[CouncilAlarm, ...]
    problems: tuple[str, ...]
    """What keeps the node from signing or serving now."""
    origin: str
    """Empty before the first checkpoint."""
    signed: datetime | None
    """The time of the last checkpoint."""
    chain: str
    height: int | None
    """The last block that was read."""
    folder: str
    listen: str
    running: bool
