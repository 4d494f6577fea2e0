"""What the campaign did and saw, kept apart from the nodes' own books.

Times are the campaign's monotonic clock. A call that failed may still have had its effect, so it is recorded too.
A row is a dict of strings, and a day is written as 2026-12-31.
"""

from collections import Counter
from dataclasses import dataclass, field
from math import inf


@dataclass(frozen=True)
class Store:
    """What a node's database held."""

    usages: list = field(default_factory=list)
    messages: list = field(default_factory=list)
    """The state and the signed bytes of each."""


@dataclass(frozen=True)
class Loss:
    """A machine was lost, and replaced."""

    person: str
    time: float
    backup: float = -inf
    """When the backup that was restored began. A new laptop has none."""
    store: Store = field(default_factory=Store)
    """As it was at the end."""


@dataclass(frozen=True)
class Table:
    """One owner's rows, as a consumer got them. Without a consumer, as the owner's node showed them."""

    owner: str
    dataset: str
    columns: tuple
    rows: list
    began: float
    ended: float
    consumer: str = ""
    first: str = ""
    last: str = "9999"


@dataclass(frozen=True)
class Sheet:
    """One version of an owner's file, with its undeclared columns."""

    owner: str
    rows: list
    began: float


@dataclass(frozen=True)
class Export:
    provider: str
    first: str
    last: str
    rows: dict
    """For each owner. An empty list clears the period."""
    began: float
    ended: float
    accepted: bool = True
    delivered: frozenset = frozenset()
    """The owners who had it when the call returned, as the provider said."""


@dataclass(frozen=True)
class Version:
    """A signed profile. Its serial is its place in the record, from 1."""

    columns: dict
    """For each dataset."""
    audience: tuple
    provider: str
    began: float


@dataclass(frozen=True)
class Step:
    """Something that one person did."""

    person: str
    began: float
    ended: float = inf
    """It stays open while it is unknown whether the call has had its effect."""
    serial: int = 0


@dataclass(frozen=True)
class Message:
    sender: str
    recipient: str
    text: str
    why: str
    """The justification of its usage."""
    began: float
    accepted: bool = True


@dataclass(frozen=True)
class Part:
    """A line of `kovacs data sent`."""

    provider: str
    owner: str
    first: str
    last: str
    state: str
    problem: str = ""


@dataclass
class Record:
    seeds: dict = field(default_factory=dict)
    """The owner's pseudonym and the justification of each exchange whose seed left."""
    deliveries: list = field(default_factory=list)
    """The owner and the justification of each request whose data arrived."""
    wrong_files: list = field(default_factory=list)
    """The same, where a file arrived that was not the owner's."""
    doomed: dict = field(default_factory=dict)
    """The owner's pseudonym and the justification of each usage whose erasure was asked for."""
    erased: dict = field(default_factory=dict)
    """Both pseudonyms of each usage whose erasure was reported done, with the times of that call."""
    younger: dict = field(default_factory=dict)
    """The owner's pseudonym and the justification of each seed that left after a backup which was then restored."""
    losses: list = field(default_factory=list)

    tables: list = field(default_factory=list)
    sheets: list = field(default_factory=list)
    connects: list = field(default_factory=list)
    exports: list = field(default_factory=list)
    cancels: list = field(default_factory=list)

    versions: list = field(default_factory=list)
    sightings: list = field(default_factory=list)
    """A node has stored this version."""
    agreements: list = field(default_factory=list)

    answers: dict = field(default_factory=dict)
    """For the justification of each request that needs approval: "none", "approved" or "declined"."""
    messages: list = field(default_factory=list)

    counts: Counter = field(default_factory=Counter)
    """For the report alone."""

    def may_have_lost(self, person, since, until=inf, by=inf):
        """Whether what reached this node between `since` and `until` may have gone with a machine before `by`."""
        return any(loss.person == person and since < loss.time < by and loss.backup < until for loss in self.losses)


@dataclass(frozen=True)
class Ending:
    """How things stood once the faults were over."""

    chain: list = field(default_factory=list)
    stores: dict = field(default_factory=dict)
    tables: list = field(default_factory=list)
    """All that each owner serves. She refuses the days that none of her tables covers."""
    parts: list = field(default_factory=list)
    serials: dict = field(default_factory=dict)
    """For each person, the version agreed to and the latest one known."""
