"""The words for a report's state, for what became of an owner in it, and for why something must be deleted."""

from collections.abc import Mapping
from dataclasses import dataclass

from kovacs_core.model.kept_report import Answer, ReportState
from kovacs_core.plugin.wording import Text


@dataclass(frozen=True)
class Words:
    name: str
    meaning: str = ""


STATES: Mapping[str, Words] = {
    ReportState.ACTIVE: Words(
        Text("Active"), Text("Your node asks when a period is due, and waits for absent people.")
    ),
    ReportState.PAUSED: Words(Text("Paused"), Text("Nobody is asked. Rows still leave the file when they must.")),
    ReportState.FINISHED: Words(
        Text("Finished"), Text("Nobody is left to ask. Rows still leave the file when they must.")
    ),
}
ANSWERS: Mapping[str, Words] = {
    Answer.DELIVERED: Words(Text("Answered")),
    Answer.WAITING: Words(Text("No answer yet"), Text("Your node keeps trying.")),
    Answer.REFUSED: Words(Text("Refused"), Text("Their node has refused the request.")),
    Answer.OFFLINE: Words(Text("Not reached"), Text("The wait ended without an answer.")),
    Answer.FAILED: Words(Text("Failed"), Text("The request failed, and nothing was delivered.")),
    Answer.LEFT: Words(Text("Has left"), Text("They left before they had answered.")),
    Answer.OBJECTED: Words(Text("Has objected"), Text("Their data stay out of the file while the objection is open.")),
    Answer.ERASURE_ASKED: Words(
        Text("Asks for erasure"), Text("Their data stay out of the file while that request is open.")
    ),
    Answer.ERASED: Words(Text("Erased"), Text("The usage was erased, so their data have left the file for good.")),
    Answer.EXPIRED: Words(Text("Kept long enough"), Text("The time for which the data could be kept is over.")),
    Answer.DELETED: Words(
        Text("Deleted"), Text("You accepted an objection, so their data have left the file for good.")
    ),
    Answer.LOST: Words(
        Text("Lost"), Text("They may have delivered, but your node lacks the data. Nobody is asked twice for a period.")
    ),
    Answer.UNCOUNTED: Words(Text("Not counted"), Text("They gave a masked figure, but it is in no total.")),
}
CAUSES: Mapping[str, Words] = {
    "erased": Words(Text("Erased"), Text("The usage was erased.")),
    "expired": Words(Text("Kept long enough"), Text("The time for which the data could be kept is over.")),
    "objected": Words(
        Text("Has objected"), Text("They have objected. Ticking this off does not decide the objection.")
    ),
}
"""Of a task to delete."""


def words_for(value: str, known: Mapping[str, Words]) -> Words:
    """A value that a later release has added stands for itself."""
    return known.get(value, Words(value))
