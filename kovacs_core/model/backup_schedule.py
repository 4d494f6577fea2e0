"""Where, and how often, a node backs itself up."""

from dataclasses import dataclass
from datetime import datetime


@dataclass(frozen=True)
class BackupSchedule:
    folder: str
    every_hours: float
    keep: int
    last: datetime
