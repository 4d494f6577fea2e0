"""A real node against a peer who cheats."""

import asyncio
import contextlib
import io
import signal
import time
from dataclasses import replace

import psutil
import pytest

from kovacs_core.client import (
    AbortedError,
    CorruptError,
    KovacsError,
    LimitError,
    RefusedError,
    UsageFilter,
)
from kovacs_core.crypto.suites import SUITES
from kovacs_core.crypto.timelock import unlock
from kovacs_core.model.stop_reason import Reason
from kovacs_core.model.usage import Outcome
from kovacs_core.node.exchange.owner import transfer
from kovacs_core.node.peers.link import Link
from kovacs_core.plugin.transport import ChannelClosedError
from kovacs_core.proto import peer_pb2 as pb
from kovacs_core.proto.evidence_pb2 import Evidence
from kovacs_core.protocol import entry, parcel
from kovacs_core.protocol.handshake import ConsumerHandshake
from kovacs_core.protocol.record import Record
from kovacs_core.protocol.stops import PeerStopError, StopError
from kovacs_core.protocol.terms import Terms
from kovacs_core.system.clock import Clock
from kovacs_core.testing import MemoryHost
from kovacs_grpc.transport import GrpcTransport
from kovacs_local.chain_file import ChainFile
from tests.support.cheater import PURPOSE, acting_as, offered
from tests.support.faulty_node import program
from tests.support.harness import confirmed, eventually
from tests.support.pair import Pair, key_for


@pytest.fixture
def victim(make_company):
    """Starts Alice's node with the given settings and faults. Mallory's stays down, for the test to play her."""

    def start(settings=None, **faults):
        alice, mallory = make_company("alice", "mallory", settings=settings, start=False).people
        alice.start(program(**faults))
        alice.client.put("hours.csv", b"secret hours")
        return alice, mallory

    return start


def ended(person, count=1):
    return eventually(lambda: len(usages := list(person.client.usages())) >= count and usages)


async def test_every_successful_guess_is_on_the_ledger(victim):
    alice, mallory = victim({"exchange.theta": 0.5, "exchange.attempts_per_day": 100})
    won = {}
    async with acting_as(mallory) as node:
        for _ in range(40):
            async with offered(node, alice) as (link, exchange, receipt):
                exchange.take_round(await link.ask(receipt), Clock().now_ms())
            record = Record(exchange.transcript)
            key = unlock(record.last_value, record.offer.salt, record.offer.cost)
            won[record.owner_pseudonym.hex()] = parcel.key_commitment(key) == record.offer.key_commitment
    assert {usage.pseudonym: usage.outcome for usage in ended(alice, 40)} == {
        pseudonym: "unacknowledged" if success else "aborted" for pseudonym, success in won.items()
    }
    confirmed(alice, sum(won.values()))
    assert sorted(e.owner_pseudonym for e in alice.client.ledger_entries()) == sorted(p for p in won if won[p])
    assert alice.client.budgets()[0].used == 40


@pytest.mark.punctual
@pytest.mark.parametrize(("rounds", "outcome"), [(1, "unacknowledged"), (2, "aborted")])
async def test_a_consumer_who_stops_reading_wins_no_time(victim, rounds, outcome):
    alice, mallory = victim({"exchange.deadline_ms": 100}, rounds=rounds)
    async with acting_as(mallory) as node, offered(node, alice) as (link, exchange, receipt):
        await link.send(receipt)
        (usage,) = ended(alice)  # This blocks the event loop, so nothing is read meanwhile.
        assert usage.outcome == outcome
        with pytest.raises((PeerStopError, ChannelClosedError)):
            await link.ask(exchange.take_round(await link.receive(), Clock().now_ms()))
    assert [usage.outcome for usage in alice.client.usages()] == [outcome]


async def test_a_transport_that_holds_up_the_send_does_not_extend_the_deadline():
    pair = Pair(rounds=1, terms=Terms(50, 100_000), now=Clock().now_ms())

    class Congested(Link):
        async def _send(self, frame):
            if frame.HasField("round"):
                await asyncio.sleep(3600)
            if frame.HasField("chunk"):
                pair.consumer.take_chunk(frame)
            self.last = frame

        async def receive(self, seconds=None):
            return pair.consumer.take_offer(self.last, Clock().now_ms())

    with pytest.raises(StopError) as stop:
        await transfer(Congested(None), pair.owner, [2], [b"hi"], Clock())
    assert (stop.value.reason, pair.owner.outcome) == (Reason.DEADLINE, Outcome.UNACKNOWLEDGED)


