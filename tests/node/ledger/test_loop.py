"""When the node calls its ledger, and what it makes of one that lags or takes nothing."""

import asyncio
import math
import sqlite3

import pytest

from kovacs_core.model.notice import lines_of
from kovacs_core.node.ledger import lag, loop
from kovacs_core.node.ledger.publisher import FIRST_RETRY_SECONDS
from kovacs_core.plugin.chatter import Delay
from kovacs_core.plugin.errors import UnavailableError
from kovacs_core.plugin.ledger import Submission
from kovacs_core.store.budget import DAY
from kovacs_local.chain_file import ChainFile
from kovacs_local.ledger import LocalLedger
from tests.node.council.witnessing import Chain
from tests.support.cheater import acting_as


@pytest.fixture
async def owner(make_company):
    """A node that does nothing by itself, the id of its one usage, whose entry waits, and the ledger's file."""
    settings = {"plugins.randomized-delay.other_entries": 99, "ledger.poll_seconds": 3600}
    company = make_company("alice", "bob", settings=settings)
    alice, bob = company.people
    alice.client.put("hours.csv", b"hours")
    bob.client.request(alice.id, "hours.csv", "Why")
    (usage,) = alice.client.usages()
    alice.stop()
    async with acting_as(alice) as node:
        yield node, usage.id, company.folder / "local/ledger.db"


def problems(node):
    return [notice.text for notice in node.notices() if notice.gravity == "problem"]


async def offer_now(node, usage):
    node.store.outbox.retry(usage, 0, node.clock.now())
    while await node.ledger.step():
        pass


async def test_a_queued_entry_causes_no_call_and_does_not_shift_the_beat_until_it_is_due(owner, monkeypatch):
    node, usage, _ = owner
    ends, wait = asyncio.Queue(), loop.wait_for_event
    clock = asyncio.get_running_loop().time
    monkeypatch.setattr(loop, "until_next_beat", lambda seconds: seconds)
    monkeypatch.setattr(loop, "wait_for_event", lambda *a: ends.put_nowait(clock() + a[1]) or wait(*a))
    node.store.outbox.queue(usage, Delay(10_000), node.clock.now())
    await node.ledger.step()
    resting = asyncio.create_task(node.ledger._rest())
    beat = await ends.get()
    node.store.outbox.queue(usage, Delay(0, other_entries=5, at_most_seconds=5000), node.clock.now())
    node.ledger.wake()
    assert (await ends.get(), resting.done()) == (pytest.approx(beat, abs=1), False)
    node.store.outbox.queue(usage, Delay(), node.clock.now())
    node.ledger.wake()
    await asyncio.wait_for(resting, 60)


async def test_blocks_that_a_server_lacks_count_as_lost_only_if_it_gets_no_further(owner, monkeypatch):
    node, usage, path = owner
    monkeypatch.setattr(LocalLedger, "may_lag", True)
    await offer_now(node, usage)
    with sqlite3.connect(path) as file:
        file.executescript("DELETE FROM payloads; DELETE FROM blocks WHERE height = 1")
    await node.ledger.step()
    assert (node.store.chain.included(), problems(node), ChainFile(path).tip().height) == ({usage: 1}, [], 0)
    node.clock.move(lag.TELL_AFTER_SECONDS)
    assert "is at block 0, behind block 1" in problems(node)[0]
    node.clock.move(lag.GIVE_UP_SECONDS)
    monkeypatch.setattr("kovacs_core.evidence.chain_reading._LAG_TRIES", 2)
    with pytest.raises(UnavailableError, match="lacks block 1"):
        await node.ledger.verify()
    for _ in range(4):
        assert node.store.chain.included()
        await node.ledger.step()
    assert (node.store.chain.included(), problems(node)) == ({}, [])
    assert "dropped 1 of your entries" in " ".join(lines_of(node.notices()))


async def test_a_stuck_entry_shows_with_its_cause_until_a_block_holds_it(owner, monkeypatch):
    node, usage, path = owner

    async def swallow(_, carriers):
        return [Submission.ACCEPTED] * len(carriers)

    with monkeypatch.context() as patch:
        patch.setattr(LocalLedger, "submit", swallow)
        await offer_now(node, usage)
        node.clock.move(LocalLedger.patience_seconds)
        await node.ledger.step()
        assert "get into no block: 1. The chain has made no block" in problems(node)[0]
        ChainFile(path).append([b"someone else's"])
        await node.ledger.step()
        assert "the miners pass them over" in problems(node)[0]
        patch.setattr(LocalLedger, "patience_seconds", math.inf)  # A known cause does not wait for it.
        patch.setattr(LocalLedger, "holdup", lambda _: "The plugin knows why.")
        await offer_now(node, usage)
        await node.ledger.step()
        assert problems(node) == ["Entries that get into no block: 1. The plugin knows why."]
    await offer_now(node, usage)
    assert problems(node) == []


async def test_an_entry_that_never_gets_confirmed_shows_but_a_sleep_does_not_count(owner, monkeypatch):
    node, usage, path = owner
    chain = Chain(path)
    monkeypatch.setattr(LocalLedger, "confirmations", 2)
    await offer_now(node, usage)
    node.clock.move(14 * DAY)
    await node.ledger.step()
    assert problems(node) == []

    chain.cut(0)
    await node.ledger.step()
    await offer_now(node, usage)
    node.clock.move(LocalLedger.patience_seconds)
    answers = node.ledger.follower.answers
    await node.ledger.step()
    assert "do not get confirmed: 1." in problems(node)[0]
    assert node.ledger.follower.answers > answers
    chain.grow(1)
    await node.ledger.step()
    assert problems(node) == []


async def test_an_entry_stays_due_in_the_councils_record_until_its_owner_adopts_another_chain(owner):
    node, usage, path = owner

    def due():
        return [each.is_due for each in node.store.following.sought(0)]

    await offer_now(node, usage)
    Chain(path).cut(0)
    await node.ledger.read_to_tip()
    assert (node.store.chain.included(), due()) == ({}, [True])
    path.unlink()
    await node.ledger.adopt()
    assert due() == [False]


async def test_a_carrier_is_stored_before_it_is_sent_and_dropped_only_when_it_is_void(owner, monkeypatch):
    node, usage, _ = owner
    void, stored = False, []

    async def renew(_, carriers):
        return [b"renewed"]

    async def submit(_, carriers):
        stored.append(list(carriers) == [node.store.outbox.carrier(usage)])
        return [Submission.STALE]

    async def is_void(*_):
        return void

    for method in (renew, submit, is_void):
        monkeypatch.setattr(LocalLedger, method.__name__, method)
    for _ in range(2):
        offered = node.clock.now()
        await offer_now(node, usage)
    assert node.store.outbox.carrier(usage) == b"renewed"
    assert node.store.outbox.next_due(0) >= offered + 2 * FIRST_RETRY_SECONDS  # It is offered ever less often.
    void = True
    await offer_now(node, usage)
    assert (node.store.outbox.carrier(usage), set(stored)) == (None, {True})
