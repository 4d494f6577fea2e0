"""What the client returns. Each class mirrors the API message of the same fields, which node.proto describes."""

import enum
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from kovacs_core.model.notice import Notice
from kovacs_core.model.progress import Progress as Progress
from kovacs_core.model.progress import Stage as Stage
from kovacs_core.model.progress import WaitingRequest as WaitingRequest
from kovacs_core.model.rights import AuditFinding
from kovacs_core.model.rights import EntryFinding as EntryFinding
from kovacs_core.model.rights import LedgerReport as LedgerReport
from kovacs_core.model.usage import Usage
from kovacs_core.plugin.errors import KovacsError, LimitError, NotFoundError, RefusedError, UnavailableError


@dataclass(frozen=True)
class Datum:
    name: str
    size: int
    source: str
    modified: datetime | None


@dataclass(frozen=True)
class DataListing:
    data: tuple[Datum, ...]
    problems: tuple[str, ...]


@dataclass(frozen=True)
class Delivery:
    usage: Usage
    data: Mapping[str, bytes]


class Result(enum.StrEnum):
    DELIVERED = "delivered"
    REFUSED = "refused"
    OFFLINE = "offline"
    FAILED = "failed"

    @classmethod
    def of(cls, error: KovacsError) -> "Result":
        if isinstance(error, UnavailableError):
            return cls.OFFLINE
        return cls.REFUSED if isinstance(error, RefusedError | NotFoundError | LimitError) else cls.FAILED


@dataclass(frozen=True)
class OwnerResult:
    """One owner's part of a request to many. It has either a delivery or an error."""

    owner: str
    result: Result
    delivery: Delivery | None
    error: KovacsError | None


@dataclass(frozen=True)
class TeamTable:
    table: Any
    """A `pyarrow.Table`, with the column `owner` first."""
    usages: tuple[Usage, ...]
    """One for each owner who delivered, also with no rows."""
    missing: tuple[OwnerResult, ...]
    missing_columns: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """For each owner who serves fewer columns than you know, those whose cells are empty for that reason."""


class MissingOwnersWarning(UserWarning):
    """A table lacks some of the owners who were asked, or some of their columns. It says which."""


@dataclass(frozen=True)
class Page:
    usages: tuple[Usage, ...]
    next_page_token: str
    total: int | None = None


@dataclass(frozen=True)
class Change:
    usage: Usage | None
    """None in the first change, which only says where the feed begins, and for an erasure."""
    cursor: str
    erased_id: str


@dataclass(frozen=True)
class Address:
    transport: str
    address: str


@dataclass(frozen=True)
class Peer:
    id: str
    addresses: tuple[Address, ...]
    reachable: bool | None
    last_seen: datetime | None
    problem: str
    round_trip_ms: float | None
    clock_offset_seconds: float | None
    distrust: str = ""
    relay: str = ""


@dataclass(frozen=True)
class Budget:
    consumer: str
    used: int
    limit: int


@dataclass(frozen=True)
class IdentityStatus:
    scheme: str
    fingerprint: str
    expires: datetime | None
    signs_in: bool = False
    renewal_due: bool = False
    revoked: bool = False


@dataclass(frozen=True)
class LedgerStatus:
    plugin: str
    chain: str
    height: int | None
    lag: int
    backlog: int
    error: str
    last_error: str


@dataclass(frozen=True)
class PluginStatus:
    name: str
    kind: str
    version: str
    calls: tuple[str, ...]


@dataclass(frozen=True)
class Status:
    id: str
    version: str
    pid: int
    deployment: str
    preset: str
    suite: str
    api_socket: str
    addresses: tuple[Address, ...]
    identities: tuple[IdentityStatus, ...]
    ledger: LedgerStatus
    locks_ready: int
    notices: tuple[str, ...]
    plugins: tuple[PluginStatus, ...]
    findings: tuple[AuditFinding, ...]
    problems: tuple[str, ...] = ()
    typed_notices: tuple[Notice, ...] = ()


@dataclass(frozen=True)
class PublicEntry:
    block: int
    owner_pseudonym: str
    consumer_pseudonym: str
    payload: bytes
