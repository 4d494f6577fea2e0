import json
import socket

import pytest

from kovacs_core.api.peer_calls import PeerCalls
from kovacs_core.node.exchange.consumer import DataRequest
from kovacs_core.node.peers import directory
from kovacs_core.plugin.ports import free_port
from kovacs_core.proto.card_pb2 import Address
from kovacs_core.protocol.card import Card
from tests.support.cheater import PURPOSE, acting_as
from tests.support.faulty_node import program
from tests.support.harness import eventually, kovacs
from tests.support.tcp_proxy import TcpProxy

EAGER = {"discovery.enabled": True, "discovery.interval_seconds": 0.3}


def move(person):
    address = f"127.0.0.1:{free_port()}"
    person.run("plugins", "enable", "grpc", "--set", f"plugins.grpc.listen={address}")
    return address


def peers(person):
    return {peer.id: peer for peer in person.client.peers()}


def test_two_who_both_moved_find_each_other_through_a_third(make_company):
    company = make_company("alice", "bob", "carol", settings=EAGER, start=False)
    alice, bob, _ = company.people
    address, _ = move(alice), move(bob)
    company.start()
    alice.client.put("hours.csv", b"hours")
    eventually(lambda: peers(bob)[alice.id].addresses[0].address == address)
    assert bob.client.request(alice.id, "hours.csv", "Found you").data == {"hours.csv": b"hours"}


def test_a_peer_passes_on_cards_but_no_trust(make_company):
    company = make_company(settings=EAGER, start=False)
    alice, bob, stranger = (company.hire(f"{name}@example.org") for name in ("alice", "bob", "stranger"))
    company.introduce([alice, bob])
    company.introduce([bob, stranger])
    company.start()
    assert list(peers(bob)) == [alice.id, stranger.id]
    assert [(peer.id, peer.reachable) for peer in alice.client.peers(check=True)] == [(bob.id, True)]


def test_a_first_peer_is_not_called_on_forever_because_its_card_spells_its_address_otherwise(make_company, tmp_path):
    alice, bob = make_company("alice", "bob", settings=EAGER, start=False).people
    first_peer = move(alice).replace("127.0.0.1", "localhost")
    bob.run("plugins", "enable", "grpc", "--set", f'plugins.grpc.peers=["{first_peer}"]')
    counts = {name: tmp_path / name for name in ("_swap", "_visit_address")}
    for file in counts.values():
        file.touch()
    alice.start()
    targets = {f"kovacs_core.node.peers.discovery:Discovery.{name}": str(file) for name, file in counts.items()}
    bob.start(program(count_returns=targets))

    def visits_after(swaps):
        eventually(lambda: counts["_swap"].stat().st_size >= swaps)
        return counts["_visit_address"].stat().st_size

    at_first = visits_after(10)  # How many begin before one has succeeded depends on the machine's speed.
    assert 1 <= visits_after(30) <= at_first + 4


@pytest.mark.parametrize("card_works", [True, False])
async def test_a_forwarder_among_the_peers_is_the_last_resort_and_is_shown_as_a_relay(make_company, card_works):
    company = make_company("alice", "bob", start=False)
    alice, bob = company.people
    port, forwarder = int(move(alice).rpartition(":")[2]), free_port()
    with socket.socket() as dead, TcpProxy(forwarder, port) as proxy:
        dead.bind(("127.0.0.1", 0))
        if not card_works:
            alice.run("profile", "set", f'plugins.grpc.advertise=["127.0.0.1:{dead.getsockname()[1]}"]')
        alice.start()
        alice.client.put("hours.csv", bytes(200_000))
        async with acting_as(bob) as node:
            await node.consumer.recover()
            await node.discovery._visit_address(Address(transport="grpc", address=f"127.0.0.1:{forwarder}"))
            calls = PeerCalls(node.directory, node.contacts, node.discovery, node.plugins)
            assert (calls._peer(alice.id).reachable, calls._peer(alice.id).relay) == (True, "")
            (await node.consumer.request(DataRequest(alice.id, PURPOSE), lambda _: None)).file.close()
            forwarded = sum(size for events in proxy.connections for _, _, size in events)
            assert (forwarded > 200_000) != card_works
            assert calls._peer(alice.id).relay == ("" if card_works else f"127.0.0.1:{forwarder}")


def test_peers_lists_who_is_reachable(make_company):
    alice, bob, carol = make_company("alice", "bob", "carol", settings=EAGER).people
    eventually(lambda: [peer.reachable for peer in alice.client.peers()] == [True, True])
    carol.stop()
    eventually(lambda: peers(alice)[carol.id].reachable is False)
    rows = json.loads(kovacs(alice.home, "peers", "--check", "--json").stdout)
    assert [(row["id"], row["reachable"]) for row in rows] == [(bob.id, True), (carol.id, False)]
    assert "offline" in rows[1]["problem"]
    assert " no " in kovacs(alice.home, "peers").stdout


def test_a_peer_that_was_offline_and_comes_by_was_last_seen_then(make_company):
    alice, bob = make_company("alice", "bob").people
    (before,) = alice.client.peers(check=True)
    bob.stop()
    assert [(peer.reachable, peer.last_seen) for peer in alice.client.peers(check=True)] == [(False, before.last_seen)]
    bob.start()
    bob.client.peers(check=True)
    assert peers(alice)[bob.id].last_seen > before.last_seen


async def test_the_list_comes_in_pages_and_neither_a_forged_nor_an_old_card_replaces_one(make_company, monkeypatch):
    alice, bob, carol = make_company("alice", "bob", "carol", start=False).people
    old = Card.from_text(bob.run("card"))
    address = move(bob)
    new = Card.from_text(bob.run("card"))
    forged = new.raw.replace(address.encode(), b"127.0.0.9" + address.encode()[9:])
    monkeypatch.setattr(directory, "PAGE_CARDS", 1)
    async with acting_as(alice) as node:
        node.directory.add_all([b"garbage", forged, new.raw, old.raw])
        assert [each.address for each in node.directory.addresses(bob.id)] == [address]
        first = node.directory.page(b"")
        second = node.directory.page(first.cursor)
        assert [Card.from_bytes(*page.cards).body.id for page in (first, second)] == [carol.id, bob.id]
        assert (first.more, second.more, node.directory.page(second.cursor).cards) == (True, False, [])
