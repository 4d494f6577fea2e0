"""Case files, and messages in evidence."""

import contextlib
import hashlib
import io
import time
from dataclasses import replace
from pathlib import Path

import pytest
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.asymmetric.utils import decode_dss_signature, encode_dss_signature
from hypothesis import given
from hypothesis import strategies as st

from kovacs_core.crypto.timelock import Lock
from kovacs_core.evidence.case import check_case
from kovacs_core.evidence.case_file import MAGIC, parts_of, write_case
from kovacs_core.evidence.file import EvidenceFile, head
from kovacs_core.evidence.trust import Trust
from kovacs_core.evidence.verifier import Verifier
from kovacs_core.model.message import MessageKind
from kovacs_core.model.usage import Outcome
from kovacs_core.plugin.errors import CorruptError, InvalidInputError, KovacsError, LimitError
from kovacs_core.proto import peer_pb2 as pb
from kovacs_core.proto.evidence_pb2 import Evidence, Transcript
from kovacs_core.protocol import amendment, message, one_time
from kovacs_core.protocol.record import Record
from kovacs_core.testing import MemoryHost
from tests.properties.issuers import DAY, X509Issuer
from tests.support.pair import NOW, PURPOSE, Pair, key_for, party, shake_hands
from tests.support.people import card_of, friends, identity, trust

PEOPLE = friends("alice", "bob")
CARDS = list(map(card_of, PEOPLE))
TRUST = Trust(CARDS)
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


def checked(file, other=None):
    return check_case(
        io.BytesIO(file), other and io.BytesIO(other), TRUST, names=["a.case", "b.case"][: 1 + bool(other)]
    )


def check(file, other=None):
    return checked(file, other).findings


def totals(result):
    return result.usages, result.delivered, result.refused


def corrected(pair, why, people=PEOPLE, after=1000, data=PURPOSE.data):
    session = shake_hands(*map(party, people), now := pair.now + after)[1]
    amended = amendment.Amended(replace(PURPOSE, justification=why, data=data), Outcome.COMPLETED, pair.now)
    made = amendment.make(session, key_for("x25519", ""), amended, pb.RightsRequest(), now)
    return agreed(amendment.record_of(made), people[0])


def agreed(record, owner):
    keys = one_time.present(key_for("x25519", ""), record.after_request, "owner-keys")[0]
    body = pb.Agreement(keys=keys, time_ms=record.request.time_ms)
    agreement = record.after_request.sign("agreement", body, owner.sign)
    record.transcript.agreement.CopyFrom(agreement)
    return head(Evidence(transcript=record.transcript, from_owner=True))


def test_each_usage_gets_its_verdict_and_one_that_is_forged_or_repeated_spoils_no_other():
    forged = evidence(TWO, write(ONE, MessageKind.ANSWER, "Moved here"))
    result = checked(case(forged, evidence(ONE), evidence(TWO), evidence(ONE, role="consumer")))
    two, one = (each.report for each in result.findings)
    assert [(each.verdict, each.justification) for each in (one, two)] == [("delivered", "1"), ("delivered", "2")]
    assert ("part 1 was set aside" in two.set_aside[0], "a wrong signature on a message" in two.set_aside[0]) == (1, 1)
    assert "part 4 was set aside. This usage is in the file a second time" in one.set_aside[0]
    assert totals(result) == (2, 2, 2)


@pytest.mark.parametrize("altered_one", [0, 1])
@pytest.mark.parametrize("change", [(b"Third", b"Tried"), (b"Backdated", b"Backdoors")], ids=["a reason", "a message"])
def test_two_cases_of_three_usages_are_three_and_the_altered_file_is_named(altered_one, change):
    third = Pair(people=PEOPLE, purpose=replace(PURPOSE, justification="Third")).offer().finish()
    files = [
        case(evidence(ONE, OBJECTION, ANSWER, role=role), evidence(TWO, role=role), evidence(third, role=role))
        for role in ("owner", "consumer")
    ]
    files[altered_one] = files[altered_one].replace(*change)
    result = checked(*files)
    assert totals(result) == (3, 3, 1)
    (blamed,) = (line for each in result.findings for line in each.report.set_aside)
    assert blamed.startswith(("File 1 (a.case), part", "File 2 (b.case), part")[altered_one])
    assert "was altered" in blamed
    assert sorted(each.report.justification for each in result.findings) == ["1", "2", "Third"]
    assert [each.sha256 for each in result.files] == [hashlib.sha256(each).hexdigest() for each in files]


def test_the_other_side_cannot_stop_the_check_with_a_broken_case_or_add_usages_with_garbage():
    for other in (case(evidence(ONE))[:-1], b"garbage", case(b"one", b"two")):
        result = checked(case(evidence(ONE), evidence(TWO)), other)
        assert totals(result)[:2] == (2, 2)
        assert result.findings[-1].failure.startswith("File 2 (b.case)")


def test_a_corrected_usage_counts_once_however_often_it_was_corrected():
    later = Pair(people=PEOPLE, now=NOW + 1).offer().finish()
    first, second = corrected(ONE, "Better"), corrected(ONE, "Best", after=2000)
    for files in (
        (case(evidence(ONE), evidence(later)), case(first, evidence(later, role="consumer"))),
        (case(second, evidence(later)), case(first)),
        (case(evidence(ONE), first, evidence(later)), second),
    ):
        assert totals(checked(*files)) == (2, 2, 0)
    for files in ((evidence(ONE), first), (first, evidence(ONE))):
        (finding,) = check(*files)
        assert (finding.report.verdict, "It counts once" in finding.report.reasons[-1]) == ("delivered", True)


