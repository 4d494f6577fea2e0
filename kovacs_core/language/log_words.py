"""How the log says things to a reader. Its downloads and its search share these words."""

from collections.abc import Mapping

from kovacs_core.language.translator import Translator
from kovacs_core.model.dataset import Dataset
from kovacs_core.model.selection import shown_selection
from kovacs_core.model.usage import Kind, LedgerState, Outcome, Role
from kovacs_core.plugin.wording import Text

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
}
"""The fields of a filter that are on or off."""


def headline(role: Role, outcome: Outcome, who: str, data: str) -> str:
    if role is Role.CONSUMER:
        if outcome is Outcome.COMPLETED:
            return Text("You used {data} of {who}", data, who)
        return Text("You asked {who} for {data}", who, data)
    if outcome is Outcome.COMPLETED:
        return Text("{who} used {data}", who, data)
    return Text("{who} asked for {data}", who, data)


def datum_words(name: str, datasets: Mapping[str, Dataset], words: Translator) -> str:
    """A selection with its dataset's title, its columns and its days. Any other name stays as it is."""
    selection = shown_selection(name)
    if selection is None:
        return name
    dataset = datasets.get(selection.dataset)
    parts = [f"{dataset.title if dataset else selection.dataset} ({', '.join(selection.columns)})"]
    if selection.first_day:
        parts.append(words.message(Text("from {day}", selection.first_day)))
    if selection.last_day:
        parts.append(words.message(Text("until {day}", selection.last_day)))
    return " ".join(parts)
