import hashlib
import io
import sys
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from kovacs_core.crypto.timelock import new_lock
from kovacs_core.evidence.file import MAGIC, EvidenceFile, head
from kovacs_core.evidence.verifier import Verifier, ask_ledger
from kovacs_core.model.usage import Outcome, Role
from kovacs_core.plugin.errors import CorruptError, InvalidInputError, KovacsError, RefusedError, UnavailableError
from kovacs_core.proto import entry_pb2
from kovacs_core.proto import peer_pb2 as pb
from kovacs_core.proto.evidence_pb2 import Evidence, Transcript
from kovacs_core.protocol import entry, erasure, evidence, parcel
from kovacs_core.protocol.record import Record
from kovacs_core.protocol.states import OwnerState
from kovacs_web_of_trust.identity import WebOfTrust
from tests.support.pair import NOW, PURPOSE, Pair
from tests.support.people import card_of, friends, identity, trust

PEOPLE = friends("alice", "bob")
CARDS = [card_of(person) for person in PEOPLE]
HONEST = Pair(people=PEOPLE).offer().finish()
COMPLETED, ABORTED = entry_pb2.OUTCOME_COMPLETED, entry_pb2.OUTCOME_ABORTED


def verify(content, anchors=CARDS):
    return Verifier(anchors).verify(io.BytesIO(content))


def judge(*contents):
    return Verifier(CARDS).judge([io.BytesIO(content) for content in contents])


def copy(transcript):
    return Transcript.FromString(transcript.SerializeToString())


@pytest.mark.parametrize("role", ["owner", "consumer"])
def test_either_partys_file_says_who_received_what_when_and_why(role):
    report = verify(HONEST.evidence(role))
    assert report.summary == "Delivered: bob@example.org received hours.csv from alice@example.org."
    assert (report.justification, report.time.timestamp() * 1000) == (PURPOSE.justification, NOW)
    assert any("What the data were" in limit for limit in report.limits)
    assert HONEST.owner_key.private[:32] not in HONEST.evidence(role)


def test_with_no_anchor_no_name_is_called_verified():
    report = verify(HONEST.evidence(), anchors=[])
    assert not report.owner.verified
    assert not report.consumer.verified
    assert report.summary.count("someone who claims to be") == 2


def test_attached_data_are_proven_and_other_data_are_not():
    (content,) = verify(HONEST.evidence() + b"".join(HONEST.chunks)).contents
    assert content.sha256 == hashlib.sha256(b"week,hours\n").hexdigest()
    other = b"".join(parcel.Packer(HONEST.lock.key, [3], [b"lie"]).chunks())
    with pytest.raises(CorruptError, match="not those that were offered"):
        verify(HONEST.evidence() + other)


@pytest.mark.parametrize("role", ["owner", "consumer"])
def test_changing_any_signed_byte_fails(role):
    original = EvidenceFile.read(io.BytesIO(HONEST.evidence(role))).evidence
    raw, transcript = original.SerializeToString(), original.transcript
    signed = [getattr(transcript, name) for name in ("owner_proof", "consumer_proof", "request", "offer")]
    signed += [transcript.offer_receipt, *transcript.rounds, transcript.receipt, transcript.close]
    parts = [transcript.hello, original.entry, original.content_key]
    parts += [part for each in signed for part in (each.body, each.signature)]
    places = {at for part in parts for at in range(raw.rindex(part), raw.rindex(part) + len(part))}
    assert len(places) > 2500
    for at in places:
        changed = Evidence.FromString(raw[:at] + bytes([raw[at] ^ 1]) + raw[at + 1 :])
        with pytest.raises(CorruptError):
            evidence.examine(changed, None, {"web-of-trust": WebOfTrust}, None)


@pytest.mark.parametrize("part", ["consumer_proof", "request", "offer", "offer_receipt", "rounds", "receipt", "close"])
def test_splicing_two_exchanges_fails(part):
    other = Pair(people=PEOPLE, lock=HONEST.lock).offer().finish()
    spliced = copy(HONEST.owner.transcript)
    spliced.ClearField(part)
    spliced.MergeFrom(Transcript(**{part: getattr(other.owner.transcript, part)}))
    with pytest.raises(CorruptError):
        verify(HONEST.evidence(transcript=spliced))
    with pytest.raises(CorruptError, match="another usage"):
        verify(other.evidence(transcript=HONEST.owner.transcript))


