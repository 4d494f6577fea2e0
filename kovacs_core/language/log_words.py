"""How the log says things to a reader. Its downloads and its search share these words."""

from collections.abc import Iterable, Sequence
from datetime import date

from kovacs_core.model.names import Named
from kovacs_core.model.selection import shown_selection
from kovacs_core.model.stated import Titles, contribution_in, on_behalf_of_in, purposes_in
from kovacs_core.model.statistic import WEEK, ContributionName, Period
from kovacs_core.model.usage import Kind, LedgerState, Outcome, Role
from kovacs_core.plugin.wording import Text, joined

OUTCOMES = {
    Outcome.COMPLETED: Text("Delivered"),
    Outcome.UNACKNOWLEDGED: Text("No receipt"),
    Outcome.ABORTED: Text("Broken off"),
    Outcome.REFUSED: Text("Refused"),
}
MEANINGS = {
    Outcome.COMPLETED: Text("The data were handed over against a signed receipt."),
    Outcome.UNACKNOWLEDGED: Text(
        "The data may have been handed over, but no receipt came. The request is proven, and the delivery is not."
    ),
    Outcome.ABORTED: Text(
        "The exchange broke off before the key left. The data stayed locked, but their rough size may be known."
    ),
    Outcome.REFUSED: Text("The request was refused, and no data moved."),
}
KINDS = {
    Kind.DIRECT: Text("Seen directly"),
    Kind.QUERY: Text("Used in a query"),
    Kind.AGGREGATION: Text("Combined with others' data"),
}
LEDGER_STATES = {
    LedgerState.NONE: Text("No entry is due"),
    LedgerState.AWAITED: Text("Awaited"),
    LedgerState.QUEUED: Text("Recorded"),
    LedgerState.SUBMITTED: Text("Sent"),
    LedgerState.INCLUDED: Text("In a block"),
    LedgerState.CONFIRMED: Text("Confirmed"),
}
ROLES = {Role.OWNER: Text("Mine"), Role.CONSUMER: Text("Others'")}
MARKS = {
    "delivered": Text("Delivered, or may have been"),
    "unread": Text("Only unread ones"),
    "unfinished": Text("Only attempts that were left unfinished in the last 24 hours"),
    "contributions": Text("Only masked figures, for sums"),
}
"""The fields of a filter that are on or off."""
_MONTHS = (
    *(Text("January"), Text("February"), Text("March"), Text("April"), Text("May"), Text("June"), Text("July")),
    *(Text("August"), Text("September"), Text("October"), Text("November"), Text("December")),
)
"""Texts, so that a notice can be translated where it is shown."""
_RECENT_DAYS = 240


def headline(role: Role, outcome: Outcome, who: str, data: str) -> str:
    if role is Role.CONSUMER:
        if outcome is Outcome.COMPLETED:
            return Text("You used {data} of {who}", data, who)
        return Text("You asked {who} for {data}", who, data)
    if outcome is Outcome.COMPLETED:
        return Text("{who} used {data}", who, data)
    return Text("{who} asked for {data}", who, data)


def sum_headline(role: Role, outcome: Outcome, who: str, statistic: str, period: str) -> str:
    """Of a contribution. Only a completed one says that anybody was counted."""
    if role is Role.CONSUMER:
        if outcome is Outcome.COMPLETED:
            return Text("{who} gave you a masked figure for {statistic}, {period}", who, statistic, period)
        return Text("You asked {who} for a masked figure for {statistic}, {period}", who, statistic, period)
    if outcome is Outcome.COMPLETED:
        return Text("You were counted in {statistic} for {period}", statistic, period)
    return Text("{who} asked for your masked figure for {statistic}, {period}", who, statistic, period)


def with_behalf(headline: str, person: str) -> str:
    """Only the tool knows who sat in front of it."""
    return Text("{headline} (for {person}, says the tool)", headline, person) if person else headline


def behalf_words(person: str) -> str:
    return person and Text("{person}, by the tool's signed statement. Kovacs cannot check that it is true.", person)


def behalf_corrected(person: str, justification: str) -> str:
    """A correction replaces the whole justification, and nobody would miss its first line."""
    if on_behalf_of_in(justification) == person:
        return ""
    return Text("This correction also changes for whom the tool says that it asked.")


def period_words(period: Period, today: date | None = None) -> str:
    """Without the year if `today` is given, and leaves no doubt about it."""
    is_recent = today is not None and 0 <= (today - period.first_day).days < _RECENT_DAYS
    if period.per == WEEK:
        year, week, _ = period.first_day.isocalendar()
        return Text("week {n}", week) if is_recent else Text("week {n} of {year}", week, year)
    month = _MONTHS[period.first_day.month - 1]
    return month if is_recent else joined([month, str(period.first_day.year)])


def datum_words(name: str, titles: Titles) -> str:
    """A selection or a contribution in words, without its purpose. Any other name stays as it is."""
    if contribution := ContributionName.read(name):
        statistic, period = titles.statistic(contribution), period_words(contribution.period)
        return Text("a masked figure for {statistic}, {period}", statistic, period)
    selection = shown_selection(name)
    if selection is None:
        return name
    parts = [f"{titles.dataset(selection.dataset)} ({', '.join(selection.columns)})"]
    if selection.first_day:
        parts.append(Text("from {day}", selection.first_day))
    if selection.last_day:
        parts.append(Text("until {day}", selection.last_day))
    return joined(parts)


def purpose_words(names: Iterable[str], titles: Titles) -> str:
    """The purposes that these signed names state. The name stands there too, since that is what was signed."""
    return ", ".join(str(Named(name, titles.purposes.get(name, ""))) for name in purposes_in(names))


def kind_words(kind: Kind, names: Sequence[str]) -> str:
    """Any consumer can claim to combine data. Only a contribution hides them."""
    if contribution_in(names):
        return Text("Masked, for a team's sum")
    if kind is Kind.AGGREGATION:
        return Text("Combined with others' data (only a claim: the data are not masked)")
    return KINDS[kind]
