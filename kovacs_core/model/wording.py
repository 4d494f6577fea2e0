"""What the log's words mean."""

from kovacs_core.model.message import MessageState
from kovacs_core.model.usage import LedgerState, Outcome

OUTCOMES = {
    Outcome.COMPLETED: "the consumer signed for the key to the data",
    Outcome.UNACKNOWLEDGED: "the key left, or may have, but no receipt came; this is the owner's claim, not a proof",
    Outcome.ABORTED: "it stopped before the key left; the data stayed locked, but their rough size may be known",
    Outcome.REFUSED: "no data moved",
}

LEDGER_STATES = {
    LedgerState.NONE: "no entry is due",
    LedgerState.AWAITED: "the owner's entry has not appeared yet",
    LedgerState.QUEUED: "the entry waits, so that its time does not give the exchange away",
    LedgerState.SUBMITTED: "the entry waits for a block",
    LedgerState.INCLUDED: "the entry is in a block, and waits for confirmations",
    LedgerState.CONFIRMED: "the entry is on the ledger",
}

MESSAGE_STATES = {
    MessageState.QUEUED: "It has not arrived yet. Your node keeps trying.",
    MessageState.DELIVERED: "It has arrived.",
    MessageState.UNSUPPORTED: "The other side cannot take messages, since their Kovacs is too old. "
    "It arrives once they update, so tell them in another way too.",
    MessageState.REFUSED: "It was not accepted. They may have erased this usage.",
    MessageState.RECEIVED: "",
}
