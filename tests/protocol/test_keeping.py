import io
import json
from datetime import timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from kovacs_core.evidence.verifier import Verifier
from kovacs_core.language import keeping_words
from kovacs_core.model.keeping import GRACE, KeepingState, judged
from kovacs_core.model.usage import Kind
from kovacs_core.plugin.errors import CorruptError
from kovacs_core.proto import peer_pb2 as pb
from kovacs_core.proto.evidence_pb2 import Transcript
from kovacs_core.proto.keeping_pb2 import KeepingStatement
from kovacs_core.protocol import frames, keeping, message
from kovacs_core.protocol.keeping import Statement, moment
from kovacs_core.protocol.purpose import Purpose
from kovacs_core.protocol.record import Record
from kovacs_core.protocol.stops import ViolationError
from tests.support.harness import GOLDEN
from tests.support.pair import NOW, Pair

DAY = 86_400_000
NO_REPORT, IN_REPORT, WITHHELD, DELETED, NOT_RECEIVED = KeepingState
PAIR = Pair(keeping=keeping.for_request(IN_REPORT, NOW + 30 * DAY)).offer().finish()
RECORD = Record(PAIR.owner.transcript)
SIGNED = keeping.write(RECORD, PAIR.consumer_key, Statement(DELETED, NOW + DAY, number=1))


def after(*later):
    """What stands after the request's statement and these, each a state and a date in days."""
    statements = (
        Statement(state, NOW + number * DAY, days and NOW + days * DAY, number)
        for number, (state, days) in enumerate(later, 1)
    )
    return list(keeping.history(RECORD, statements))[-1]


@pytest.mark.parametrize("suite", ["x25519", "rsa4096", "xwing"])
def test_no_statement_changes_the_size_of_even_the_longest_request(suite):
    longest = Purpose(tuple(f"{n:053}" for n in range(32)), "x" * 2048, "t" * 128, Kind.QUERY)
    statements = [keeping.for_request(*each) for each in ((NO_REPORT, None), (IN_REPORT, None), (IN_REPORT, NOW))]
    assert len(set(map(len, statements))) == 1
    request = Pair(suite=suite, purpose=longest, keeping=statements[-1]).request
    decoy = Pair(suite=suite, keeping=statements[0], decoy_size=1).request
    assert len(frames.encode(request)) == len(frames.encode(decoy)) == 8192


@pytest.mark.parametrize(
    "absurd",
    [
        b"\xff\xff",
        KeepingStatement(version=2, state=2).SerializeToString(),
        KeepingStatement(version=1, state=99).SerializeToString(),
        KeepingStatement(version=1, state=2, number=1 << 63).SerializeToString(),
        keeping.for_request(DELETED, None),
        keeping.for_request(IN_REPORT, 1),
        keeping.for_request(IN_REPORT, (1 << 64) - 1),
    ],
)
def test_an_absurd_statement_in_a_request_says_nothing_and_spoils_no_evidence(absurd):
    report = Verifier([]).verify(io.BytesIO(Pair(keeping=absurd).offer().finish().evidence()))
    assert (report.verdict, report.keeping) == ("delivered", ())


def test_a_statement_holds_for_one_usage_and_only_the_consumer_can_make_it():
    assert keeping.accept(RECORD, SIGNED).state is DELETED
    other = Record(PAIR.owner.transcript)
    other.after_request = other.after_handshake  # The same keys, and another request.
    by_owner = keeping.write(RECORD, PAIR.owner_key, Statement(IN_REPORT, NOW, number=2))
    key = PAIR.consumer_key
    as_message = pb.Signed(
        body=SIGNED.body, signature=key.suite.sign(key.private, message._to_sign(RECORD, SIGNED.body))
    )
    changed = pb.Signed(body=SIGNED.body[:-1] + b"\1", signature=SIGNED.signature)
    for record, signed in ((other, SIGNED), (RECORD, by_owner), (RECORD, as_message), (RECORD, changed)):
        with pytest.raises(ViolationError, match="wrong signature"):
            keeping.accept(record, signed)
    with pytest.raises(CorruptError, match="wrong signature on a statement"):
        Verifier([]).verify(io.BytesIO(PAIR.evidence(keeping=[by_owner])))
    with pytest.raises(CorruptError, match="too many"):
        Verifier([]).verify(io.BytesIO(PAIR.evidence(keeping=[SIGNED] * (keeping.MAX_KEPT + 1))))


