"""The company that a node has joined."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime

from kovacs_core.plugin.wording import Text

FIELDS = {
    "column": Text("Columns"),
    "days": Text("Days are chosen by"),
    "figure": Text("What is added up"),
    "range": Text("Your figure counts as"),
    "settle": Text("When"),
    "audience": Text("Who may ask"),
    "recipient": Text("Who gets the sum"),
    "manager": Text("Who your manager is"),
    "group": Text("The smallest group"),
    "secrecy": Text("Who sees your figure"),
    "exposure": Text("Who can work it out anyway"),
    "council": Text("What the council learns"),
    "statistic": Text("Counted in the statistics"),
    "rows": Text("Its rows"),
    "purpose": Text("For which purposes"),
    "provider": Text("Who may send you rows"),
    "sources": Text("Which rows count"),
    "title": Text("Shown as"),
    "keep": Text("Whoever asks may keep the data"),
    "ends": Text("The last day"),
}
"""The label of each field, in the order of the consent screen."""
ADDED, REMOVED = "added", "removed"
STATISTIC, PURPOSE, END = "statistic", "purpose", "end"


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

    @property
    def heading(self) -> str:
        return Text("The dataset {name}", self.dataset)


@dataclass(frozen=True)
class AgreementTerm:
    """One fact about a statistic, a purpose or the agreement's end. Like a dataset's, its value stands apart."""

    subject: str
    name: str
    field: str
    value: str
    change: str = ""

    @property
    def label(self) -> str:
        return FIELDS.get(self.field, self.field)

    @property
    def heading(self) -> str:
        if self.subject == STATISTIC:
            return Text("The statistic {name}", self.name)
        if self.subject == PURPOSE:
            return Text("The purpose {name}", self.name)
        return Text("The agreement's end") if self.subject == END else f"{self.subject} {self.name}"


Term = DatasetTerm | AgreementTerm


def by_heading(terms: Iterable[Term]) -> dict[str, dict[str, list[Term]]]:
    """Under each heading, the terms under each label."""
    grouped: dict[str, dict[str, list[Term]]] = {}
    for term in terms:
        grouped.setdefault(term.heading, {}).setdefault(term.label, []).append(term)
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
    agreement: tuple[AgreementTerm, ...] = ()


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
    agreement: tuple[AgreementTerm, ...] = ()
