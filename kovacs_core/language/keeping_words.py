"""What a consumer says about keeping the data, in words. Nobody can check it, so each sentence says whose it is."""

from collections.abc import Sequence
from datetime import date, datetime

from kovacs_core.model.keeping import Concern, Keeping, KeepingState
from kovacs_core.model.usage import Outcome, Role, Usage
from kovacs_core.plugin.wording import Text, joined

UNCHECKED = Text("That is their signed statement. Kovacs cannot check that it is true.")


def statement(keeping: Keeping, who: str) -> str:
    time = keeping.since.astimezone().replace(microsecond=0)
    match keeping.state:
        case KeepingState.NO_REPORT:
            return Text("{who} says that these data are in no report. A copy may be anywhere else.", who)
        case KeepingState.IN_REPORT if keeping.until:
            return Text("{who} says that these data are kept in a report until {day}.", who, _day(keeping.until))
        case KeepingState.IN_REPORT:
            return Text("{who} says that these data are kept in a report, and names no end.", who)
        case KeepingState.WITHHELD:
            out = Text(
                "{who} says that these data have been out of a report since {time}, but still stored.", who, time
            )
            return joined([out, Text("They are to be deleted on {day}.", _day(keeping.until)) if keeping.until else ""])
        case KeepingState.DELETED:
            return Text("{who} says that these data had been deleted by {time}.", who, time)
        case KeepingState.NOT_RECEIVED:
            return Text("{who} says that these data never arrived.", who)
    return Text("{who} has said something that only a later version of Kovacs can show.", who)


def concerns(keeping: Keeping) -> list[str]:
    return list(filter(None, (_concern(each, keeping) for each in keeping.concerns)))


def about_usage(usage: Usage) -> list[str]:
    """The statement, and then what stands out. Nothing unless the reader's own data were handed over."""
    if usage.role is not Role.OWNER or usage.outcome not in (Outcome.COMPLETED, Outcome.UNACKNOWLEDGED):
        return []
    who = usage.counterpart_name or usage.counterpart
    if usage.keeping is None:
        return [
            Text("As far as your node knows, {who} has said nothing about keeping these data. They may be kept.", who)
        ]
    return [statement(usage.keeping, who), *concerns(usage.keeping)]


def at_a_glance(usage: Usage) -> list[str]:
    """For a list. Most usages are in no report, which goes without saying there."""
    if usage.keeping is None or (usage.keeping.state == KeepingState.NO_REPORT and not usage.keeping.concerns):
        return []
    return about_usage(usage)


def allowed(keeping: Keeping | None) -> str:
    if keeping is None or keeping.allowed_until is None:
        return ""
    return Text("The purpose allows keeping them until {day}.", _day(keeping.allowed_until))


def about_history(history: Sequence[Keeping], who: str) -> list[str]:
    """For a verifier: each statement with its day, and then the contradictions among them."""
    said = [Text("{day}: {statement}", _day(each.since), statement(each, who)) for each in history]
    return [*said, *(concerns(history[-1]) if history else ())]


def _concern(concern: str, keeping: Keeping) -> str:
    due = _day(keeping.due) if keeping.due else None
    match concern:
        case Concern.TAKEN_BACK:
            return Text(
                "They have taken back an earlier statement: that the data were deleted, had never arrived, "
                "or were in no report."
            )
        case Concern.LENGTHENED if keeping.earlier_until:
            return Text("They have put the end off: earlier they had named {day}.", _day(keeping.earlier_until))
        case Concern.PAST_PURPOSE:
            return Text("That is longer than the purpose allows.")
        case Concern.DELETED_LATE:
            return Text("That is late: the data were to be deleted on {day}.", due)
        case Concern.OVERDUE:
            return Text(
                "The data were to be deleted on {day}, and no word has come that they were. They may be gone all "
                "the same: word comes late if either computer was off, and never if the other side has erased this "
                "usage or restored a backup.",
                due,
            )
        case Concern.MAYBE_LOST:
            return Text(
                "The data were to be deleted on {day}. Your node has no word that they were, but it was restored from "
                "a backup, and may have lost that.",
                due,
            )
    return ""


def _day(time: datetime) -> date:
    return time.astimezone().date()
