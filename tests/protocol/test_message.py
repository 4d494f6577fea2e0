import contextlib
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from kovacs_core.model.message import OVERRULED, MessageKind
from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.proto import peer_pb2 as pb
from kovacs_core.proto.evidence_pb2 import Transcript
from kovacs_core.protocol import message
from kovacs_core.protocol.record import Record
from kovacs_core.protocol.stops import ViolationError
from tests.support.harness import GOLDEN
from tests.support.pair import NOW, Pair

PAIR = Pair().offer().finish()
RECORD = Record(PAIR.owner.transcript)
QUESTION = message.write(RECORD, PAIR.owner_key, MessageKind.QUESTION, "Why?", b"", NOW)


@pytest.mark.parametrize("suite", ["x25519", "rsa4096", "xwing"])
def test_a_text_arrives_as_it_was_written(suite):
    pair, text = Pair(suite=suite).offer().finish(), "Überstunden?\n\x1b[2J\0 🙂"
    written = message.write(Record(pair.owner.transcript), pair.owner_key, MessageKind.OBJECTION, text, b"", NOW)
    assert message.accept(Record(pair.consumer.transcript), written.signed).text == text


def test_it_holds_for_one_usage_and_one_side():
    other = Record(PAIR.owner.transcript)
    other.after_request = other.after_handshake  # The same keys, and another request.
    posed = message.write(RECORD, PAIR.owner_key, MessageKind.ANSWER, "I admit it", b"", NOW)
    for record, signed in ((other, QUESTION.signed), (RECORD, posed.signed)):
        with pytest.raises(ViolationError, match="wrong signature"):
            message.accept(record, signed)


@given(st.integers(0, len(QUESTION.signed.body) - 1), st.integers(1, 255))
def test_no_changed_byte_is_accepted(position, change):
    body = bytearray(QUESTION.signed.body)
    body[position] ^= change
    with pytest.raises(ViolationError):
        message.accept(RECORD, pb.Signed(body=bytes(body), signature=QUESTION.signed.signature))


@given(st.integers(0, 2), st.integers(0, 4), st.text(max_size=3), st.integers(0, (1 << 64) - 1), st.binary(max_size=33))
def test_whatever_is_accepted_can_be_shown(version, kind, text, time_ms, previous):
    body = pb.MessageBody(version=version, kind=kind, text=text, time_ms=time_ms, previous=previous)
    with contextlib.suppress(ViolationError):
        assert message.SignedMessage.read(pb.Signed(body=body.SerializeToString())).shown("someone").text.strip()


def test_the_size_is_limited_in_bytes():
    assert message.write(RECORD, PAIR.owner_key, MessageKind.QUESTION, "ü" * 2048, bytes(32), NOW)
    with pytest.raises(InvalidInputError, match="4,098 bytes"):
        message.write(RECORD, PAIR.owner_key, MessageKind.QUESTION, "ü" * 2049, b"", NOW)


def test_a_recorded_overruling_is_still_one():
    sample = {name: bytes.fromhex(raw) for name, raw in json.loads((GOLDEN / "overruling-v1.json").read_text()).items()}
    read = message.accept(Record(Transcript.FromString(sample["transcript"])), pb.Signed.FromString(sample["message"]))
    assert (read.overrules, read.text) == (True, "Your objection is overruled.\nDie Lohnabrechnung braucht es.")
    assert read.reason == "Die Lohnabrechnung braucht es."


@pytest.mark.parametrize(
    ("kind", "text", "field", "overrules"),
    [
        (pb.MESSAGE_KIND_ANSWER, f"{OVERRULED}\nBecause", True, True),
        (pb.MESSAGE_KIND_ANSWER, f"{OVERRULED}\nBecause", False, False),
        (pb.MESSAGE_KIND_ANSWER, "We will look into it", True, False),
        (pb.MESSAGE_KIND_OBJECTION, f"{OVERRULED}\nBecause", True, False),
    ],
)
def test_an_overruling_is_an_answer_that_says_so_to_every_release(kind, text, field, overrules):
    body = pb.MessageBody(version=1, kind=kind, text=text, overrules=field).SerializeToString()
    assert message.SignedMessage.read(pb.Signed(body=body)).shown("someone").overrules is overrules