async def test_a_replayed_receipt_ends_the_exchange_and_costs_an_attempt(victim):
    alice, mallory = victim(rounds=3)
    async with acting_as(mallory) as node, offered(node, alice) as (link, exchange, receipt):
        receipt = exchange.take_round(await link.ask(receipt), Clock().now_ms())
        await link.ask(receipt)
        with pytest.raises(PeerStopError, match="wrong signature on the receipt"):
            await link.ask(receipt)
    assert ended(alice)[0].outcome == "aborted"
    assert alice.client.budgets()[0].used == 1


async def test_a_consumer_cannot_talk_its_way_to_a_refund(victim):
    alice, mallory = victim(rounds=3)
    async with acting_as(mallory) as node:
        for reason in (Reason.FAILURE, Reason.DEADLINE):
            async with offered(node, alice) as (link, _, receipt):
                await link.ask(receipt)
                await link.explain(StopError(reason, "It was your fault"))
    ended(alice, 2)
    assert alice.client.budgets()[0].used == 2


async def test_many_attempts_at_once_get_no_more_than_the_budget_which_survives_a_restart(victim):
    alice, mallory = victim()

    async def attempt(node, stack):
        try:
            return await stack.enter_async_context(offered(node, alice))
        except KovacsError as error:
            return error

    async with acting_as(mallory) as node:
        async with contextlib.AsyncExitStack() as stack:
            results = await asyncio.gather(*(attempt(node, stack) for _ in range(30)))
        offers = [Record(result[1].transcript).offer for result in results if isinstance(result, tuple)]
        assert len({offer.key_commitment for offer in offers}) == len(offers) == 10
        eventually(lambda: len(list(alice.client.usages(UsageFilter(outcome="aborted")))) == 10)
        alice.stop()
        alice.start()
        async with contextlib.AsyncExitStack() as stack:
            assert isinstance(await attempt(node, stack), LimitError)
            alice.run("budget", "reset", "Mallory@example.org")
            assert isinstance(await attempt(node, stack), tuple)


@pytest.mark.parametrize(
    "change", [{"data": ("../store.key",)}, {"data": ("/etc/passwd",)}, {"justification": "x" * 2049}]
)
async def test_the_owner_checks_names_and_limits_itself(victim, change):
    alice, mallory = victim()
    async with acting_as(mallory) as node:
        with pytest.raises(LimitError):
            async with offered(node, alice, replace(PURPOSE, **change)):
                pass
    assert [(usage.outcome, usage.counterpart) for usage in alice.client.usages()] == [("refused", mallory.id)]


async def test_a_relay_between_two_real_channels_is_found_out(victim, tmp_path):
    alice, bob = victim()
    (address,) = alice.client.status().addresses
    async with acting_as(bob) as node, MemoryHost(tmp_path).running(GrpcTransport) as relay:

        async def forward(channel):
            onward = await relay.dial(address.address)
            with contextlib.suppress(ChannelClosedError):
                while True:
                    await onward.send(await channel.receive())
                    await channel.send(await onward.receive())
            await onward.close()

        await relay.listen(forward)
        with pytest.raises(StopError, match="relaying"):
            await node.dialer.open(replace(address, address=relay.addresses()[0]), alice.id)


async def test_a_recorded_handshake_does_not_work_twice(victim):
    alice, bob = victim()
    (address,) = alice.client.status().addresses
    async with acting_as(bob) as node:
        first, second = [Link(await node.plugins.transports["grpc"].dial(address.address)) for _ in range(2)]
        handshake = ConsumerHandshake(node.party(), first.channel.binding, alice.id)
        recorded = handshake.answer(await first.ask(handshake.hello()), Clock().now_ms())
        assert (await first.ask(recorded)).HasField("welcome")
        await second.ask(handshake.hello())
        with pytest.raises(PeerStopError, match="wrong signature"):
            await second.ask(recorded)
        with pytest.raises(PeerStopError, match="does not know"):
            await first.ask(pb.Frame(done=pb.Done()))
        for link in (first, second):
            await link.channel.close()


