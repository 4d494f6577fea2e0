"""Requests to erase or rectify a usage, and what an audit finds."""

import enum
from dataclasses import dataclass
from datetime import datetime

from kovacs_core.model.usage import Kind


class Right(enum.StrEnum):
    ERASURE = "erasure"
    RECTIFICATION = "rectification"


class RightsState(enum.StrEnum):
    QUEUED = "queued"
    PENDING = "pending"
    HELD = "held"
    AGREED = "agreed"
    DECLINED = "declined"
    UNKNOWN = "unknown"
    DONE = "done"


class Obstacle(enum.StrEnum):
    """It travels as a string, so a later release may add to these."""

    YOUR_HOLD = "your-hold"
    THEIR_HOLD = "their-hold"
    YOUR_ERASURE = "your-erasure"
    THEIR_ERASURE = "their-erasure"
    CREDENTIAL = "credential"
    """One node did not accept the other's credential for a correction."""
    NOT_TOLD = "not-told"
    """The other node has not confirmed the withdrawal of an erasure."""
    TOO_OLD = "too-old"
    """The other node knows no withdrawal of an erasure."""
    GONE = "gone"
    """The other node no longer had the usage when the withdrawal came."""
    RESTORED = "restored"
    """The request, or the approval of a correction, comes from a backup, and may have been withdrawn since."""


@dataclass(frozen=True)
class Petition:
    usage_id: str
    counterpart: str
    right: Right
    mine: bool
    state: RightsState
    asked: datetime
    due: datetime | None = None
    justification: str = ""
    tool: str = ""
    kind: Kind | None = None
    withdrawn: bool = False
    warning: str = ""
    obstacle: str = ""


@dataclass(frozen=True)
class Stakes:
    """What erasing a usage would cost, beyond the usage itself."""

    warning: str
    rebuttal: bool
    due_without_hold: datetime | None = None


class AuditProblem(enum.StrEnum):
    MISSING = "missing"
    ALTERED = "altered"


@dataclass(frozen=True)
class AuditFinding:
    usage_id: str
    problem: AuditProblem


@dataclass(frozen=True)
class Audit:
    sound: int
    waiting: int
    findings: tuple[AuditFinding, ...]


@dataclass(frozen=True)
class EntryFinding:
    usage_id: str
    logged_block: int
    found_block: int | None


@dataclass(frozen=True)
class LedgerReport:
    blocks: int
    entries: int
    findings: tuple[EntryFinding, ...]
    unwitnessed: int = 0
    """How many of the entries a works council has not witnessed. Zero without a council."""
    unseen: tuple[str, ...] = ()
    """The usages for which that is overdue."""
