"""Why a conversation ends early, and who ended it."""

from kovacs_core.model.stop_reason import Reason
from kovacs_core.plugin.wording import Text, shortened
from kovacs_core.proto import peer_pb2 as pb
from kovacs_core.protocol.refusals import STANDARD, standard
from kovacs_core.wire.enums import from_number, to_number

MAX_DETAIL_CHARS = 400


class StopError(Exception):
    """We end the conversation. `detail` is a sentence that both users may read."""

    def __init__(
        self, reason: Reason, detail: str, *, awaits_approval: bool = False, about_dataset: bool = False
    ) -> None:
        super().__init__(detail)
        self.awaits_approval = awaits_approval
        self.about_dataset = about_dataset
        self.reason = reason
        self.detail = shortened(detail, MAX_DETAIL_CHARS)

    def frame(self) -> pb.Frame:
        stop = pb.Stop(reason=to_number(self.reason), detail=self.detail[:MAX_DETAIL_CHARS])
        stop.awaits_approval, stop.about_dataset = self.awaits_approval, self.about_dataset
        stop.knows_agreement = True
        if isinstance(self.detail, Text) and self.detail.code in STANDARD:
            stop.code, stop.subject = self.detail.code, str(self.detail.values["subject"])
        return pb.Frame(stop=stop)


class PeerStopError(StopError):
    """The peer ended the conversation. `detail` is the peer's claim, and proves nothing."""

    knows_agreement = True

    @classmethod
    def of(cls, stop: pb.Stop) -> "PeerStopError":
        try:
            reason = from_number(Reason, stop.reason)
        except ValueError:
            reason = Reason.FAILURE
        detail = standard(stop.code, stop.subject) if stop.code in STANDARD else stop.detail
        error = cls(reason, detail, awaits_approval=stop.awaits_approval, about_dataset=stop.about_dataset)
        error.knows_agreement = stop.knows_agreement
        return error


class RefusalError(StopError):
    """The owner refuses a request. Its own log gets `for_owner`, which the consumer must not see, or has no use for."""

    def __init__(self, reason: Reason, detail: str, for_owner: str, **flags: bool) -> None:
        super().__init__(reason, detail, **flags)
        self.for_owner = for_owner


class ViolationError(StopError):
    """The peer sent something that the protocol forbids. `what` names it, as in "a wrong signature on the offer"."""

    def __init__(self, what: str) -> None:
        super().__init__(Reason.VIOLATION, Text("The protocol was broken by {what}.", what))
        self.what = what
