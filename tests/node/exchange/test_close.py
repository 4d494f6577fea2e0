"""The close carries the lock's key: when it may leave, and what a wrong one comes to."""

import io

import pytest

from kovacs_core.client import Progress, StateError
from kovacs_core.crypto.timelock import unlock
from kovacs_core.evidence.file import head
from kovacs_core.evidence.verifier import Verifier
from kovacs_core.plugin.transport import ChannelClosedError
from kovacs_core.proto.evidence_pb2 import Evidence
from kovacs_core.proto.peer_pb2 import Frame
from kovacs_core.protocol import frames
from kovacs_core.protocol.record import Record
from kovacs_core.protocol.states import OutOfOrderError
from kovacs_core.system.clock import Clock
from tests.support.cheater import acting_as, offered
from tests.support.faulty_node import program
from tests.support.harness import confirmed, evidence_of, kovacs
from tests.support.pair import Pair, wire

BCRYPT = "kovacs_core.crypto.timelock.unlock"
FINISH = "kovacs_core.node.exchange.owner_recorder:OwnerRecorder.finish"


@pytest.fixture
def people(make_company):
    alice, bob = make_company("alice", "bob", start=False).people
    alice.run("data", "put", "hours.csv", __file__)
    return alice, bob


def verdict(people, file):
    return Verifier([person.client.card().encode() for person in people]).verify(io.BytesIO(file)).verdict


async def up_to_the_seed(link, exchange, receipt):
    """Take the three rounds. Return the receipt for the seed, and the key."""
    for _ in range(3):
        frame = await link.ask(receipt)
        assert not frame.lock_key
        receipt = exchange.take_round(frame, Clock().now_ms())
    record = Record(exchange.transcript)
    return receipt, unlock(record.last_value, record.offer.salt, record.offer.cost)


async def all_that_follows(link):
    said = b""
    with pytest.raises(ChannelClosedError):  # noqa: PT012
        while True:
            said += await link.channel.receive()
    return said


@pytest.mark.parametrize(("key", "needs_bcrypt"), [(None, False), ("", True), ("00" * 60, True), ("ff", True)])
def test_the_consumer_runs_bcrypt_only_without_the_right_key(people, tmp_path, key, needs_bcrypt):
    alice, bob = people
    alice.start(program() if key is None else program(close_key=key))
    bob.start(program(note_return=(BCRYPT, str(tmp_path / "bcrypt"))))
    events = list(bob.client.stream(alice.id, "hours.csv", "A test"))
    assert events[-1].startswith(b'"""The close carries')
    assert (tmp_path / "bcrypt").exists() == needs_bcrypt
    stages = [event.stage for event in events if isinstance(event, Progress)]
    assert stages == ["connecting", "receiving", "rounds", "unlocking"]
    for person in people:
        assert verdict(people, evidence_of(person, confirmed(person)[0])) == "delivered"


def test_the_right_key_after_a_wrong_seed_spoils_only_the_owners_proof(people, tmp_path):
    alice, bob = people
    alice.start(program(wrong_seed=True))
    bob.start()
    delivery = bob.client.request(alice.id, "hours.csv", "A test")
    assert delivery.usage.outcome == "completed"
    assert verdict(people, evidence_of(bob, confirmed(bob)[0])) == "wrong-key"
    (tmp_path / "hers").write_bytes(evidence_of(alice, confirmed(alice)[0]))
    assert "claims a delivery" in kovacs(alice.home, "evidence", "verify", tmp_path / "hers", status=1).stderr
    with pytest.raises(StateError, match="wrong seed"):
        alice.client.export_evidence(confirmed(alice)[0].id, io.BytesIO(), with_data=True)


async def test_the_key_leaves_only_once_the_receipt_is_stored(people, tmp_path):
    alice, bob = people
    alice.start(program(rounds=3, wait_at=(FINISH, str(tmp_path / "go"))))
    async with acting_as(bob) as node, offered(node, alice) as (link, exchange, receipt):
        receipt, key = await up_to_the_seed(link, exchange, receipt)
        with pytest.raises(ChannelClosedError, match="silent"):
            await link.ask(receipt, 0.5)
        (tmp_path / "go").touch()
        assert (await link.receive()).lock_key == key
        alice.process.kill()
    alice.process.wait()
    alice.start()
    assert [usage.outcome for usage in alice.client.usages()] == ["completed"]


@pytest.mark.parametrize("trouble", ["no receipt", "an old receipt", "a crash while storing"])
async def test_without_a_stored_receipt_no_key_leaves(people, trouble):
    alice, bob = people
    alice.run("profile", "set", f"exchange.deadline_ms={2000 if trouble == 'no receipt' else 10_000}")
    crash = {"kill": ("kovacs_core.store.outbox:Outbox.queue", "after")} if "crash" in trouble else {}
    alice.start(program(rounds=3, **crash))
    async with acting_as(bob) as node, offered(node, alice) as (link, exchange, receipt):
        receipt, key = await up_to_the_seed(link, exchange, receipt)
        if trouble != "no receipt":
            await link.send(receipt if crash else Frame(receipt=exchange.transcript.offer_receipt))
        assert key not in await all_that_follows(link)


def test_the_protocol_gives_out_no_key_before_the_close():
    pair = Pair(rounds=1).offer()
    receipt = pair.value()
    for step in (lambda: pair.owner.take_receipt(receipt, pair.now, 0), lambda: pair.owner.close(pair.now)):
        with pytest.raises(OutOfOrderError):
            pair.owner.close_with_key()
        step()
    close = pair.owner.close_with_key()
    assert len(frames.encode(close)) == len(frames.encode(receipt))
    pair.consumer.take_round(wire(close), pair.now)
    assert pair.consumer.lock_key == pair.lock.key
    assert pair.lock.key not in pair.evidence("owner") + pair.evidence("consumer")


@pytest.mark.parametrize(("rounds_taken", "expected"), [(1, "not-proven"), (2, "delivered")])
def test_a_key_attached_to_evidence_changes_no_verdict(rounds_taken, expected):
    """No part of the format has a place for it, so it is put into each, under the number that it has in a frame."""
    pair = Pair(rounds=2).offer()
    for _ in range(rounds_taken):
        pair.round()
    plain = pair.evidence()
    evidence = Evidence.FromString(plain[20:])
    for part in (evidence, evidence.transcript, evidence.transcript.receipt, *evidence.transcript.rounds):
        part.MergeFromString(Frame(lock_key=pair.lock.key).SerializeToString())
    with_key = head(evidence)
    assert pair.lock.key in with_key
    assert [Verifier([]).judge([io.BytesIO(file)]).verdict for file in (plain, with_key)] == [expected] * 2
