"""What a request that brought no data means to the consumer."""

from kovacs_core.model.selection import has_selection, needs_agreement
from kovacs_core.model.stop_reason import Reason
from kovacs_core.model.usage import Outcome
from kovacs_core.node.peers.dialer import for_user
from kovacs_core.plugin.errors import AbortedError, KovacsError, NotFoundError, RefusedError
from kovacs_core.protocol.purpose import Purpose
from kovacs_core.protocol.stops import PeerStopError, StopError

_REFUSALS = {Reason.POLICY, Reason.UNKNOWN_DATUM, Reason.LIMIT, Reason.BUDGET, Reason.BUSY}
_PASSING = {Reason.BUDGET, Reason.BUSY, Reason.CLOCK, Reason.DEADLINE, Reason.FAILURE}


class BrokenError(AbortedError):
    """Worth another try."""


class ApprovalAwaitedError(RefusedError):
    """The same request may succeed once the owner has approved it."""


class WithheldError(RefusedError):
    """This node itself hands out nothing, as for a kept result whose usage has been erased. That ends a wait."""


class EndedError(WithheldError):
    """The works agreement has ended, so nobody is asked."""


def failure(owner: str, purpose: Purpose, problem: Exception | None, received: int) -> tuple[Outcome, KovacsError]:
    """`received` is how many bytes of ciphertext had come."""
    if isinstance(problem, OSError):
        return Outcome.ABORTED, AbortedError(
            "The data cannot be stored: {reason}. | Free some space, or check the disk.", problem, code="own-disk"
        )
    if not isinstance(problem, StopError):
        return Outcome.ABORTED, BrokenError("The connection to {owner} broke before the data arrived.", owner)
    if isinstance(problem, PeerStopError):
        if problem.reason is Reason.DEADLINE:
            return Outcome.ABORTED, BrokenError(str(for_user(problem, owner)))
        if problem.reason in _REFUSALS and not received:
            return Outcome.REFUSED, _refusal(owner, purpose, problem)
    return Outcome.ABORTED, for_user(problem, owner)


def is_final(problem: Exception | None, purpose: Purpose | None = None) -> bool:
    """Whether it is the owner's answer to the request, and no trouble that may pass."""
    if purpose and isinstance(problem, PeerStopError) and _is_too_old(purpose, problem):
        return True
    return isinstance(problem, StopError) and problem.reason not in _PASSING and not problem.awaits_approval


def _is_too_old(purpose: Purpose, stop: PeerStopError) -> bool:
    """Whatever reason such a node gives, it would never serve this. It may even put the name before its owner."""
    return stop.reason in _REFUSALS and not stop.knows_agreement and any(map(needs_agreement, purpose.data))


def _refusal(owner: str, purpose: Purpose, stop: PeerStopError) -> KovacsError:
    if _is_too_old(purpose, stop):
        return NotFoundError(
            "The node of {owner} is too old for purposes and sums. | Ask them to update Kovacs.",
            owner,
            code="old-release",
        )
    if stop.awaits_approval:
        return ApprovalAwaitedError(
            "{owner} has yet to approve this request. | Repeat it unchanged once they have. $ Or use --wait.", owner
        )
    if stop.reason is Reason.UNKNOWN_DATUM and not stop.about_dataset and all(map(has_selection, purpose.data)):
        return NotFoundError(
            "The node of {owner} is too old to serve datasets. | Ask them to update Kovacs.", owner, code="old-release"
        )
    return for_user(stop, owner)
