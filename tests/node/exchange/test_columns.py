"""What a consumer signs after an owner has said which columns she serves."""

from kovacs_core.model.stop_reason import Reason
from kovacs_core.node.exchange.columns import only_served
from kovacs_core.protocol.purpose import Purpose
from kovacs_core.protocol.refusals import standard
from kovacs_core.protocol.stops import PeerStopError


def test_an_owner_cannot_make_a_consumer_sign_a_request_that_no_verifier_would_accept():
    asked = Purpose(("hours", "hours?select=day"), "Plans")
    signed = Purpose(("hours?select=day,hours,project", "hours?select=day"), "Plans")

    def after(served):
        return only_served(asked, signed, PeerStopError(Reason.UNKNOWN_DATUM, standard("columns", served)))

    assert after("hours?select=day,hours").data == ("hours?select=day,hours", "hours?select=day")
    assert after("hours?select=day") is None  # It would name one datum twice.