def test_a_decoy_value_presented_as_the_seed_fails_with_or_without_a_close():
    pair = Pair(people=PEOPLE).offer()
    pair.round()
    with pytest.raises(CorruptError, match="claims a delivery"):
        verify(pair.evidence(claim=COMPLETED))
    pair.owner.outcome = Outcome.COMPLETED
    pair.force(OwnerState.SEED_RECEIPTED)
    pair.owner.close(NOW)
    with pytest.raises(CorruptError, match="claims a delivery"):
        verify(pair.evidence())


def test_a_decoy_exchange_is_no_evidence():
    with pytest.raises(CorruptError, match="a decoy"):
        verify(Pair(people=PEOPLE, decoy_size=0).offer().finish().evidence())


def test_a_forged_file_that_brings_its_own_anchor_fails():
    alice, _ = PEOPLE
    owner, puppet = identity("alice"), identity("bob")
    trust(owner, puppet)
    trust(puppet, owner)
    forged = Pair(people=(owner, puppet)).offer().finish()
    forged.owner.transcript.consumer_context = forged.owner.transcript.owner_context = card_of(puppet)
    for anchors in (CARDS, [card_of(alice)]):
        with pytest.raises(RefusedError, match="cannot be checked with these keys"):
            verify(forged.evidence(), anchors)


def test_an_absurd_cost_is_refused_before_any_bcrypt(monkeypatch):
    pair = Pair(people=PEOPLE, lock=replace(new_lock(4), cost=31))
    monkeypatch.setattr("kovacs_core.protocol.consumer.check_terms", lambda offer: None)
    pair.offer().finish()
    monkeypatch.setattr(evidence, "unlock", pytest.fail)
    with pytest.raises(CorruptError, match="absurd bcrypt cost 31"):
        verify(pair.evidence())


def test_both_honest_files_give_delivered_and_a_shortened_one_changes_nothing():
    assert judge(HONEST.evidence(), HONEST.evidence("consumer")).verdict == "delivered"
    shortened = copy(HONEST.consumer.transcript)
    del shortened.rounds[-1]
    for part in ("receipt", "close"):
        shortened.ClearField(part)
    denial = HONEST.evidence("consumer", transcript=shortened, claim=ABORTED)
    assert judge(denial).verdict == "entry-differs"  # By itself it lacks the receipt that its entry claims.
    assert judge(denial, HONEST.evidence()).verdict == "delivered"


def test_a_broken_file_is_set_aside_and_does_not_spoil_the_dispute():
    broken = copy(HONEST.consumer.transcript)
    broken.request.signature = bytes(64)
    forged = Pair(people=friends("alice", "bob")).offer().finish().evidence()
    for spoiler in (HONEST.evidence("consumer", transcript=broken), HONEST.evidence()[:-9], b"", forged):
        report = judge(spoiler, HONEST.evidence())
        assert report.verdict == "delivered"
        assert "File 1 was set aside" in report.reasons[0]
    assert judge(HONEST.evidence("consumer", erasures=[pb.Erasure()]), HONEST.evidence()).verdict == "delivered"


def test_a_file_that_names_a_scheme_which_is_not_available_does_not_spoil_the_dispute(monkeypatch):
    spoiler = copy(HONEST.consumer.transcript)
    spoiler.consumer_proof.body = pb.Proof(credential=pb.Credential(scheme="idp")).SerializeToString()
    monkeypatch.setitem(sys.modules, "kovacs_idp.identity", None)  # As without the extra `idp`.
    report = judge(HONEST.evidence(), HONEST.evidence("consumer", transcript=spoiler))
    assert report.verdict == "delivered"
    assert "File 2 was set aside. The plugin 'idp' is not available" in report.reasons[0]


def test_a_consumer_cannot_make_up_an_owner_whose_card_the_verifier_has():
    puppet, bob = identity("alice"), identity("bob")
    trust(puppet, bob)
    trust(bob, puppet)
    forged = Pair(people=(puppet, bob)).offer().finish().evidence()
    assert not verify(forged, [card_of(bob)]).owner.verified
    with pytest.raises(RefusedError, match="another key"):
        verify(forged, [CARDS[0], card_of(bob)])


