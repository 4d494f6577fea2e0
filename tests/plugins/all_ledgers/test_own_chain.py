"""A server that shows one employee a chain of her own."""

import os
from unittest import mock

import pytest

from kovacs_core.client import WitnessState
from tests.plugins.all_ledgers.support import CHAINS, environment, use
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
