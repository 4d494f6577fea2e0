"""Which usages a node must not erase by itself, because its user may need them for a complaint or a defence."""

from kovacs_core.model.usage import LedgerState, Outcome, Role
from kovacs_core.plugin.wording import Text
from kovacs_core.store.journal import StoredUsage

NO_RECEIPT = Text("Your data may have left without a receipt. This usage is your only proof that they were asked for.")
REBUTTAL = Text("The owner's key did not open the data. This usage is your only proof of that.")
NO_DATA = Text("You signed receipts, but got no data. If the owner claims a delivery, this usage is your only defence.")
INTERRUPTED = Text(
    "Your node stopped during the exchange. If the owner claims a delivery, this usage is your only defence."
)
ENTRY_DIFFERS = Text(
    "The entry on the ledger says something else than happened. This usage is your only proof of that."
)
ENTRY_AWAITED = Text("The owner's entry has not appeared yet. Without this usage, you can never check what it says.")
MESSAGES = Text("The questions, objections and answers about this usage would be gone too.")


def warning_for(stored: StoredUsage, overdue_before: float) -> str:
    """What erasing the usage would cost its user. Empty if the node may erase it without their approval."""
    if stored.role is Role.OWNER:
        return NO_RECEIPT if stored.outcome is Outcome.UNACKNOWLEDGED else ""
    if stored.rebuttal:
        return REBUTTAL
    if stored.altered:
        return ENTRY_DIFFERS
    # Any round may have held the seed. The parcel's salt is stored only once the data have passed every check.
    if stored.record.transcript.rounds and not stored.parcel_salt:
        return NO_DATA
    if stored.interrupted and not stored.parcel_salt:
        return INTERRUPTED
    if stored.ledger_state is LedgerState.AWAITED and stored.entry_due_from >= overdue_before:
        return ENTRY_AWAITED
    return ""
