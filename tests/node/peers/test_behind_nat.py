"""Two owners behind different home routers that let nothing in, an analyst in the office, and two relays."""

import contextlib
import json
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import psutil
import pytest

from kovacs_core.cli.demo.company import Company
from kovacs_core.client import KovacsError, LedgerState, Outcome, UsageFilter
from kovacs_core.system.launch import KOVACS
from tests.support.circuit_relay import WITH_RELAYS, CircuitRelay
from tests.support.faulty_node import program
from tests.support.harness import QUICK, eventually, kovacs, need, use
from tests.support.namespaces import Lab

HOURS = b"a secret number of hours " * 4000
ROUNDS = 5


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    folder = tmp_path_factory.mktemp("nat")
    with Lab() as lab, contextlib.ExitStack() as stack:
        lab.router(internet := lab.subnet(), office := lab.subnet())
        server = lab.host(internet)
        relays = [stack.enter_context(CircuitRelay(folder, host=server)) for _ in range(2)]
        hosts = {"alice": lab.host(lab.home(internet)), "bob": lab.host(lab.home(internet)), "carol": lab.host(office)}
        settings = QUICK | WITH_RELAYS | {"identity.plugins": ["x509"], "plugins.fake-chatter.burst": 0}
        settings |= {"discovery.enabled": True, "discovery.interval_seconds": 3, "rights.holding_days": 0}
        settings |= {
            "plugins.libp2p.listen": "0.0.0.0:7401",
            "plugins.libp2p.peers": [f"{hosts['carol'].address}:7401"],
            "plugins.libp2p.relays": [relay.address for relay in relays],
        }
        company = stack.enter_context(Company(folder, settings=settings))
        people = {name: company.hire(f"{name}@example.org") for name in hosts}
        company.sandboxes["x509"].introduce(company.people)  # No node is given another's card.
        seeds = folder / "seeds"
        programs = {"alice": program(rounds=ROUNDS, seeds=str(seeds)), "bob": KOVACS, "carol": KOVACS}
        with ThreadPoolExecutor() as pool:
            list(pool.map(lambda name: people[name].start([*hosts[name].prefix, *programs[name]]), hosts))
        for name in ("alice", "bob"):
            people[name].client.put("hours.csv", HOURS)
        eventually(lambda: all(len(person.client.peers()) == 2 for person in company.people), 120)
        yield SimpleNamespace(
            lab=lab,
            internet=internet,
            server=server,
            relays=relays,
            hosts=hosts,
            company=company,
            seeds=seeds,
            **people,
        )


def relays_work(person):
    return [check.passed for check in person.client.check() if check.kind == "relay"]


def restore_relays(world):
    for relay in world.relays:
        relay.start()
    eventually(lambda: all(relays_work(person) == [True, True] for person in world.company.people), 120)


def test_everyone_finds_everyone_and_only_the_analyst_is_reached_directly(world):
    restore_relays(world)
    for person in world.company.people:
        peers = person.client.peers(check=True)
        assert all(peer.reachable for peer in peers)
        assert [peer.id for peer in peers if peer.relay] == [p.id for p in peers if p.id != world.carol.id]
    assert kovacs(world.carol.home, "peers").stdout.count("yes, by relay") == 2
    findings = json.dumps(json.loads(kovacs(world.alice.home, "doctor", "--json").stdout))
    assert f"Peers can reach you through the relay {world.server.address}:{world.relays[0].port}." in findings
    assert "2 of 2 are reachable, 1 of them through a relay." in findings


def test_exchanges_messages_and_an_erasure_pass_between_two_homes(world):
    alice, bob = world.alice, world.bob
    for owner in (alice, bob):
        assert world.carol.client.request(owner.id, "hours.csv", "From the office").data == {"hours.csv": HOURS}
    mine, theirs = use(alice, bob, "From one home to another")
    alice.client.send_message(mine.id, "question", "Why?")
    eventually(lambda: [message.text for message in bob.client.messages(theirs.id)] == ["Why?"])
    bob.client.send_message(theirs.id, "answer", "For the rota.")
    eventually(lambda: len(alice.client.messages(mine.id)) == 2)
    alice.client.erase(mine.id)
    eventually(lambda: not any(logged(person, "From one home to another") for person in (alice, bob)))


