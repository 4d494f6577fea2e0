"""Reports: tables that the consumer's node keeps as files, and from which it takes rows out again."""

import enum
from dataclasses import dataclass, field
from datetime import date, datetime

from kovacs_core.model.usage import Kind

PARQUET, CSV = "parquet", "csv"
MAX_REPORTS = 100
MAX_NAME_CHARS = 64
MAX_PERIODS = 1000
"""A report finishes after so many, whatever the clock says."""
MAX_DUE = 120
"""The most periods for which one report asks at a time."""


class ReportState(enum.StrEnum):
    """It travels as a string, so a later release may add to these."""

    ACTIVE = "active"
    PAUSED = "paused"
    FINISHED = "finished"
    """No period is left, and nobody is waited for."""


class ReportAction(enum.StrEnum):
    PAUSE = "pause"
    RESUME = "resume"
    RETRY = "retry"
    GO_AHEAD = "go-ahead"


class Answer(enum.StrEnum):
    """What became of one owner in one period. It travels as a string, so a later release may add to these."""

    DELIVERED = "delivered"
    WAITING = "waiting"
    # These have delivered nothing, and `retry` asks them again.
    REFUSED = "refused"
    OFFLINE = "offline"
    FAILED = "failed"
    LEFT = "left"
    # These have delivered, and may come back into the file.
    OBJECTED = "objected"
    ERASURE_ASKED = "erasure-asked"
    # These have delivered, or may have, and are out for good.
    ERASED = "erased"
    EXPIRED = "expired"
    DELETED = "deleted"
    LOST = "lost"
    UNCOUNTED = "uncounted"
    """A contribution that is in no total."""


@dataclass(frozen=True, kw_only=True)
class ReportOrder:
    """A standing request, for the rows of a `dataset` or the sums of a `statistic`."""

    name: str
    justification: str = field(repr=False)
    dataset: str = ""
    statistic: str = ""
    columns: tuple[str, ...] = ()
    """None means all that an owner serves."""
    owners: tuple[str, ...] = field(default=(), repr=False)
    teams: tuple[str, ...] = ()
    everyone: bool = False
    every: str = ""
    """`week` or `month`. If it is empty, the report is made once."""
    first_day: date | None = None
    """Without it, a repeating report begins with the last period that has ended."""
    last_day: date | None = None
    purpose: str = ""
    tool: str = ""
    kind: Kind | None = None
    format: str = ""
    """`parquet` or `csv`. If it is empty, that is Parquet where the node has pyarrow."""
    keep_days: int | None = None
    """The purpose's own `keep_days` holds too."""
    settle_days: int | None = None
    """How long after a period's end it is asked for."""
    wait_days: int | None = None
    """How long an absent owner is waited for."""
    on_behalf_of: str = field(default="", repr=False)


@dataclass(frozen=True)
class ReportPeriod:
    period: str
    """As 2026-11 or 2026-W47. It is empty for rows that are asked for once."""
    owners: int
    included: int
    waiting: int


@dataclass(frozen=True)
class KeptReport:
    name: str
    order: ReportOrder
    """With its defaults filled in."""
    path: str
    results_path: str
    """The second table, with each owner's result and usage."""
    state: str
    """`active`, `paused` or `finished`. A later release may add to them."""
    missing: tuple[str, ...] = ()
    """The owners for whom the file lacks some period."""
    periods: tuple[ReportPeriod, ...] = ()
    rows: int = 0
    is_written: bool = True
    """Whether the files hold what this says. They follow a change within seconds."""
    next_day: date | None = None
    """When the next period is asked for."""
    problem: str = ""
    """Why the node cannot ask, or write."""
    is_settled: bool = True
    """Whether every period that is due has been asked for, and no answer or total is still to come."""


@dataclass(frozen=True)
class ReportResult:
    """What became of one owner in one period."""

    owner: str
    period: str
    team: str
    """For sums."""
    result: str
    """Only `delivered` is in the file."""
    detail: str = ""
    usage: str = ""
    keep_until: datetime | None = None
    missing_columns: tuple[str, ...] = ()
