"""Case files, and messages in evidence."""

import contextlib
import io
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from kovacs_core.crypto.timelock import Lock
from kovacs_core.evidence.case import check_case
from kovacs_core.evidence.case_file import MAGIC, parts_of, write_case
from kovacs_core.evidence.file import head
from kovacs_core.model.message import MessageKind
from kovacs_core.plugin.errors import CorruptError, InvalidInputError, KovacsError, LimitError
from kovacs_core.proto.evidence_pb2 import Evidence
from kovacs_core.protocol import message
from kovacs_core.protocol.record import Record
from tests.support.pair import NOW, PURPOSE, Pair
from tests.support.people import card_of, friends

PEOPLE = friends("alice", "bob")
CARDS = list(map(card_of, PEOPLE))
ONE, TWO = (Pair(people=PEOPLE, purpose=replace(PURPOSE, justification=why)).offer().finish() for why in ("1", "2"))


def write(pair, kind, text, previous=None, time=NOW):
    key = pair.consumer_key if kind is MessageKind.ANSWER else pair.owner_key
    return message.write(Record(pair.owner.transcript), key, kind, text, previous.digest if previous else b"", time)


OBJECTION = write(ONE, MessageKind.OBJECTION, "No")
ANSWER = write(ONE, MessageKind.ANSWER, "Backdated", OBJECTION, NOW - 5000)


def evidence(pair, *messages, role="owner"):
    transcript = getattr(pair, role).transcript
    return head(Evidence(transcript=transcript, from_owner=role == "owner", messages=[m.signed for m in messages]))


def case(*files):
    write_case(out := io.BytesIO(), list(range(len(files))), lambda index, part: part.write(files[index]))
    return out.getvalue()


def check(file, other=None):
    return check_case(io.BytesIO(file), other and io.BytesIO(other), CARDS)


def test_each_usage_gets_its_verdict_and_one_that_is_forged_or_repeated_spoils_no_other():
    forged = evidence(TWO, write(ONE, MessageKind.ANSWER, "Moved here"))
    bad, one, two, repeated = check(case(forged, evidence(ONE), evidence(TWO), evidence(ONE, role="consumer")))
    assert [(each.report.verdict, each.report.justification) for each in (one, two)] == [
        ("delivered", "1"),
        ("delivered", "2"),
    ]
    assert (bad.report, "a wrong signature on a message" in bad.failure) == (None, True)
    assert (repeated.report, "counts once" in repeated.failure) == (None, True)


def test_the_other_sides_file_brings_in_what_was_left_out_in_the_signed_order():
    ours = case(evidence(TWO), evidence(ONE, ANSWER))
    alone = check(ours)[1].report
    assert "A message refers to an earlier one that is not here." in alone.reasons
    assert any("all the messages" in limit for limit in alone.limits)
    untouched, both = (each.report for each in check(ours, evidence(ONE, OBJECTION, role="consumer")))
    assert [(each.sender, each.text) for each in both.messages] == [
        ("alice@example.org", "No"),
        ("bob@example.org", "Backdated"),
    ]
    assert not any("not here" in reason for reason in both.reasons)
    assert any("only one side" in limit for limit in untouched.limits)


def test_no_part_of_the_other_sides_file_is_passed_over():
    findings = check(case(evidence(ONE)), case(evidence(TWO), b"garbage"))
    assert [each.report and each.report.justification for each in findings] == ["1", "2", None]


def test_a_strangers_case_cannot_cost_many_minutes():
    costly = Pair(people=PEOPLE, lock=Lock(18, b"." * 22, bytes(32), bytes(32))).offer().finish()
    with pytest.raises(LimitError, match="whom you trust"):
        check_case(io.BytesIO(case(*[evidence(costly)] * 4)), None, [])


def test_a_cut_extended_or_newer_case_is_refused():
    whole = case(evidence(ONE), evidence(TWO))
    for damaged in (whole[:-1], whole + b"\0", whole[: len(MAGIC) + 11 + len(evidence(ONE))], MAGIC):
        with pytest.raises(CorruptError, match="damaged or cut off"):
            check(damaged)
    with pytest.raises(InvalidInputError, match="Update Kovacs"):
        check(MAGIC + b"\2" + whole[len(MAGIC) + 1 :])
    with pytest.raises(InvalidInputError, match="1 to 100"):
        case(*[b""] * 101)


@given(st.lists(st.binary(max_size=20), min_size=1, max_size=5), st.binary(max_size=30))
def test_parts_come_back_as_they_were_and_garbage_gives_only_our_errors(parts, garbage):
    assert [part.read() for part in parts_of(io.BytesIO(case(*parts)))] == parts
    with contextlib.suppress(KovacsError):
        assert not any(each.report for each in check(MAGIC + b"\1\0" + garbage))
