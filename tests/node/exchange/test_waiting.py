"""Only an answer or an expiry ends a waiting request, and its data are used once."""

import asyncio
import contextlib
import json
import os
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from kovacs_core.client import (
    Effect,
    InvalidInputError,
    KovacsError,
    LimitError,
    Progress,
    RefusedError,
    Rule,
    UnavailableError,
    UsageFilter,
)
from kovacs_core.client.connection import purpose_message
from kovacs_core.client.team import ask_all
from kovacs_core.model.progress import MAX_OWNERS
from kovacs_core.model.stop_reason import Reason
from kovacs_core.node.exchange.waiting import ENDED_DAYS
from kovacs_core.node.peers.scheduler import LastTry
from kovacs_core.proto.node_pb2 import RequestDataRequest
from kovacs_core.proto.peer_pb2 import Done, Frame
from kovacs_core.protocol.card import Card
from kovacs_core.protocol.stops import StopError
from kovacs_core.store.budget import DAY
from tests.support.cheater import PURPOSE, acting_as
from tests.support.clock import until
from tests.support.disks import refusing_writes
from tests.support.faulty_node import program
from tests.support.harness import eventually, kovacs

HOURS = {"hours.csv": b"hours"}


def leave(consumer, owner, key="k"):
    """Make a request, and leave once the node says why it waits."""
    with contextlib.closing(consumer.client.stream(owner, "hours.csv", "A test", idempotency_key=key, wait=True)) as s:
        return next(event.detail for event in s if isinstance(event, Progress) and event.stage == "waiting")


def pick_up(consumer, owner, key="k"):
    return consumer.client.request(owner, "hours.csv", "A test", idempotency_key=key, wait=True).data


def outcomes(person):
    return [usage.outcome for usage in person.client.usages()]


@pytest.fixture
def company(make_company):
    company = make_company("alice", "bob")
    company.people[0].client.put("hours.csv", b"hours")
    return company


def test_it_goes_on_when_the_owners_node_dies_in_the_middle_of_the_exchange(company):
    alice, bob = company.people
    alice.stop()
    leave(bob, alice.id)
    alice.start(program(kill=("kovacs_core.protocol.owner:OwnerExchange.take_offer_receipt", "before")))
    alice.process.wait(60)
    eventually(lambda: outcomes(bob) == ["aborted"])
    alice.start()
    eventually(lambda: not bob.client.waiting())
    assert pick_up(bob, alice.id) == HOURS
    assert outcomes(alice).count("completed") == 1


def test_it_goes_on_while_a_colleague_has_the_owners_address(company):
    alice, bob = company.people
    address = Card.from_text(alice.client.card()).body.addresses[0].address
    alice.stop()
    assert "offline" in leave(bob, alice.id, "before")
    carol = company.hire("carol@example.org", {"plugins.grpc.listen": address})
    company.introduce([bob, carol])
    carol.start()
    assert "Someone else" in leave(bob, alice.id, "meanwhile")
    eventually(lambda: ["Someone else" in each.problem for each in bob.client.waiting()] == [True, True])
    carol.stop()
    alice.start()
    assert pick_up(bob, alice.id, "before") == pick_up(bob, alice.id, "meanwhile") == HOURS


def test_an_answer_that_comes_after_the_client_has_left_is_kept_and_shown(company):
    alice, bob = company.people
    alice.client.add_rule(Rule(Effect.DENY, ask=True))
    assert leave(bob, alice.id) == "They have yet to approve the request."
    alice.client.answer_approval(alice.client.approvals()[0].id, approve=False)
    eventually(lambda: not bob.client.waiting())
    bob.stop()
    bob.start()
    (ended,) = json.loads(kovacs(bob.home, "waiting", "list", "--ended", "--json").stdout)
    assert (ended["owner"], "declined" in ended["problem"]) == (alice.id, True)
    assert json.loads(kovacs(bob.home, "waiting", "list", "--json").stdout) == []
    assert "Why it brought no data" in kovacs(bob.home, "waiting", "list").stdout
    status = bob.client.status()
    assert [each for each in status.typed_notices if alice.id in each.text and "declined" in each.text]
    assert "ended without data: 1" in str(status.notices)
    assert alice.id not in str(status.notices)  # They reach a service's log.
    kovacs(bob.home, "waiting", "cancel", "k")
    assert "ended without data" not in str(bob.client.status().notices)


