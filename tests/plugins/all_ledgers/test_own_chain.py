"""A server that shows one employee a chain of her own, and a laptop that only looks as if it had one."""

import asyncio
import os
from unittest import mock

import pytest

from kovacs_core.client import WitnessState
from kovacs_core.store.budget import DAY
from tests.node.council.witnessing import shown
from tests.plugins.all_ledgers.support import CHAINS, environment, use
from tests.support.cheater import acting_as
from tests.support.clock import until
from tests.support.harness import confirmed, eventually, kovacs
from tests.support.witnessed import witnessed_company

pytestmark = pytest.mark.timeout(900)


@pytest.mark.parametrize("chain", ["geth", "litecoind"])
def test_her_alarm_stands_until_the_council_has_seen_the_entry(make_company, chain):
    ledger, settings = CHAINS[chain][0], {"ledger.confirmations": 1, "ledger.overdue_hours": 0.001}
    with mock.patch.dict(os.environ, environment(chain)):
        # Bob and the council use the first server, and Alice the second.
        world = witnessed_company(make_company, "bob", "alice", profile=ledger, servers=2, settings=settings)
    (bob, alice), network = world.people, world.company.sandboxes[ledger]
    eventually(lambda: world.council.client.record_status().signed, 200)

    network.split(1)
    use(alice, bob)
    (usage,) = confirmed(alice, seconds=200)
    eventually(lambda: alice.client.witnessing(usage.id).state == WitnessState.OVERDUE)

    assert any("the works council has not seen: 1" in each for each in alice.client.status().problems)
    assert "council" in kovacs(alice.home, "doctor", status=1).stderr
    verified = kovacs(alice.home, "ledger", "verify", status=1)
    assert usage.id in verified.stdout
    assert "all in place" not in verified.stdout

    network.mine(1, max(0, network.tip(0).height - network.tip(1).height) + 1)
    network.join()
    eventually(lambda: alice.client.usage(usage.id).witnessed, 300)
    assert not any("council" in each for each in alice.client.status().problems)


@pytest.mark.parametrize("chain", ["geth", "litecoind"])
async def test_a_laptop_that_slept_for_two_weeks_raises_no_alarm(make_company, chain):
    ledger = CHAINS[chain][0]
    with mock.patch.dict(os.environ, environment(chain)):
        settings = {"ledger.confirmations": 1}
        world = witnessed_company(make_company, "alice", "bob", profile=ledger, settings=settings, start=False)
    (alice, bob), network = world.people, world.company.sandboxes[ledger]
    world.council.run("profile", "set", "ledger.confirmations=9")  # So her entry is lacking when she falls asleep.
    for person in world.people:
        person.start()
    alice.client.add_peer(bob.client.card())
    bob.client.add_peer(alice.client.card())
    use(alice, bob)
    (usage,) = confirmed(alice, seconds=200)
    for person in world.people:
        person.stop()

    async with acting_as(world.council) as council, acting_as(alice) as laptop:

        async def beat():
            await laptop.record_follower.step(laptop.membership.council)
            assert [each.text for each in laptop.notices() if each.gravity == "problem"] == []

        def signed(size):
            last = shown(world.folder)
            return last and last.size == size and last.time_ms > council.clock.now_ms() - 3_600_000

        await council.start()
        await until(lambda: signed(0))
        await laptop.ledger.read_to_tip()
        await beat()
        assert [bool(each.lacking_ms) for each in laptop.store.following.sought(0)] == [True]

        await asyncio.to_thread(network.mine, 0, 8)
        await until(lambda: signed(1))
        for node in (council, laptop):
            node.clock.move(14 * DAY)
        await until(lambda: signed(1))
        await beat()
        assert laptop.store.log.get(usage.id).witnessed