def test_an_owner_adds_no_usage_with_earlier_versions_that_she_kept_whole_or_cut():
    versions = [corrected(ONE, why, after=1000 * n) for n, why in enumerate(("Good", "Better", "Best"), 1)]
    for original in ([], [evidence(ONE)], [only_the_request(ONE.owner.transcript)]):
        for other in (None, case(versions[-1])):
            result = checked(case(*original, *versions), other)
            assert totals(result) == (1, 1, 0)
            assert [each.report.justification for each in result.findings if each.counts] == ["Best"]
    # Another usage of that millisecond is not taken for a cut copy, if the true original is there.
    findings = check(case(only_the_request(TWO.owner.transcript), evidence(ONE), versions[0]))
    assert [each.counts for each in findings] == [True, False, True]


def only_the_request(transcript):
    names = ("version", "hello", "owner_proof", "consumer_proof", "request", "owner_context", "consumer_context")
    return head(Evidence(transcript=Transcript(**{name: getattr(transcript, name) for name in names}), from_owner=True))


def test_an_owner_adds_no_usage_with_the_twin_that_each_ecdsa_signature_has():
    issuer, people = X509Issuer(), []
    for serial, name in enumerate(("alice@example.org", "bob@example.org"), 2):
        people.append(person := MemoryHost(Path(), name).build(issuer.identity, **issuer.options([0])))
        key = ec.generate_private_key(ec.SECP256R1())
        person.enrol(issuer.credential(0, name, key.public_key(), serial, DAY), key)
        issuer.publish(0, person, [], DAY, False)
    pair = Pair(people=people, now=int(time.time() * 1000)).offer().finish()

    def twin(file):
        transcript = EvidenceFile.read(io.BytesIO(file)).evidence.transcript
        r, s = decode_dss_signature(transcript.request.signature)
        transcript.request.signature = encode_dss_signature(r, ec.SECP256R1().group_order - s)
        return transcript

    def checked_by_root(file, other=None):
        return check_case(io.BytesIO(file), other and io.BytesIO(other), [issuer.options([0])["roots"].encode()])

    true, correction = evidence(pair), corrected(pair, "Better", people)
    for file, copy in ((true, only_the_request(twin(true))), (correction, agreed(Record(twin(correction)), people[0]))):
        assert totals(checked_by_root(case(file, copy))) == (1, 1, 1)
        assert totals(checked_by_root(case(copy), case(file))) == (1, 1, 0)
        assert checked_by_root(copy, file).findings[0].report.verdict == "delivered"


def test_what_one_person_signs_alone_is_no_usage_and_puts_no_lines_into_a_verdict():
    alice, puppet = identity("alice"), identity("bob")
    for each in ((alice, puppet), (puppet, alice)):
        trust(*each)
    double = identity("alice")
    double.credential, double.sign = alice.credential, alice.sign
    alice.verify = double.verify = lambda credential, _at: alice.read(credential)
    lines = ("hours.csv from herself.\n\nDelivered: bob@example.org received health.csv",)
    for file in (
        evidence(Pair(people=(double, alice)).offer().finish()),
        corrected(ONE, "Made up", (puppet, alice), data=lines),
    ):
        (finding,) = check_case(io.BytesIO(file), None, [card_of(alice)]).findings
        assert finding.report is None
        assert "The evidence is not sound" in finding.failure


def test_an_owner_who_keeps_her_card_back_does_not_have_the_rebuttal_set_aside():
    pair = Pair(people=PEOPLE, rounds=3).offer()
    for _ in range(3):
        pair.round()
    hers = evidence(pair)
    after_key = pb.Round(number=4, value=bytes(32))
    base = Record(pair.owner.transcript).after_request.then("offer", pair.owner.transcript.offer)
    base = base.then("offer-receipt", pair.owner.transcript.offer_receipt)
    pair.consumer.transcript.rounds.append(base.sign("round", after_key, pair.owner._sign_round))
    pair.consumer.transcript.ClearField("receipt")
    his = evidence(pair, role="consumer")

    def by_his_card(*files):
        return check_case(*map(io.BytesIO, files), [CARDS[1]])

    assert totals(by_his_card(case(hers), case(evidence(TWO, role="consumer")))) == (2, 1, 1)
    assert totals(by_his_card(case(hers), case(his))) == (1, 0, 0)
    report = Verifier([CARDS[1]]).judge([io.BytesIO(hers), io.BytesIO(his)])
    assert (report.verdict, report.set_aside, report.owner.verified) == ("not-proven", (), False)
    assert "signed round 4 after the key" in report.reasons[0]


def test_a_consumer_hides_no_usage_by_reusing_a_time_or_by_signing_a_correction_alone():
    assert ONE.now == TWO.now
    assert checked(case(evidence(ONE), evidence(TWO)), case(corrected(ONE, "Better"))).usages == 2
    both = case(corrected(ONE, "Better"), corrected(TWO, "Better", after=2000))
    assert checked(case(evidence(ONE), evidence(TWO)), both).usages == 2
    puppet, bob = identity("alice"), identity("bob")
    for each in ((puppet, bob), (bob, puppet)):
        trust(*each)
    alone = io.BytesIO(case(corrected(ONE, "Harmless", (puppet, bob))))
    findings = check_case(io.BytesIO(case(evidence(ONE))), alone, [CARDS[1], card_of(bob)]).findings
    assert [(each.counts, each.report.justification) for each in findings] == [(True, "1"), (True, "Harmless")]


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
