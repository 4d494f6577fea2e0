"""An owner's own figure for a statistic, as she contributed it."""

from dataclasses import dataclass
from decimal import Decimal


@dataclass(frozen=True)
class OwnFigure:
    """It never changes. The statistic's name, title, range and smallest group are as they were then."""

    dataset: str
    column: str
    """The one that was added up. If it is empty, rows were counted."""
    period: str
    """As 2026-11 or 2026-W47."""
    definition: str
    """In hex, as in the name of the datum."""
    statistic: str
    title: str
    low: Decimal
    high: Decimal
    min_group: int
    rows: int
    """How many rows counted. One whose cell in `column` is empty does not."""
    total: Decimal
    """Before it was clamped to the range, and rounded to six decimals."""
    figure: Decimal
    """Without rows it is 0, whatever the range."""
