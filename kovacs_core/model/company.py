"""The company that a node has joined."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime

from kovacs_core.plugin.wording import Text

FIELDS = {
    "column": Text("Columns"),
    "days": Text("Days are chosen by"),
    "audience": Text("Who may ask"),
    "provider": Text("Who may send you rows"),
    "title": Text("Shown as"),
}
"""The label of each field of a dataset, in the order of the consent screen."""
ADDED, REMOVED = "added", "removed"


@dataclass(frozen=True)
class DatasetTerm:
    """One fact about a dataset. The company chooses the title, so no value ever stands inside a sentence."""

    dataset: str
    field: str
    value: str
    change: str = ""

    @property
    def label(self) -> str:
        return FIELDS.get(self.field, self.field)


def by_dataset(terms: Iterable[DatasetTerm]) -> dict[str, dict[str, list[DatasetTerm]]]:
    """For each dataset, the terms under each label."""
    grouped: dict[str, dict[str, list[DatasetTerm]]] = {}
    for term in terms:
        grouped.setdefault(term.dataset, {}).setdefault(term.label, []).append(term)
    return grouped


@dataclass(frozen=True)
class ProfileUpdate:
    id: str
    serial: int
    added: tuple[str, ...]
    removed: tuple[str, ...]
    declined: bool
    only_narrows: bool = False
    """It only takes something away, and so applies already."""
    datasets: tuple[DatasetTerm, ...] = ()
    added_details: tuple[str, ...] = ()
    removed_details: tuple[str, ...] = ()


@dataclass(frozen=True)
class CompanyCouncil:
    """A works council, as employees see it. The company chooses the title, so that never stands inside a sentence."""

    title: str
    id: str
    fingerprint: str


@dataclass(frozen=True)
class CompanyProfile:
    name: str
    fingerprint: str
    serial: int
    signed: datetime
    terms: tuple[str, ...]
    details: tuple[str, ...]
    update: ProfileUpdate | None = None
    warnings: tuple[str, ...] = ()
    restarting: bool = False
    latest_serial: int = 0
    withdrawn: tuple[str, ...] = ()
    datasets: tuple[DatasetTerm, ...] = ()
    council: CompanyCouncil | None = None
    countersigned_serial: int = 0
    rivals: tuple[CompanyCouncil, ...] = ()
    """Other councils that have countersigned for this company. The user must find out which is hers."""
    notes: tuple[str, ...] = ()
    """Good to know: a version that waits for the council, a first council, or new keys."""
