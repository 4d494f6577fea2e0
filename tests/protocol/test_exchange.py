import math
import random
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from kovacs_core.crypto.suites import SUITES, PseudonymKey
from kovacs_core.crypto.timelock import new_lock, unlock
from kovacs_core.model.stop_reason import Reason
from kovacs_core.model.usage import Outcome
from kovacs_core.plugin.identity import CredentialError
from kovacs_core.proto import peer_pb2 as pb
from kovacs_core.protocol import frames, late_receipt, parcel
from kovacs_core.protocol.consumer import ConsumerExchange
from kovacs_core.protocol.owner import OwnerExchange
from kovacs_core.protocol.record import Record, seed_digest
from kovacs_core.protocol.stops import StopError
from kovacs_core.protocol.terms import Terms
from tests.support.pair import NOW, PURPOSE, TERMS, Pair, key_for, party, shake_hands, wire
from tests.support.people import friends


def read(pair, count=1):
    record = Record(pair.consumer.transcript)
    key = unlock(record.last_value, record.offer.salt, record.offer.cost)
    data = [b""] * len(parcel.check(key, record.offer, count, pair.chunks))
    for index, piece in parcel.unpack(key, record.offer.size, count, pair.chunks):
        data[index] += piece
    return data


@pytest.mark.parametrize("suite", SUITES)
def test_an_honest_exchange_delivers_several_data(suite):
    data = [b"", random.randbytes(parcel.CHUNK_BYTES + 5), "Größe".encode()]
    pair = Pair(suite=suite, purpose=replace(PURPOSE, data=("a", "b", "c"))).offer(*data).finish()
    assert read(pair, 3) == data
    assert (len(pair.consumer.transcript.rounds), len(pair.owner.transcript.rounds)) == (3, 1)


def test_a_consumer_who_guesses_the_last_round_wins_at_theta_and_is_always_logged():
    rng, people, lock, runs, wins = random.Random(7), friends("alice", "bob"), new_lock(4), 1500, 0
    for _ in range(runs):
        pair = Pair(rounds=TERMS.draw_rounds(rng), people=people, lock=lock).offer()
        for _ in range(rng.randrange(3)):
            if pair.owner.outcome is not Outcome.COMPLETED:
                pair.round()
        if pair.owner.outcome is Outcome.COMPLETED:
            runs -= 1  # It ended before the round that the cheater had picked.
            continue
        pair.value()
        won = Record(pair.consumer.transcript).last_value == lock.seed
        assert pair.owner.outcome is (Outcome.UNACKNOWLEDGED if won else Outcome.ABORTED)
        wins += won
    assert abs(wins / runs - 0.1) < 3 * math.sqrt(0.1 * 0.9 / runs)


def test_the_number_of_rounds_is_geometric_and_cut_only_in_the_far_tail():
    terms, rng = Terms(100, 10_000), random.Random(1)
    draws = [terms.draw_rounds(rng) for _ in range(200_000)]
    for reached in (1, 50, 200):
        alive = [n for n in draws if n >= reached]
        assert alive.count(reached) / len(alive) == pytest.approx(0.01, rel=0.2)
    assert 0.99**terms.max_rounds < 2**-40 < 0.99 ** (terms.max_rounds - 1)


@pytest.mark.parametrize(("rounds", "outcome"), [(1, Outcome.UNACKNOWLEDGED), (2, Outcome.ABORTED)])
def test_a_late_receipt_stops_the_owner(rounds, outcome):
    pair = Pair(rounds).offer()
    with pytest.raises(StopError) as stop:
        pair.owner.take_receipt(pair.value(), NOW, monotonic=0.101)
    assert (stop.value.reason, pair.owner.outcome) == (Reason.DEADLINE, outcome)
    with pytest.raises(RuntimeError):
        pair.owner.next_round(NOW, 1)


