"""A rule that asks."""

import asyncio
import json
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from kovacs_core.backup.restore import restore
from kovacs_core.cli.demo.company import Person
from kovacs_core.client import Effect, KovacsError, LimitError, NotFoundError, RefusedError, Rule
from kovacs_core.node.exchange.approvals import MAX_PER_CONSUMER
from kovacs_core.protocol.purpose import Purpose
from kovacs_core.system.clock import Clock
from kovacs_core.system.home import Home
from tests.support.cheater import acting_as, offered
from tests.support.datasets import ALL, HOURS, ROWS, connect_sheet
from tests.support.faulty_node import program
from tests.support.harness import eventually, kovacs


@pytest.fixture
def people(make_company):
    alice, bob = make_company("alice", "bob", settings=HOURS, start=False).people
    alice.run("policy", "ask", "--consumer", bob.id)
    alice.start(program(rounds=3))
    bob.start()
    connect_sheet(alice)
    return alice, bob


def refusal(consumer, owner, data="hours", why="Why", **options):
    with pytest.raises(KovacsError) as error:
        consumer.client.request(owner.id, data, why, **options)
    return error.value


def approve(owner, consumer):
    refusal(consumer, owner)
    owner.client.answer_approval(owner.client.approvals()[-1].id, approve=True)


def test_a_waiting_request_gets_the_data_once_approved_with_one_refusal_in_each_log(people):
    alice, bob = people
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(
            kovacs, bob.home, "request", alice.id, "--datum", "hours", "--why", "Why \x1b[2J", "--wait"
        )
        eventually(lambda: [each for each in bob.client.waiting() if "approve" in each.problem])
        time.sleep(2.5)  # Long enough for the node to ask again.
        (asked,) = json.loads(alice.run("approvals", "list", "--json"))
        assert (asked["consumer"], asked["data"], asked["justification"]) == (bob.id, [ALL], "Why \x1b[2J")
        assert "\x1b" not in alice.run("approvals", "list")
        assert "approvals list" in alice.run("status")
        alice.run("approvals", "approve", asked["id"])
        assert waiting.result().stdout.encode() == ROWS
        for person in people:
            assert [usage.outcome for usage in person.client.usages()] == ["completed", "refused"]
        assert alice.client.approvals(with_answered=True) == []

        waiting = pool.submit(refusal, bob, alice, wait=True, idempotency_key="k")
        alice.run("approvals", "decline", eventually(alice.client.approvals)[0].id)
        assert "declined" in str(waiting.result())
    assert "declined" in str(refusal(bob, alice))
    assert alice.client.approvals() == []


def test_an_approval_covers_one_request_once_and_says_nothing_of_what_exists(people):
    alice, bob = people
    alice.client.put("diary", b"Dear diary")
    assert (
        len({(type(each), str(each)) for each in (refusal(bob, alice, name) for name in ("diary", "none", "hours"))})
        == 1
    )
    assert [each.otherwise_refused for each in alice.client.approvals()] == [True, True, False]
    approve(alice, bob)
    for other in (
        {"data": "hours?select=day"},
        {"why": "Why?"},
        {"tool": "x"},
        {"kind": "query"},
        {"data": ["hours", "diary"]},
    ):
        assert "yet to approve" in str(refusal(bob, alice, **other))
    ban = alice.client.add_rule(Rule(Effect.DENY, datum="hours")).rule
    assert "do not allow" in str(refusal(bob, alice))
    alice.client.remove_rule(ban.number)
    assert bob.client.request(alice.id, "hours", "Why").data["hours"] == ROWS
    assert "yet to approve" in str(refusal(bob, alice))

    asked = alice.client.approvals()
    alice.client.erase(next(alice.client.usages()).id, local=True)
    assert alice.client.approvals() == asked[:-1]
    errors = [refusal(bob, alice, why=f"Why {number}") for number in range(MAX_PER_CONSUMER)]
    assert (type(errors[0]), type(errors[-1]), len(alice.client.approvals())) == (RefusedError, LimitError, 20)


async def test_an_approval_is_spent_once_the_seed_leaves_and_not_before(people):
    alice, bob = people
    approve(alice, bob)
    bob.stop()
    purpose = Purpose((ALL,), "Why")
    async with acting_as(bob) as node:
        for rounds, left in ((2, 1), (3, 0)):
            before = len(list(alice.client.usages()))
            async with offered(node, alice, purpose) as (link, exchange, receipt):
                with pytest.raises(KovacsError, match="good for one"):
                    async with offered(node, alice, purpose):
                        pass
                with pytest.raises(KovacsError, match="being served"):
                    alice.client.answer_approval(alice.client.approvals(with_answered=True)[0].id, approve=False)
                for _ in range(rounds):
                    receipt = exchange.take_round(await link.ask(receipt), Clock().now_ms())
            eventually(lambda before=before: len(list(alice.client.usages())) == before + 2)
            assert len(alice.client.approvals(with_answered=True)) == left
    (guess,) = [usage for usage in alice.client.usages() if usage.outcome == "unacknowledged"]
    (broken,) = [usage for usage in alice.client.usages() if usage.outcome == "aborted"]
    assert alice.client.kept_copy(guess.id) == {ALL: ROWS}
    with pytest.raises(NotFoundError):
        alice.client.kept_copy(broken.id)


@pytest.mark.punctual
def test_an_approval_expires_and_does_not_come_back_with_a_backup(people, tmp_path):
    alice, bob = people
    approve(alice, bob)
    with (tmp_path / "backup").open("w+b") as file:
        alice.client.back_up(file, "four random words")
        file.seek(0)
        restore(file, "four random words", Home(tmp_path / "restored"))
    assert Person(alice.id, tmp_path / "restored").run("approvals", "list", "--all", "--json").strip() == "[]"
    (approved,) = alice.client.approvals(with_answered=True)
    alice.stop()
    alice.run("profile", "set", "policy.approval_days=0.000001")
    alice.run("approvals", "approve", approved.id)
    alice.start()
    assert "yet to approve" in str(refusal(bob, alice))


async def test_an_approval_that_is_taken_back_while_the_lock_is_made_sends_nothing(people, monkeypatch):
    alice, bob = people
    approve(alice, bob)
    alice.stop()
    async with acting_as(alice) as node:
        approvals, make_lock = node.approvals, node.pools.lock

        async def decline_meanwhile(decoy):
            approvals.answer(approvals.all(with_answered=True)[0].id, approve=False)
            return await make_lock(decoy=decoy)

        monkeypatch.setattr(node.pools, "lock", decline_meanwhile)
        await node.datasets.refresh(node.profile.datasets["hours"])
        await node.listen()
        assert "declined" in str(await asyncio.to_thread(refusal, bob, alice))
