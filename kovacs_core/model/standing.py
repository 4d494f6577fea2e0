"""How a request to erase or rectify stands, in the same words for the dashboard and the command line."""

from collections.abc import Iterable

from kovacs_core.model.rights import Obstacle, Petition, Right, RightsState, Stakes
from kovacs_core.plugin.wording import Text, joined

_NOT_REACHED = Text("Their computer has not been reached yet. Yours keeps trying.")
_WAITS_FOR_THEM = Text("It waits for their answer.")
_WITHDRAWAL: dict[str, Text] = {
    "": Text("Their computer has confirmed that, so the request erases nothing on either side."),
    Obstacle.NOT_TOLD: Text(
        "Your side stays. Their computer has not confirmed the withdrawal yet, and yours keeps trying. "
        "Until then they may still erase their side."
    ),
    Obstacle.TOO_OLD: Text(
        "Your side stays. Their Kovacs is too old to take a withdrawal, so it may still erase their side. "
        "Ask them to place a hold, or to update."
    ),
    Obstacle.GONE: Text("Your side stays, but they no longer have theirs."),
}


def standing(petition: Petition) -> str:
    return _of_erasure(petition) if petition.right is Right.ERASURE else _of_correction(petition)


def _of_erasure(petition: Petition) -> str:
    usage = petition.usage_id[:8]
    if petition.state is RightsState.DONE:
        return Text("The usage is erased.")
    if petition.withdrawn and petition.mine:
        return joined([Text("You have withdrawn your request to erase."), _WITHDRAWAL.get(petition.obstacle, "")])
    if petition.withdrawn:
        return Text("They have withdrawn their request to erase.")
    if petition.state is RightsState.DECLINED:
        return Text("Their computer counts this request as withdrawn. The usage stays, unless you ask again.")
    if petition.obstacle == Obstacle.RESTORED:
        rests = Text("The request comes from your backup, and may have been withdrawn since.")
        if petition.mine:
            return joined([rests, Text("Your side stays until you ask again. They may still erase theirs.")])
        return joined([rests, Text("It erases nothing until they repeat it, or you approve.")])
    if petition.mine:
        gone = Text(
            "They no longer have this usage. You can erase your side alone. $ `kovacs erase {id} --local` does that.",
            usage,
        )
        held = Text("They have a hold on the usage. Both sides stay for as long as it lasts.")
        words = {RightsState.QUEUED: _NOT_REACHED, RightsState.HELD: held, RightsState.UNKNOWN: gone}
        return words.get(petition.state, _WAITS_FOR_THEM)
    if petition.state is RightsState.HELD:
        return Text("Your hold keeps the usage.")
    when = Text("It will be erased on {day}.", petition.due.astimezone().date()) if petition.due else ""
    return joined([when, Text("If you may need it as proof, place a hold. $ `kovacs hold {id}` does that.", usage)])


def _of_correction(petition: Petition) -> str:
    obstacle = _before_signing(petition.obstacle, petition.usage_id[:8])
    match petition.state:
        case RightsState.DONE:
            return Text("The usage is rectified.")
        case RightsState.DECLINED:
            return Text("It was withdrawn.") if petition.withdrawn else Text("It was declined.")
        case RightsState.UNKNOWN:
            return Text("They no longer have this usage, so it cannot be corrected.")
        case _ if petition.obstacle == Obstacle.RESTORED and petition.mine:
            return Text("It comes from your backup, and may have been withdrawn since. It rests until you repeat it.")
        case _ if petition.obstacle == Obstacle.RESTORED:
            return Text("Your approval comes from your backup, and may have been taken back since. Answer again.")
        case RightsState.AGREED:
            soon = Text("The correction is signed once you are both online, and neither has a hold on the usage.")
            return joined([Text("You both agree."), obstacle or soon])
        case RightsState.QUEUED:
            return joined([_NOT_REACHED, obstacle])
    return joined([_WAITS_FOR_THEM if petition.mine else Text("It waits for your answer."), obstacle])


def _before_signing(obstacle: str, usage: str) -> str:
    words: dict[str, str] = {
        Obstacle.YOUR_HOLD: Text(
            "The correction cannot be signed while you have a hold on the usage. "
            "$ `kovacs hold {id} --release` lifts it.",
            usage,
        ),
        Obstacle.THEIR_HOLD: Text("The correction cannot be signed while they have a hold on the usage."),
        Obstacle.YOUR_ERASURE: Text(
            "The correction cannot be signed while you ask to erase the usage. "
            "$ `kovacs rights withdraw {id} --right erasure` takes that back.",
            usage,
        ),
        Obstacle.THEIR_ERASURE: Text(
            "The correction cannot be signed while they ask to erase the usage. Only they can withdraw that request."
        ),
        Obstacle.CREDENTIAL: Text(
            "At the last try, a credential was not accepted. A correction needs valid ones on both sides."
        ),
        Obstacle.TOO_OLD: Text(
            "If your request to erase has reached them, the correction cannot be signed until they update Kovacs."
        ),
    }
    return words.get(obstacle, "")


def before_lifting(stakes: Stakes, petitions: Iterable[Petition]) -> list[str]:
    """The warnings before a usage's hold is lifted. There are none if the hold keeps nothing back."""
    warnings: list[str] = []
    if stakes.due_without_hold:
        day = stakes.due_without_hold.astimezone().date()
        warnings.append(
            Text(
                "This usage is due to be erased. Without the hold, that happens by itself, on {day} at the earliest.",
                day,
            )
        )
    held = [each for each in petitions if (each.right, each.obstacle) == (Right.RECTIFICATION, Obstacle.YOUR_HOLD)]
    if any(each.mine or each.state is RightsState.AGREED for each in held):
        warnings.append(
            Text("Without the hold, a correction that you wanted can be signed. It erases the old version.")
        )
    return [*warnings, stakes.warning] if warnings and stakes.warning else warnings
