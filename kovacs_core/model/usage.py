"""A usage as a log shows it."""

import enum
from dataclasses import dataclass
from datetime import datetime

from kovacs_core.model.keeping import Keeping


class Role(enum.StrEnum):
    OWNER = "owner"
    CONSUMER = "consumer"

    @property
    def other(self) -> "Role":
        return Role.CONSUMER if self is Role.OWNER else Role.OWNER


class Kind(enum.StrEnum):
    DIRECT = "direct"
    QUERY = "query"
    AGGREGATION = "aggregation"


class Outcome(enum.StrEnum):
    COMPLETED = "completed"
    UNACKNOWLEDGED = "unacknowledged"
    ABORTED = "aborted"
    REFUSED = "refused"


class LedgerState(enum.StrEnum):
    NONE = "none"
    AWAITED = "awaited"
    QUEUED = "queued"
    SUBMITTED = "submitted"
    INCLUDED = "included"
    CONFIRMED = "confirmed"


class ExportFormat(enum.StrEnum):
    JSON = "json"
    CSV = "csv"
    HTML = "html"


@dataclass(frozen=True, slots=True)
class Usage:
    id: str
    role: Role
    counterpart: str
    counterpart_name: str
    scheme: str
    data: tuple[str, ...]
    justification: str
    tool: str
    kind: Kind
    outcome: Outcome
    detail: str
    time: datetime
    pseudonym: str
    ledger_state: LedgerState
    block: int | None
    hold: bool
    rectified: bool
    witnessed: datetime | None = None
    """By this time the works council's record held the entry. It stays, whatever the chain does later."""
    purposes: tuple[str, ...] = ()
    """What the consumer signed that the data are for."""
    purpose_titles: tuple[str, ...] = ()
    """One for each purpose, as the profile had it then. It is empty if the node does not know that purpose."""
    statistic: str = ""
    """Set if all that was asked for is a masked figure for a sum. The outcome says whether it left."""
    statistic_title: str = ""
    period: str = ""
    """Of that figure, as 2026-11 or 2026-W47."""
    on_behalf_of: str = ""
    """For whom the consumer's tool states that it asked. It is the first line of `justification` too."""
    keeping: Keeping | None = None
    """For an owner whose data were handed over: what the consumer says that it does with them, if anything."""


@dataclass(frozen=True, kw_only=True)
class UsageFilter:
    """Fields that are set must all match."""

    role: Role | None = None
    counterpart: str = ""
    datum: str = ""
    tool: str = ""
    kind: Kind | None = None
    outcome: Outcome | None = None
    ledger_state: LedgerState | None = None
    since: datetime | None = None
    until: datetime | None = None
    search: str = ""
    search_language: str = ""
    """With one, such as "en", each word of `search` may stand anywhere, also in the headline that a page shows."""
    delivered: bool = False
    """Only usages that are completed or unacknowledged, which a summary counts."""
    unread: bool = False
    unfinished: bool = False
    """Only the attempts that count against their consumer's budget now."""
    purpose: str = ""
    statistic: str = ""
    contributions: bool = False
    """Only requests for a masked figure, of whatever statistic."""


@dataclass(frozen=True)
class Count:
    name: str
    usages: int
    contributions: int = 0
    """How many of these usages were only of a masked figure, for a sum."""


@dataclass(frozen=True)
class Summary:
    usages: tuple[int, ...]
    consumers: tuple[Count, ...]
    tools: tuple[Count, ...]
    data: tuple[Count, ...]
    unacknowledged: int
    refused: int = 0
    aborted: int = 0
    contributions: tuple[int, ...] = ()
    """How many of each period's usages were only of a masked figure, for a sum."""