def test_an_untrusted_identity_gets_nothing(make_company):
    alice, mallory = make_company("alice", "mallory").people
    alice.client.put("hours.csv", b"secret hours")
    alice.run("trust", "remove", mallory.id)
    with pytest.raises(RefusedError, match=r"not accepted there \(not trusted\)"):
        mallory.client.request(alice.id, "hours.csv", "Let me in")
    with pytest.raises(RefusedError, match=r"You do not trust mallory@example\.org"):
        alice.client.request(mallory.id, "hours.csv", "And the other way")
    assert list(alice.client.usages()) == []


def test_an_owner_who_sends_a_wrong_key_delivers_nothing_and_leaves_a_rebuttal(victim):
    alice, bob = victim(wrong_key=True)
    bob.start()
    with pytest.raises(CorruptError, match="wrong key"):
        bob.client.request(alice.id, "hours.csv", "Trusting")
    (usage,) = confirmed(bob)
    assert usage.outcome == "aborted"
    bob.stop()
    bob.start()
    assert [path.name for path in (bob.home / "spool").iterdir()] == [usage.id]


def test_false_and_replayed_entries_under_copied_pseudonyms_do_not_count(make_company):
    company = make_company("alice", "bob", settings={"plugins.randomized-delay.other_entries": 2})
    alice, bob = company.people
    alice.client.put("hours.csv", b"secret hours")
    theirs = bob.client.request(alice.id, "hours.csv", "The truth").usage
    (mine,) = alice.client.usages()
    stranger = key_for("x25519", "stranger").public
    lie = entry.Content(replace(PURPOSE, justification="A lie"), Outcome.COMPLETED, Clock().now_ms(), bytes(32))
    ledger = ChainFile(company.folder / "local/ledger.db")

    def publish_a_lie():
        forged = entry.recognise(entry.seal(SUITES["x25519"], stranger, stranger, lie).payload)
        forged.owner_pseudonym, forged.consumer_pseudonym = (bytes.fromhex(u.pseudonym) for u in (mine, theirs))
        ledger.append([entry.HEADER + forged.SerializeToString(), b"KVCS\x01 garbage" + forged.key_commitment])

    publish_a_lie()
    eventually(lambda: all(person.client.status().ledger.height == 1 for person in company.people))
    assert [u.ledger_state for person in company.people for u in person.client.usages()] == ["queued", "awaited"]
    publish_a_lie()  # The second entry by others lets the true one go.
    for person in company.people:
        assert [(usage.justification, usage.block) for usage in confirmed(person)] == [("The truth", 3)]


@pytest.mark.punctual
def test_an_honest_consumer_that_misses_the_deadline_is_told_the_remedy(victim):
    alice, bob = victim({"exchange.deadline_ms": 100}, rounds=2)
    bob.start(program(slow_receipts=1))
    with pytest.raises(AbortedError, match=r"wan.*last of 3 tries"):
        bob.client.request(alice.id, "hours.csv", "Slow")
    assert [usage.outcome for usage in ended(alice, 3)] == ["aborted"] * 3


def test_an_owners_own_stall_is_refunded(victim):
    stall = ("kovacs_core.protocol.owner:OwnerExchange.next_round", "after", 2)
    alice, bob = victim({"exchange.deadline_ms": 2000}, rounds=3, pause=stall)
    bob.start()
    events = bob.client.stream(alice.id, "hours.csv", "Patient")
    next(events)
    eventually(lambda: psutil.Process(alice.process.pid).status() == psutil.STATUS_STOPPED)
    time.sleep(3)
    alice.process.send_signal(signal.SIGCONT)
    assert list(events)[-1] == b"secret hours"
    assert [usage.outcome for usage in alice.client.usages()] == ["completed", "aborted"]
    assert alice.client.budgets() == []


def test_an_owner_who_drags_on_after_the_seed_until_the_consumer_dies_is_defeated_by_its_own_rounds(victim):
    alice, bob = victim({"exchange.theta": 0.001}, rounds=1, drag_on=True)
    bob.start(program(kill=("kovacs_core.store.journal:Journal.keep", "after", 4)))
    with pytest.raises(KovacsError):
        bob.client.request(alice.id, "hours.csv", "Endless")
    bob.process.wait(30)
    bob.start()
    (usage,), file = ended(bob), io.BytesIO()
    bob.client.export_evidence(usage.id, file)
    assert usage.outcome == "aborted"
    assert len(Evidence.FromString(file.getvalue()[20:]).transcript.rounds) > 1