def test_replayed_and_wrong_receipts_stop_the_owner():
    people = friends("alice", "bob")
    pair = Pair(rounds=2, people=people).offer()
    first = pair.value()
    pair.owner.take_receipt(first, NOW, 0)
    right = pair.value()
    stranger = Pair(rounds=2, people=people).offer()
    stranger.round()
    flipped = pb.Frame(receipt=pb.Signed(body=right.receipt.body, signature=right.receipt.signature[::-1]))
    as_receipt = pb.Frame(receipt=pair.consumer.transcript.offer_receipt)
    for wrong in (first, stranger.value(), flipped, as_receipt, pb.Frame(round=right.receipt), pb.Frame()):
        with pytest.raises(StopError) as stop:
            pair.owner.take_receipt(wrong, NOW, 0)
        assert (stop.value.reason, pair.owner.outcome) == (Reason.VIOLATION, Outcome.UNACKNOWLEDGED)


def test_the_seed_looks_like_every_other_round():
    pair = Pair(rounds=200, terms=Terms(100, 10_000)).offer()
    sizes = set()
    while pair.owner.outcome is not Outcome.COMPLETED:
        value = pair.owner.next_round(NOW, 0)
        receipt = pair.consumer.take_round(value, NOW)
        pair.owner.take_receipt(receipt, NOW, 0)
        sizes.add((value.ByteSize(), len(frames.encode(value)), len(frames.encode(receipt))))
    assert len(sizes) == 1
    assert len(frames.encode(pair.owner.close(NOW))) == sizes.pop()[1]


def test_an_owner_who_sends_a_wrong_key_is_found_out():
    pair = Pair(lock=replace(new_lock(4), seed=bytes(32))).offer().finish()
    with pytest.raises(parcel.WrongKeyError, match="committed"):
        read(pair)


def test_an_owner_whose_ciphertext_is_not_under_the_committed_key_is_found_out():
    pair = Pair().offer().finish()
    pair.chunks = list(parcel.Packer(b"another key", [2], [b"no"]).chunks())
    with pytest.raises(parcel.WrongKeyError, match="does not decrypt"):
        read(pair)
    pair.chunks = list(parcel.Packer(pair.lock.key, [2], [b"no"]).chunks())
    with pytest.raises(parcel.WrongKeyError, match="label"):
        read(pair)


@pytest.mark.parametrize(
    ("lock", "terms", "message"),
    [
        ({"cost": 31}, {}, "absurd bcrypt cost"),
        ({}, {"theta_ppm": 1}, "absurd θ"),
        ({}, {"theta_ppm": 1_000_000}, "absurd θ"),
        ({"salt": b"$" * 22}, {}, "malformed offer"),
    ],
)
def test_an_absurd_offer_is_refused(lock, terms, message):
    with pytest.raises(StopError, match=message):
        Pair(lock=replace(new_lock(4), **lock), terms=replace(TERMS, **terms)).offer()


def test_an_offer_must_be_for_the_chunks_that_came():
    pair = Pair()
    (chunk,) = pair.owner.chunks([2], [b"hi"])
    chunk.chunk.ciphertext = chunk.chunk.ciphertext[::-1]
    pair.consumer.take_chunk(chunk)
    with pytest.raises(StopError, match="other chunks"):
        pair.consumer.take_offer(pair.owner.offer(NOW), NOW)


def test_an_owner_cannot_go_on_for_ever_or_name_an_earlier_round():
    pair = Pair(rounds=10_000, terms=Terms(100, 500_000)).offer()
    with pytest.raises(StopError, match="more rounds"):
        pair.finish()
    pair = Pair().offer()
    pair.round()
    pair.round()
    close = pair.owner._hash.sign("close", pb.Close(number=1, time_ms=NOW), pair.owner._sign_round)
    with pytest.raises(StopError, match="another round"):
        pair.consumer.take_round(pb.Frame(close=close), NOW)


