"""What a consumer has to do about objections, and about copies that its node does not keep."""

from dataclasses import dataclass
from datetime import date, datetime


@dataclass(frozen=True)
class Objection:
    """It keeps the usage's rows out of every report."""

    usage_id: str
    owner: str
    text: str
    """All that she has objected since the last overruling."""
    time: datetime
    report: str = ""
    period: str = ""
    is_overruled: bool = False
    """The owner has yet to be told so, and the rows stay out until then."""


@dataclass(frozen=True)
class DeletionTask:
    """Whose rows to delete, and from where."""

    id: str
    owner: str
    data: tuple[str, ...]
    places: tuple[str, ...]
    """The files that they were written to, as far as the node was told."""
    tool: str
    cause: str
    """`erased`, `expired` or `objected`. A later release may add to them."""
    since: date
