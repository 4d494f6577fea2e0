import contextlib
from concurrent.futures import ThreadPoolExecutor

import pytest

from kovacs_core.cli.access import up_or_down
from kovacs_core.protocol.consumer import ConsumerExchange
from kovacs_core.protocol.stops import PeerStopError
from kovacs_core.store.store import Store
from kovacs_core.system.clock import Clock
from kovacs_core.system.home import Home
from tests.support.cheater import PURPOSE, acting_as
from tests.support.faulty_node import program
from tests.support.harness import confirmed, eventually

CHATTER = {"chatter.plugins": ["fake-chatter"], "plugins.fake-chatter.interval_seconds": 1e9}


def decoy(person, peer):
    return person.client.call_plugin("fake-chatter", "decoy", peer=peer.id)


def test_a_decoy_spends_no_bcrypt_or_budget_and_leaves_nothing(make_company):
    alice, bob = make_company("alice", "bob", settings=CHATTER | {"exchange.attempts_per_day": 1}, start=False).people
    alice.run("profile", "set", "exchange.pool_size=1")
    for person in (alice, bob):
        person.start(program(rounds=5, kill=("kovacs_core.crypto.timelock.unlock", "before")))
    eventually(lambda: alice.client.status().locks_ready)
    moved = {decoy(bob, alice) for _ in range(5)}
    assert len(moved) == 1
    assert moved.pop() > 30_000
    assert alice.client.status().locks_ready == 1
    for person in (alice, bob):
        assert list(person.client.usages()) == list(person.client.ledger_entries()) == person.client.budgets() == []
        assert not list(person.home.glob("spool/*"))
        assert "example.org" not in (person.home / "node.log").read_text()
        person.stop()
        with contextlib.closing(Store.open(Home(person.home))) as store:
            tables = ("usages", "records", "entries", "deliveries", "attempts")
            assert [store.database.value(f"SELECT count(*) FROM {table}") for table in tables] == [0] * 5


def test_a_crash_in_a_decoy_makes_no_usage(make_company):
    alice, bob = make_company("alice", "bob", settings=CHATTER, start=False).people
    alice.start(program(kill=("kovacs_core.protocol.owner:OwnerExchange.next_round", "after")))
    bob.start()
    decoy(bob, alice)
    alice.process.wait(30)
    alice.start()
    assert list(alice.client.usages()) == list(bob.client.usages()) == []


def test_a_real_request_in_a_burst_is_logged_once(make_company):
    alice, bob, carol = make_company(
        "alice", "bob", "carol", settings=CHATTER | {"plugins.fake-chatter.burst": 6}
    ).people
    alice.client.put("hours.csv", b"hours")
    assert bob.client.request(alice.id, "hours.csv", "Hidden").data == {"hours.csv": b"hours"}
    confirmed(bob)
    assert [len(list(person.client.usages())) for person in (alice, bob, carol)] == [1, 1, 0]


async def test_the_decoy_flag_gets_nobody_a_datum(make_company):
    alice, mallory = make_company("alice", "mallory", settings=CHATTER, start=False).people
    alice.start()
    alice.client.put("hours.csv", b"secret hours")
    async with acting_as(mallory) as node, node.dialer.connect(alice.id) as (link, session):
        exchange = ConsumerExchange(session, await node.pools.key(), 1 << 20)
        with pytest.raises(PeerStopError, match="no decoy"):
            await link.ask(exchange.request(PURPOSE, Clock().now_ms(), decoy_size=10))


def test_a_request_that_waits_for_an_offline_owner_spends_decoys_only_when_they_are_back(make_company, tmp_path):
    alice, bob = make_company("alice", "bob", settings=CHATTER, start=False).people
    with up_or_down(alice.home) as client:
        client.put("hours.csv", b"hours")
    tries, bursts = tmp_path / "tries", tmp_path / "bursts"
    counted = {
        "kovacs_core.node.exchange.waiting:WaitingRequests._goes_on": str(tries),
        "kovacs_fake_chatter.chatter:FakeChatter.before_request": str(bursts),
    }
    bob.start(program(count_returns=counted))
    with ThreadPoolExecutor() as pool:
        asking = pool.submit(bob.client.request, alice.id, "hours.csv", "Later", idempotency_key="k", wait=True)
        try:
            eventually(lambda: tries.exists() and tries.stat().st_size >= 2)
        finally:
            alice.start()
        assert asking.result(120).data == {"hours.csv": b"hours"}
    assert bursts.stat().st_size == 2  # For the first try, and for the last.