def test_data_are_never_extracted_under_another_files_names():
    climbing = Pair(people=PEOPLE, purpose=replace(PURPOSE, data=("../outside",))).evidence()
    verifier = Verifier(CARDS)
    report = verifier.judge([io.BytesIO(climbing), io.BytesIO(HONEST.evidence() + b"".join(HONEST.chunks))])
    with pytest.raises(InvalidInputError, match="holds no data"):
        verifier.contents(report)


def test_an_unacknowledged_seed_is_not_proven():
    pair = Pair(rounds=1, people=PEOPLE).offer()
    pair.value()
    assert verify(pair.evidence()).verdict == "not-proven"


def test_a_round_after_the_claimed_seed_defeats_delivered():
    pair = Pair(rounds=1, people=PEOPLE).offer()
    pair.round()
    claim = pair.evidence()
    pair.owner._rounds = 5
    pair.force(OwnerState.ROUND_DUE)
    pair.round()
    assert judge(claim).verdict == "delivered"
    assert judge(claim, pair.evidence("consumer")).verdict == "not-proven"


def test_a_wrong_key_needs_the_owners_close():
    pair = Pair(people=PEOPLE, lock=replace(new_lock(4), seed=bytes(32))).offer().finish()
    assert verify(pair.evidence("consumer", claim=ABORTED)).verdict == "wrong-key"
    assert judge(pair.evidence(), pair.evidence("consumer", claim=ABORTED)).verdict == "wrong-key"
    pair.consumer.transcript.ClearField("close")
    assert judge(pair.evidence("consumer", claim=ABORTED, entry=b"", content_key=b"")).verdict == "not-proven"


def test_the_ciphertext_rebuts_a_right_key_to_garbage(monkeypatch):
    pair = Pair(people=PEOPLE)
    with monkeypatch.context() as patch:
        patch.setattr(parcel, "_nonce", lambda *_: b"another nonce")
        pair.offer().finish()
    assert judge(pair.evidence()).verdict == "delivered"
    assert judge(pair.evidence(), pair.evidence("consumer") + b"".join(pair.chunks)).verdict == "wrong-key"


def false_entry():
    lie = entry.Content(replace(PURPOSE, justification="Spying"), Outcome.COMPLETED, NOW, bytes(32))
    return entry.seal(HONEST.owner_key.suite, HONEST.owner_key.public, HONEST.consumer_key.public, lie)


def test_an_entry_that_differs_is_reported_unless_the_other_shows_the_right_one():
    false = false_entry()
    owners, consumers = (HONEST.evidence(r, entry=false.payload, content_key=false.content_key) for r in Role)
    assert judge(consumers).verdict == judge(owners, consumers).verdict == "entry-differs"
    assert judge(consumers, HONEST.evidence()).verdict == judge(owners, HONEST.evidence()).verdict == "delivered"
    with pytest.raises(CorruptError, match="entry differs"):
        verify(owners)


def test_an_erasure_is_reported_decides_nothing_and_cannot_be_forged():
    record = Record(HONEST.owner.transcript)

    def facts(signed):
        report = judge(HONEST.evidence(), head(Evidence(erasures=[pb.Erasure(salt=b"other"), signed])))
        assert report.verdict == "delivered"
        return " ".join(report.reasons[1:])

    by_owner, by_consumer = (erasure.ask_erasure(record, role, getattr(HONEST, f"{role}_key")).erase for role in Role)
    assert facts(by_owner).startswith("The owner signed a request to erase this usage. So the owner may no longer")
    assert "owner" not in facts(by_consumer)
    assert "The owner's node confirmed that it had erased" in facts(erasure.give_receipt(by_consumer, HONEST.owner_key))
    assert facts(erasure.ask_erasure(record, Role.OWNER, HONEST.consumer_key).erase).startswith("None of the erasures")
    replaced = erasure.give_receipt(erasure.ask_replacement(record, HONEST.consumer_key).erase, HONEST.owner_key)
    assert facts(replaced).count("rectifi") == 2
    assert "erase" not in facts(replaced)