def test_an_answer_at_the_first_try_goes_to_the_client_and_leaves_no_notice(company):
    alice, bob = company.people
    alice.client.add_rule(Rule(Effect.DENY))
    with pytest.raises(RefusedError):
        pick_up(bob, alice.id)
    assert bob.client.waiting() == bob.client.waiting(ended=True) == []


def test_a_key_that_waits_cannot_be_used_for_another_request(company):
    alice, bob = company.people
    alice.stop()
    leave(bob, alice.id)
    with pytest.raises(InvalidInputError, match="different request"):
        bob.client.request(alice.id, "other.csv", "A test", idempotency_key="k", wait=True)
    assert [each.data for each in bob.client.waiting()] == [("hours.csv",)]


async def test_a_wait_that_runs_out_tells_its_client_and_is_shown_for_a_month(make_company):
    alice, bob = make_company("alice", "bob", start=False).people
    async with acting_as(bob) as node:
        await node.start()
        events = node.waiting.follow([alice.id], PURPOSE, "k")
        await until_waiting(events)
        node.clock.move(8 * DAY)
        error = [event async for _, event in events][-1]
        assert isinstance(error, UnavailableError)
        assert "has run out" in error.args[0]
        assert [each.problem for each in node.waiting.ended()] == [str(error)]
        node.clock.move((ENDED_DAYS + 1) * DAY)
        assert node.waiting.open() == node.waiting.ended() == []
        await until(lambda: not node.store.waits.get(alice.id, "k"))


async def until_waiting(events):
    while (await anext(events))[1].stage != "waiting":
        pass


async def test_a_request_that_the_disk_did_not_take_is_refused_and_its_repeat_is_stored(make_company):
    alice, bob = make_company("alice", "bob", start=False).people
    async with acting_as(bob) as node:
        await node.start()
        with refusing_writes(node.store), pytest.raises(UnavailableError, match="store cannot be used"):
            await until_waiting(node.waiting.follow([alice.id], PURPOSE, "k"))
        assert node.waiting.open() == []
        await until_waiting(node.waiting.follow([alice.id], PURPOSE, "k"))
    async with acting_as(bob) as node:
        assert [each.owner for each in node.waiting.open()] == [alice.id]


@pytest.mark.parametrize("first_without_wait", [False, True])
async def test_who_answered_at_once_is_not_asked_again_when_the_job_is_picked_up(make_company, first_without_wait):
    company = make_company("alice", "bob", "carol", start=False)
    alice, bob, carol = company.people
    alice.start()
    alice.client.put("hours.csv", b"hours")
    if first_without_wait:
        bob.start()
        bob.client.request(alice.id, "hours.csv", "A test", idempotency_key="k")
        bob.stop()
    async with acting_as(bob) as node:
        await node.start()
        for _ in range(2):
            async with contextlib.aclosing(node.waiting.follow([alice.id, carol.id], PURPOSE, "k")) as events:
                while not hasattr(event := (await anext(events))[1], "usage"):
                    assert isinstance(event, Progress)
            node.clock.move(6 * DAY)
            await node.consumer.tidy()
    assert outcomes(alice) == ["completed"]


async def test_an_owner_who_keeps_breaking_off_is_tried_ever_less_often(make_company):
    alice, bob = make_company("alice", "bob", settings={"exchange.attempts_per_day": 1}, start=False).people
    alice.start(program(stop_at=("take_offer_receipt", 1)))
    alice.client.put("hours.csv", b"hours")
    bob.start()
    with pytest.raises(RefusedError):
        bob.client.request(alice.id, "hours.csv", "Uses up the day's attempt")
    bob.stop()
    async with acting_as(bob) as node:
        await node.listen()
        await node.consumer.recover()
        await until_waiting(node.waiting.follow([alice.id], PURPOSE, "k"))
        for _ in range(9):  # The scheduler would try at each of these, and the pauses are 2, 8, 32, 128 and 512 s.
            node.clock.move(31)
            await node.scheduler.run_due()
        assert len(node.waiting.open()) == 1
    bob.start()
    assert 3 <= outcomes(bob).count("refused") <= 6


async def test_repeats_with_an_absent_owner_do_not_serve_the_others_old_data_for_ever(company):
    alice, bob = company.people
    bob.stop()
    async with acting_as(bob) as node:
        await node.start()
        for owners in ([alice.id], [alice.id, "away@example.org"]):
            async with contextlib.aclosing(node.waiting.follow(owners, PURPOSE, "k")) as events:
                await anext(event async for _, event in events if not isinstance(event, Progress))
            node.clock.move(5 * DAY)
        assert node.store.deliveries.result(alice.id, "k", node.clock.now()) is None


