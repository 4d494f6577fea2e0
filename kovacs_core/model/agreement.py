"""The works agreement, as the profile states it."""

from dataclasses import dataclass
from datetime import date

from kovacs_core.model.statistic import Statistic


@dataclass(frozen=True)
class AgreedPurpose:
    name: str
    title: str
    keep_days: int | None = None


@dataclass(frozen=True)
class Agreement:
    """What all versions in force allow."""

    ends: date | None = None
    """After that day nothing leaves."""
    purposes: tuple[AgreedPurpose, ...] = ()
    statistics: tuple[Statistic, ...] = ()