def logged(person, why):
    return list(person.client.usages(UsageFilter(search=why)))


def test_a_request_that_waits_is_served_when_the_laptop_opens_on_another_network(world):
    laptop, bob = world.hosts["bob"], world.bob
    bob.process.send_signal(signal.SIGSTOP)
    laptop.unplug()
    with ThreadPoolExecutor() as pool:
        try:
            asking = pool.submit(
                world.carol.client.request, bob.id, "hours.csv", "Later", idempotency_key="k", wait=True
            )
            (waiting,) = eventually(lambda: [each for each in world.carol.client.waiting() if each.problem])
            assert "not even through a relay" in waiting.problem
        finally:
            laptop.move(world.lab.home(world.internet))
            bob.process.send_signal(signal.SIGCONT)
        assert asking.result(120).data == {"hours.csv": HOURS}


@pytest.mark.parametrize("round_", [2, ROUNDS], ids=["before the seed", "with the seed"])
def test_the_relay_dies_during_an_exchange_and_no_datum_lacks_its_entry(world, round_):
    alice, carol, why = world.alice, world.carol, f"Cut in round {round_}"
    carol.stop()
    pause = ["kovacs_core.protocol.consumer:ConsumerExchange.take_round", "after", round_]
    carol.start([*world.hosts["carol"].prefix, *program(pause=pause)])
    restore_relays(world)
    (used,) = [peer.relay for peer in carol.client.peers(check=True) if peer.id == alice.id]
    with ThreadPoolExecutor() as pool:
        asking = pool.submit(carol.client.request, alice.id, "hours.csv", why)
        try:
            eventually(lambda: psutil.Process(carol.process.pid).status() == psutil.STATUS_STOPPED)
            next(relay for relay in world.relays if used.endswith(f":{relay.port}")).kill()
        finally:
            carol.process.send_signal(signal.SIGCONT)
        delivery = asking.result(120)
    assert delivery.data == {"hours.csv": HOURS}
    assert sum(line.endswith(why) for line in world.seeds.read_text().splitlines()) == 1
    eventually(lambda: carol.client.usage(delivery.usage.id).ledger_state is LedgerState.CONFIRMED)
    eventually(lambda: any(usage.ledger_state is LedgerState.CONFIRMED for usage in logged(alice, why)))
    assert [peer.relay not in ("", used) for peer in carol.client.peers(check=True) if peer.id == alice.id] == [True]
    assert sorted(relays_work(alice)) == [False, True]


def test_a_relay_that_alters_bytes_or_redirects_a_circuit_gets_nothing(world, tmp_path):
    alice, bob, carol, stolen = world.alice, world.bob, world.carol, world.relays[0]
    for relay in world.relays:
        relay.kill()
    with pytest.raises(KovacsError, match="cannot be reached: no relay answers"):
        carol.client.request(alice.id, "hours.csv", "With no relay")
    place, record = stolen.address.partition("/p2p/")[0], tmp_path / "record"
    command = [*world.server.prefix, need("go-libp2p"), "faulty-relay", stolen.key, place, record]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as faulty:

        def commit(fault):
            print(fault, file=faulty.stdin, flush=True)
            assert faulty.stdout.readline() == "set\n"

        commit("none")
        eventually(lambda: all(relays_work(person)[0] for person in (alice, bob)), 120)
        carol.client.peers(check=True)
        bobs_id = bob.client.status().addresses[0].address.rpartition("/")[2]
        # In Noise's handshake, in the request, and in the data.
        for fault in ("down 150", "up 2500", "down 50000", f"redirect 0 {bobs_id}"):
            commit(fault)
            with pytest.raises(KovacsError):
                carol.client.request(alice.id, "hours.csv", "Through a thief")
        assert not logged(bob, "Through a thief")
        assert Outcome.COMPLETED not in {
            usage.outcome for p in (alice, carol) for usage in logged(p, "Through a thief")
        }
        assert "Through a thief" not in world.seeds.read_text()
        commit("none")
        assert carol.client.request(alice.id, "hours.csv", "Through a spy").data == {"hours.csv": HOURS}
    seen = record.read_bytes()
    assert len(seen) > len(HOURS)
    assert not [word for word in (b"secret number", b"Through a", b"example.org", b"hours.csv") if word in seen]