async def test_a_request_that_is_cancelled_and_repeated_during_its_exchange_gets_the_data(company, monkeypatch):
    alice, bob = company.people
    bob.stop()
    async with acting_as(bob) as node, asyncio.timeout(60):
        request, asking, go = node.consumer.request, asyncio.Event(), asyncio.Event()

        async def held_up(*arguments):
            asking.set()
            await go.wait()
            return await request(*arguments)

        async def last_event():
            return [event async for _, event in node.waiting.follow([alice.id], PURPOSE, "k")][-1]

        monkeypatch.setattr(node.consumer, "request", held_up)
        await node.start()
        first = asyncio.create_task(last_event())
        await asking.wait()
        await node.waiting.cancel("k")
        second = asyncio.create_task(last_event())
        await until(node.waiting.open)
        go.set()
        assert "cancelled" in str(await first)
        assert (await second).usage.outcome == "completed"
    assert outcomes(alice) == ["completed"]


async def test_an_owner_cannot_draw_signed_requests_by_saying_that_she_has_approved(make_company):
    alice, bob = make_company("alice", "bob", start=False).people

    async def not_yet(*_):
        raise StopError(Reason.POLICY, "Later.", awaits_approval=True)

    async with acting_as(bob) as node, acting_as(alice) as theirs:
        theirs.owner.answer_request = not_yet
        theirs.owner.answer_approval_query = lambda link, *_: link.send(Frame(done=Done()))
        await theirs.listen()
        await node.listen()
        await node.consumer.recover()
        await until_waiting(node.waiting.follow([alice.id], PURPOSE, "k"))
        for _ in range(12):
            node.scheduler.wake(alice.id, LastTry.ANSWERED)
            await node.scheduler.run_due()
        assert 2 <= len(list(node.store.log.all(UsageFilter()))) <= 5


@pytest.mark.servers
def test_a_team_waits_without_a_thread_for_each_owner_and_results_come_as_they_are_there(company):
    alice, bob = company.people
    absent = [f"p{number}@example.org" for number in range(MAX_OWNERS - 1)]
    results = bob.client.request_many([alice.id, *absent], "hours.csv", "A test", idempotency_key="k", wait=True)
    threads = threading.active_count()
    assert next(results).delivery.data == HOURS
    assert threading.active_count() <= threads + 2
    assert len(bob.client.waiting()) == len(absent)
    with pytest.raises(LimitError, match="20,000"):
        list(bob.client.request_many(absent[:2], "hours.csv", "A test", idempotency_key="more", wait=True))
    assert bob.client.cancel_waiting("k") == len(absent)
    assert [str(each.error) for each in results] == ["The request was cancelled."] * len(absent)


def test_each_owner_of_a_waiting_team_gets_their_own_result(make_company):
    alice, bob, carol, dave = make_company("alice", "bob", "carol", "dave").people
    large = os.urandom(3 << 20)
    alice.client.put("hours.csv", large)
    dave.client.put("hours.csv", b"")
    dave.stop()
    with ThreadPoolExecutor() as pool:
        owners = [alice.id, bob.id, carol.id, dave.id]
        asking = pool.submit(list, bob.client.request_many(owners, "hours.csv", "Why", idempotency_key="k", wait=True))
        eventually(lambda: [each.problem for each in bob.client.waiting() if each.owner == dave.id and each.problem])
        dave.start()
        results = {each.owner: (each.result, each.delivery and each.delivery.data) for each in asking.result(120)}
    assert results == {
        alice.id: ("delivered", {"hours.csv": large}),
        bob.id: ("failed", None),
        carol.id: ("refused", None),
        dave.id: ("delivered", {"hours.csv": b""}),
    }


def test_data_that_cannot_be_taken_from_one_owner_do_not_end_the_stream(company):
    alice, bob = company.people

    def take(owner, events):
        raise KovacsError(f"No room for {next(events).counterpart}.")

    asked = RequestDataRequest(
        purpose=purpose_message("hours.csv", "Why", "", "direct"), idempotency_key="k", wait=True
    )
    results = dict(ask_all(bob.client._connection, [alice.id, bob.id], asked, take))
    assert (str(results[alice.id]), "is you" in str(results[bob.id])) == (f"No room for {alice.id}.", True)
