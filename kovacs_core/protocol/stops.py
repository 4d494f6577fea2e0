"""Why a conversation ends early, and who ended it."""

import enum

from kovacs_core.enum_numbers import from_number, to_number
from kovacs_core.proto import peer_pb2 as pb

MAX_DETAIL_CHARS = 400


class Reason(enum.Enum):
    MISMATCH = enum.auto()
    UNTRUSTED = enum.auto()
    VIOLATION = enum.auto()
    CLOCK = enum.auto()
    POLICY = enum.auto()
    UNKNOWN_DATUM = enum.auto()
    LIMIT = enum.auto()
    BUDGET = enum.auto()
    BUSY = enum.auto()
    DEADLINE = enum.auto()
    FAILURE = enum.auto()


class StopError(Exception):
    """We end the conversation. `detail` is a sentence that both users may read."""

    def __init__(self, reason: Reason, detail: str) -> None:
        super().__init__(detail)
        self.reason = reason
        self.detail = detail[:MAX_DETAIL_CHARS]

    def frame(self) -> pb.Frame:
        return pb.Frame(stop=pb.Stop(reason=to_number(self.reason), detail=self.detail))


class PeerStopError(StopError):
    """The peer ended the conversation. `detail` is the peer's text, and proves nothing."""

    @classmethod
    def of(cls, stop: pb.Stop) -> "PeerStopError":
        try:
            return cls(from_number(Reason, stop.reason), stop.detail)
        except ValueError:
            return cls(Reason.FAILURE, stop.detail)


def violation(what: str) -> StopError:
    return StopError(Reason.VIOLATION, f"The protocol was broken by {what}.")
