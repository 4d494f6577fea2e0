"""What someone may still do whose credential is no longer accepted: call about one usage to which they are a party."""

from kovacs_core.proto import peer_pb2 as pb

_CALLS = ("message_delivery", "rights_request", "keeping_delivery", "outcome_query")


def matter_of(call: pb.MessageDelivery | pb.RightsRequest | pb.KeepingDelivery | pb.OutcomeQuery) -> pb.Matter | None:
    """None for all that is about a rectification. That makes new evidence, and so needs credentials that hold."""
    matter = pb.Matter(request_hash=call.request_hash)
    if isinstance(call, pb.RightsRequest) and (name := call.WhichOneof("wish")):
        if name in ("rectify", "query"):
            return None
        matter.commitment = getattr(getattr(call, name), "commitment", b"")
    return matter


def is_about(frame: pb.Frame, matter: pb.Matter) -> bool:
    calls = [getattr(frame, name) for name in _CALLS if frame.WhichOneof("kind") == name]
    return any(matter_of(call) == matter for call in calls)