def test_files_of_two_exchanges_do_not_belong_together_and_only_the_shown_ones_entry_is_looked_up():
    other, verifier = Pair(people=PEOPLE).offer().finish(), Verifier(CARDS)
    lie = false_entry()
    shown = HONEST.evidence("consumer", entry=lie.payload, content_key=lie.content_key)
    assert verifier.judge([io.BytesIO(shown), io.BytesIO(other.evidence())]).verdict == "unrelated"
    assert verifier.entries() == [lie.payload]
    assert verifier.with_ledger({other.entries[Outcome.COMPLETED].payload: 7}).block is None


def test_whatever_the_ledgers_server_says_stands_beside_the_verdict_and_changes_nothing():
    lie, truth, verifier = false_entry(), HONEST.entries[Outcome.COMPLETED], Verifier(CARDS)
    consumers = HONEST.evidence("consumer", entry=lie.payload, content_key=lie.content_key)
    alone = verifier.judge([io.BytesIO(consumers), io.BytesIO(HONEST.evidence())])

    def down(entries):
        raise UnavailableError("It is down.")

    for answer, block, words in (
        ({}, None, "File 2: The ledger's server does not show its entry"),
        ({lie.payload: 3}, None, "File 1: Its entry differs from what was signed. The server shows it in block 3."),
        ({truth.payload: 4}, 4, "File 2: The ledger's server shows its entry in block 4."),
        ({lie.payload: 3, truth.payload: 4}, 4, "in block 3."),
        (ask_ledger(down, verifier.entries()), None, "The ledger could not be read. It is down."),
    ):
        report = verifier.with_ledger(answer)
        assert (report.verdict, report.reasons, report.block) == ("delivered", alone.reasons, block)
        assert words in " ".join(report.ledger)


@pytest.mark.parametrize("rounds", [0, 1])
def test_an_entry_that_claims_a_receipt_which_was_never_given_differs(rounds):
    pair = Pair(people=PEOPLE).offer()
    for _ in range(rounds):
        pair.round()
    for outcome, verdict in ((Outcome.COMPLETED, "entry-differs"), (Outcome.UNACKNOWLEDGED, "not-proven")):
        sealed = pair.entries[outcome]
        assert judge(pair.evidence("consumer", entry=sealed.payload, content_key=sealed.content_key)).verdict == verdict


def test_a_newer_or_oversized_file_is_refused():
    with pytest.raises(InvalidInputError, match="Update Kovacs"):
        verify(MAGIC + b"\2\0\0\0\0")
    with pytest.raises(CorruptError):
        verify(MAGIC + b"\1\xff\xff\xff\xff")


@given(st.integers(0, len(HONEST.evidence())), st.binary(max_size=4), st.integers(0, 4))
def test_a_mangled_file_is_refused_or_says_the_same(at, inserted, removed):
    content = HONEST.evidence()
    try:
        report = verify(content[:at] + inserted + content[at + removed :])
    except KovacsError:
        return
    assert (report.justification, report.consumer.id) == (PURPOSE.justification, "bob@example.org")


def without(transcript, *fields):
    transcript = copy(transcript)
    for name in fields:
        transcript.ClearField(name)
    return transcript


def test_an_owner_cannot_mend_her_false_entry_by_leaving_out_her_close():
    sealed = HONEST.entries[Outcome.UNACKNOWLEDGED]
    false = {"entry": sealed.payload, "content_key": sealed.content_key}
    cut = HONEST.evidence("owner", transcript=without(HONEST.owner.transcript, "close"), **false)
    report = judge(HONEST.evidence("consumer", **false), cut)
    assert report.verdict == "entry-differs"
    assert "no receipt came, although the owner signed that one did" in report.reasons[0]


def test_a_consumer_cannot_make_a_true_entry_false_by_leaving_out_his_receipts():
    cut = HONEST.evidence("consumer", transcript=without(HONEST.consumer.transcript, "close", "receipt", "rounds"))
    assert "no file here holds one. The owner's file would" in judge(cut).reasons[0]
    report = judge(cut, HONEST.evidence("owner"))
    assert report.verdict == "delivered"
    assert not any("entry" in reason for reason in report.reasons)