TIMES = st.sampled_from([0, 1, 946_684_800_000, NOW, 32_503_679_999_999, 32_503_680_000_000, (1 << 64) - 1])


@given(st.integers(0, 2), st.integers(0, 6), TIMES, TIMES, TIMES, st.binary(max_size=3))
def test_whatever_the_consumer_signs_is_ignored_or_can_be_shown(version, state, until, number, time, more):
    fields = KeepingStatement(version=version, state=state, until_ms=until, number=number, time_ms=time)
    body, key = fields.SerializeToString() + more, PAIR.consumer_key
    signed = pb.Signed(body=body, signature=key.suite.sign(key.private, keeping._to_sign(RECORD, body)))
    statement = keeping.accept(RECORD, signed)
    *_, last = keeping.history(RECORD, [statement] if statement else [])
    last = judged(last, moment(NOW), moment(NOW + 99 * DAY))
    assert "Bob says" in keeping_words.statement(last, "Bob")
    assert len(keeping_words.concerns(last)) == len(last.concerns)


@pytest.mark.parametrize(
    ("later", "concerns"),
    [
        ([(WITHHELD, 30), (IN_REPORT, 20), (NO_REPORT, None), (DELETED, None)], ()),
        ([(IN_REPORT, 31)], ("lengthened",)),
        ([(WITHHELD, None)], ("lengthened",)),
        ([(IN_REPORT, 20), (IN_REPORT, 30), (IN_REPORT, 10), (DELETED, None)], ("lengthened",)),
        ([(DELETED, None), (IN_REPORT, 30), (DELETED, None)], ("taken-back",)),
        ([(DELETED, None), (DELETED, None)], ("taken-back",)),
        ([(NOT_RECEIVED, None), (DELETED, None)], ("taken-back",)),
        ([(NO_REPORT, None), (IN_REPORT, 40)], ("taken-back", "lengthened")),
    ],
)
def test_a_contradiction_stays_whatever_is_said_next(later, concerns):
    assert after(*later).concerns == concerns


def test_dates_are_held_against_the_purpose_and_against_today():
    end, moment_more = moment(NOW + 30 * DAY), timedelta(milliseconds=1)
    assert judged(after(), end, end + GRACE).concerns == ()
    assert judged(after(), end - moment_more, moment(NOW)).concerns == ("past-purpose",)
    assert judged(after(), None, end + GRACE + moment_more).concerns == ("overdue",)
    assert judged(after(), None, end + 2 * GRACE, was_restored=True).concerns == ("maybe-lost",)
    assert judged(after((IN_REPORT, 900)), None, end + 2 * GRACE).concerns == ("lengthened", "overdue")
    assert judged(after((DELETED, None)), end, end + 2 * GRACE).concerns == ()
    assert judged(after((DELETED, None)), moment(NOW) - GRACE, end).concerns == ("deleted-late",)


def test_a_dispute_puts_both_parties_statements_in_order():
    back = keeping.write(RECORD, PAIR.consumer_key, Statement(IN_REPORT, NOW, NOW + 30 * DAY, number=2))
    files = PAIR.evidence(keeping=[back]), PAIR.evidence("consumer", keeping=[SIGNED, SIGNED])
    report = Verifier([]).judge(list(map(io.BytesIO, files)))
    assert [each.state for each in report.keeping] == ["in-report", "deleted", "in-report"]
    assert (report.verdict, report.keeping[-1].concerns) == ("delivered", ("taken-back",))
    assert any("statements about keeping" in each for each in report.limits)


def test_the_first_version_still_opens():
    golden = json.loads((GOLDEN / "keeping-v1.json").read_text())
    record = Record(Transcript.FromString(bytes.fromhex(golden["transcript"])))
    assert keeping.in_request(record) == Statement(IN_REPORT, NOW, NOW + 30 * DAY)
    signed = pb.Signed.FromString(bytes.fromhex(golden["statement"]))
    assert keeping.accept(record, signed) == Statement(DELETED, NOW + DAY, number=1)
