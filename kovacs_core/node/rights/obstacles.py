"""What stands in a petition's way. The node acts on it, and the user is shown it. Every function blocks."""

from kovacs_core.model.rights import Obstacle, Right, RightsState
from kovacs_core.store.petitions import Petitions, StoredPetition


def against_correction(petitions: Petitions, usage: str, *, on_hold: bool) -> Obstacle | None:
    """Why this node signs no correction now. An open erasure must not vanish with the usage that it is about."""
    mine, theirs = (petitions.erasure(usage, mine=each) for each in (True, False))
    if mine and mine.is_open:
        return Obstacle.YOUR_ERASURE
    if theirs and theirs.obstacle is not Obstacle.RESTORED:  # If they still want it, their own node does not sign.
        return Obstacle.THEIR_ERASURE
    return Obstacle.YOUR_HOLD if on_hold else None


def obstacle_to(petitions: Petitions, petition: StoredPetition) -> Obstacle | None:
    if petition.right is Right.ERASURE:
        if petition.on_hold and petition.is_open:
            return Obstacle.YOUR_HOLD
        if petition.state is RightsState.HELD and not petition.obstacle:
            return Obstacle.THEIR_HOLD
        return petition.obstacle or (Obstacle.NOT_TOLD if petition.withdrawal_due else None)
    if not petition.is_open:
        return None
    if own := against_correction(petitions, petition.usage, on_hold=petition.on_hold):
        return own
    withdrawn = petitions.get(petition.usage, Right.ERASURE, True)
    if withdrawn and withdrawn.obstacle is Obstacle.TOO_OLD:
        return Obstacle.TOO_OLD
    return petition.obstacle