def test_a_key_to_which_no_entry_can_be_sealed_stops_the_exchange_before_any_data():
    owner, consumer = shake_hands(*map(party, friends("alice", "bob")))
    key = PseudonymKey(SUITES["x25519"], SUITES["x25519"].generate())
    vars(key)["public"] = (key.public[0], bytes(32))
    exchange = OwnerExchange(owner, ConsumerExchange(consumer, key, 1).request(PURPOSE, NOW), NOW)
    with pytest.raises(StopError, match="no entry can be written"):
        exchange.seal_entries(key_for("x25519", "owner"))


def test_a_consumer_cannot_pick_a_time_at_which_its_credential_would_not_verify(monkeypatch):
    owner, consumer = shake_hands(*map(party, friends("alice", "bob")))

    def expiring(credential, at):
        if at > NOW / 1000 + 60:
            raise CredentialError("expired", "It has expired.")

    monkeypatch.setattr(owner.me.identities["web-of-trust"], "verify", expiring)
    first, second, third = (ConsumerExchange(consumer, key_for("x25519", "consumer"), 1) for _ in range(3))
    assert OwnerExchange(owner, first.request(PURPOSE, NOW), NOW).purpose == PURPOSE
    with pytest.raises(StopError, match="expired"):
        OwnerExchange(owner, second.request(PURPOSE, NOW + 119_000), NOW)
    with pytest.raises(StopError, match="times that do not fit"):
        third.request(PURPOSE, NOW - 301_000)


def test_a_peer_cannot_stuff_the_transcript_with_unknown_fields():
    pair = Pair().offer()
    value = pair.owner.next_round(NOW, 0)
    size = value.round.ByteSize()
    value.round.MergeFromString(b"\x7a\x80\x40" + bytes(8192))
    pair.consumer.take_round(wire(value), NOW)
    assert pair.consumer.transcript.rounds[0].ByteSize() == size < value.round.ByteSize()


def test_a_consumer_cannot_use_someone_elses_pseudonym():
    owner, consumer = shake_hands(*map(party, friends("alice", "bob")))
    key = key_for("x25519", "consumer")
    vars(key)["public"] = key_for("x25519", "owner").public
    with pytest.raises(StopError, match="not the sender's"):
        OwnerExchange(owner, ConsumerExchange(consumer, key, 1).request(PURPOSE, NOW), NOW)


@pytest.mark.parametrize("rounds", [1, 2])
def test_a_late_receipt_counts_only_for_the_seed_even_after_the_owner_crashed(rounds):
    pair = Pair(rounds)
    on_disk = Record(type(pair.owner.transcript).FromString(pair.owner.transcript.SerializeToString()))
    pair.offer().value()
    late = wire(late_receipt.make(Record(pair.consumer.transcript))).late_receipt
    arguments = (on_disk, late, pair.consumer_session.peer.check, seed_digest(pair.lock.seed))
    if rounds == 1:
        assert late_receipt.accept(*arguments).receipt == pair.consumer.transcript.receipt
    else:
        with pytest.raises(StopError, match="not the seed"):
            late_receipt.accept(*arguments)


def test_a_short_datum_shows_neither_its_length_nor_its_hash():
    packers = [parcel.Packer(b"key", [len(datum)], [datum]) for datum in (b"yes", b"yes", b"no", bytes(4000))]
    assert {len(b"".join(packer.chunks())) for packer in packers} == {4096 + parcel.TAG_BYTES}
    assert len({packer.label for packer in packers}) == len({packer.ciphertext_hash for packer in packers}) == 4


@given(st.integers(0, 1 << 40))
def test_a_size_class_holds_its_size_and_wastes_little(size):
    padded = parcel.size_class(size)
    assert size <= padded == parcel.size_class(padded)
    assert padded <= max(4096, 2 * size if size <= 1 << 20 else size * 1.0625)


@given(st.binary(max_size=300), st.booleans())
def test_garbage_is_a_stop_and_never_a_crash(garbage, framed):
    def feed():
        frame = frames.decode(len(garbage).to_bytes(4) + garbage if framed else garbage)
        PAIR.consumer.take_round(frame, NOW)

    with pytest.raises(StopError):
        feed()


PAIR = Pair().offer()
