"""Datasets: what a company declares that it may ask for, and how an owner's node comes by the rows."""

import enum
import hashlib
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date, datetime

from kovacs_core.plugin.columns import ColumnType
from kovacs_core.plugin.connection import Outline, Question
from kovacs_core.plugin.errors import InvalidInputError, suggest
from kovacs_core.plugin.wording import code_of

OWNER_COLUMN = "owner"
"""It comes first in a table of many owners' rows, so no dataset may declare it."""
WITHDRAWN = "dataset-withdrawn"
"""The code of the note that the company's latest profile no longer has a dataset."""
ROWS_MAY_COME = "rows-may-come"
"""The code of the note that a program still has a file open for writing."""
OWN_SOURCES_BARRED = "own-sources-barred"
"""The code of the note that only providers' rows are served."""
ROWS_TWICE = "rows-twice"
"""The code of the note that two sources have the same rows."""


@dataclass(frozen=True)
class Dataset:
    name: str
    title: str
    columns: Mapping[str, ColumnType]
    audience: tuple[str, ...] = ()
    time: str = ""
    providers: tuple[str, ...] = ()
    needs_purpose: bool = False
    purposes: tuple[str, ...] = ()
    """With `needs_purpose`, a request must name one of these."""
    managers: bool = False
    """Whether the owner's own manager may ask, beside the audience."""
    own_sources: bool = True
    """If false, only providers' rows are served."""

    def only(self, names: Iterable[str]) -> "Dataset":
        """With just these of its columns. Without its column for time, it has no days."""
        wanted = set(names)
        columns = {name: kind for name, kind in self.columns.items() if name in wanted}
        return replace(self, columns=columns, time=self.time if self.time in columns else "")


def with_owner_column(dataset: Dataset) -> Dataset:
    return replace(dataset, columns={OWNER_COLUMN: ColumnType.TEXT, **dataset.columns})


@dataclass(frozen=True)
class Connected:
    """One place from which a dataset is read."""

    kind: str
    location: str
    headings: Mapping[str, str] = field(default_factory=dict)
    options: Mapping[str, str] = field(default_factory=dict, repr=False)
    empty: tuple[str, ...] = ()
    """Columns that this source does not fill."""

    @property
    def id(self) -> str:
        """It leaves out a password in an address, which could be guessed from it."""
        place = re.sub("(://[^/:]*):[^/]*@", r"\1@", self.location, count=1)
        return hashlib.sha256(f"{self.kind} {place}".encode(errors="replace")).hexdigest()[:16]

    def check_columns(self, dataset: Dataset) -> None:
        for column in {*self.headings, *self.empty} - dataset.columns.keys():
            hint = suggest(column, dataset.columns)
            raise InvalidInputError("{name} has no column {column!r} to map. {hint}", dataset.name, column, hint)

    def within(self, dataset: Dataset) -> "Connected":
        """Without what it says of other columns than these."""
        headings = {name: heading for name, heading in self.headings.items() if name in dataset.columns}
        return replace(self, headings=headings, empty=tuple(name for name in self.empty if name in dataset.columns))

    def without_secrets(self) -> "Connected":
        """The path of a published calendar's address works as its password, so only the host is left."""
        scheme, is_address, rest = self.location.partition("://")
        host = rest.partition("/")[0].partition("?")[0].rpartition("@")[2]
        return replace(self, location=f"{scheme}://{host}/…" if is_address else self.location, options={})


@dataclass(frozen=True)
class SourceState:
    """How one connected source stands."""

    id: str
    undecided: tuple[str, ...] = ()
    """New columns for which the owner has not yet chosen a heading here."""
    rows: int | None = None
    problem: str = ""
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Provided:
    """What one provider has sent this owner."""

    provider: str
    rows: int
    received: datetime


@dataclass(frozen=True)
class OwnDataset:
    name: str
    connected: tuple[Connected, ...] = ()
    provided: tuple[Provided, ...] = ()
    rows: int | None = None
    size: int = 0
    read: datetime | None = None
    problem: str = ""
    notes: tuple[str, ...] = ()
    held_back: tuple[str, ...] = ()
    """Columns that do not leave until the owner connects the dataset again."""
    sources: tuple[SourceState, ...] = ()
    """One for each of `connected`, in that order."""


def is_barred(own: OwnDataset) -> bool:
    """Whether some version of the profile bars sources of her own."""
    return OWN_SOURCES_BARRED in map(code_of, own.notes)


@dataclass(frozen=True)
class Preview:
    dataset: OwnDataset
    first_rows: bytes


@dataclass(frozen=True)
class SourceTrial:
    """What one source holds, and what would leave of it. It has either `rows` or a `problem`."""

    source: Connected
    """As it was read: with a guess for each column that had no heading, and without secret options."""
    outline: Outline | None = None
    question: Question | None = None
    """Set if an answer would settle the problem."""
    problem: str = ""
    notes: tuple[str, ...] = ()
    rows: int | None = None
    first_rows: bytes = b""


class SendState(enum.StrEnum):
    WAITING = "waiting"
    DELIVERED = "delivered"
    REFUSED = "refused"
    EXPIRED = "expired"


class Lack(enum.StrEnum):
    """Why an owner no longer has rows that were delivered. It travels as a string, so a later release may add to it."""

    MISSING = "missing"
    DELETED = "deleted"
    REPLACED = "replaced"


@dataclass(frozen=True)
class SentRows:
    """One owner's part of what a provider sent."""

    owner: str
    dataset: str
    first_day: date | None
    last_day: date | None
    rows: int
    state: SendState
    problem: str = ""
    lack: str = ""
    """A `Lack`, or nothing. The state is then `expired`."""


@dataclass(frozen=True)
class SendReport:
    sent: tuple[SentRows, ...]
    absent: tuple[str, ...]
