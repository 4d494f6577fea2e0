"""What a consumer says that it does with the data of a usage. It is a statement, which nobody can check."""

import enum
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

GRACE = timedelta(days=3)
"""Word of a deletion waits some hours on purpose, and either laptop may be closed over a weekend."""


class KeepingState(enum.StrEnum):
    """It travels as a string, so a later release may add to these."""

    NO_REPORT = "no-report"
    IN_REPORT = "in-report"
    WITHHELD = "withheld"
    """Out of the report's file for now, and still on the consumer's disk."""
    DELETED = "deleted"
    NOT_RECEIVED = "not-received"


class Concern(enum.StrEnum):
    """It travels as a string, so a later release may add to these."""

    TAKEN_BACK = "taken-back"
    """It had said that the data were deleted, never arrived or were in no report, and then something else."""
    LENGTHENED = "lengthened"
    PAST_PURPOSE = "past-purpose"
    """It names a later date than the purpose's `keep_days` allow, or none."""
    DELETED_LATE = "deleted-late"
    OVERDUE = "overdue"
    """The date has passed, with no word of a deletion."""
    MAYBE_LOST = "maybe-lost"
    """The same, but this node was restored from a backup, and may have lost that word."""


IN_A_REPORT = (KeepingState.IN_REPORT, KeepingState.WITHHELD)
GONE = (KeepingState.DELETED, KeepingState.NOT_RECEIVED)


@dataclass(frozen=True, slots=True)
class Keeping:
    state: str
    """`no-report`, `in-report`, `withheld`, `deleted` or `not-received`. A later release may add to them."""
    since: datetime
    """When the consumer says that this became so."""
    until: datetime | None = None
    """The last date that it named for the data to leave the report."""
    allowed_until: datetime | None = None
    """The end of the purpose's `keep_days`, by this node's profile."""
    concerns: tuple[str, ...] = ()
    """`taken-back`, `lengthened`, `past-purpose`, `deleted-late`, `overdue` or `maybe-lost`. More may come."""
    earlier_until: datetime | None = None
    """The earliest date that it had named, if it has put that off since."""

    @property
    def due(self) -> datetime | None:
        """The earliest date by which the data were to be gone. Naming a later one does not move it."""
        return min(filter(None, (self.until, self.earlier_until, self.allowed_until)), default=None)

    def outlasts(self, time: datetime) -> bool:
        return self.state in IN_A_REPORT and (self.until is None or self.until > time)


def followed_by(earlier: Keeping | None, later: Keeping) -> Keeping:
    """What stands after a further statement. No statement takes a contradiction away again."""
    if earlier is None:
        return later
    until = later.until if later.state in IN_A_REPORT else earlier.until
    is_longer = earlier.until is not None and (until is None or until > earlier.until)
    found = {Concern.TAKEN_BACK: _takes_back(earlier, later), Concern.LENGTHENED: is_longer}
    concerns = tuple(each.value for each, is_new in found.items() if is_new or each in earlier.concerns)
    put_off = min(filter(None, (earlier.earlier_until, earlier.until if is_longer else None)), default=None)
    return replace(later, until=until, concerns=concerns, earlier_until=put_off)


def _takes_back(earlier: Keeping, later: Keeping) -> bool:
    if earlier.state in GONE:
        is_postponed = earlier.state == KeepingState.DELETED and later.since > earlier.since
        return later.state != earlier.state or is_postponed
    return earlier.state == KeepingState.NO_REPORT and later.state in IN_A_REPORT


def judged(said: Keeping, allowed_until: datetime | None, now: datetime, *, was_restored: bool = False) -> Keeping:
    """With what stands out when its dates are held against the purpose's, and against today."""
    said = replace(said, allowed_until=allowed_until)
    found, due = [], said.due
    if allowed_until and said.outlasts(allowed_until):
        found.append(Concern.PAST_PURPOSE)
    if due and said.state == KeepingState.DELETED and said.since > due + GRACE:
        found.append(Concern.DELETED_LATE)
    if due and said.state not in GONE and now > due + GRACE:
        found.append(Concern.MAYBE_LOST if was_restored else Concern.OVERDUE)
    return replace(said, concerns=(*said.concerns, *(each.value for each in found)))
