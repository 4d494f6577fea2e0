"""The works agreement, as the profile states it."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date

from kovacs_core.model.dataset import Dataset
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


def allowed_purposes(versions: Iterable[Dataset], declared: Iterable[str]) -> list[str]:
    """The declared purposes that each of a dataset's versions allows. An empty one stands for naming none."""
    bound = [each for each in versions if each.needs_purpose]
    return [name for name in ("", *declared) if all(name in each.purposes for each in bound)]
