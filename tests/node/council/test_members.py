"""Who has joined, as the council's node knows it."""

import asyncio
import json
from datetime import UTC, datetime
from unittest import mock

import pytest

from kovacs_core.client import StateError
from kovacs_core.node.council.members import VISITS, Members
from kovacs_core.profile.joined import CompanyLayer
from kovacs_core.proto.members_pb2 import Standing
from kovacs_core.proto.peer_pb2 import Cards
from kovacs_core.protocol.key_history import KeyHistory, Side, public_of
from kovacs_core.store.budget import DAY
from kovacs_core.store.database import StoreError
from tests.support.cheater import acting_as
from tests.support.council import COUNCIL, countersigned, key, naming, next_version
from tests.support.harness import GOLDEN, eventually
from tests.support.witnessed import give_council_keys, witnessed_company

HONOURING = Cards(standing=Standing(joined=True, council=COUNCIL.hashes[-1], serial=3))


def states(members):
    return {each.id.partition("@")[0]: (each.state, each.serial) for each in members}


def hire_joined(company, name, bundle):
    return company.hire(f"{name}@example.org", layer=CompanyLayer.to_join(bundle))


def test_each_kind_of_node_is_told_apart_and_only_the_councils_node_keeps_it(make_company):
    witnessed = witnessed_company(make_company, "alice", "away", start=False)
    company, council, (alice, _away) = witnessed.company, witnessed.council, witnessed.people
    other = KeyHistory.begin(Side.COUNCIL, [public_of(key(7))])
    settings = 'extends = "local"\n'
    present = [
        alice,
        company.hire("bob@example.org"),
        hire_joined(company, "carol", next_version(None, settings)),
        hire_joined(company, "dana", countersigned(next_version(None, naming(settings, other)), key(7), other)),
    ]
    company.introduce()
    for person in (council, *present):
        person.start()
    assert {each.state for each in council.client.members()} == {"unknown"}
    alice.client.peers(check=True)
    assert states(council.client.members())["alice"] == ("honours", 1)
    council.client.peers(check=True)
    expected = {
        "alice": ("honours", 1),
        "away": ("unknown", 0),
        "bob": ("not-joined", 0),
        "carol": ("unaware", 0),
        "dana": ("other-council", 0),
    }
    assert states(council.client.members()) == expected
    with pytest.raises(StateError, match="Only the council's node"):
        alice.client.members()

    for person in (council, alice):
        person.stop()
    first, second, *_ = json.loads(council.run("council", "members", "--json"))
    assert abs(datetime.now(UTC).date() - datetime.fromisoformat(first.pop("last_met")).date()).days <= 1
    assert first.pop("fingerprint") == alice.run("council", "my-key").strip()
    assert (first.pop("sums"), first.pop("on_roster"), first.pop("team")) == ("joined", False, "")
    assert first == {"id": alice.id, "name": "Alice", "state": "honours", "serial": 1}
    assert second["last_met"] is None
    assert "not known yet" in council.run("council", "members")

    async def kept():
        async with acting_as(alice) as node:
            return node.store.meetings.items()

    assert asyncio.run(kept()) == {}


def test_nodes_meet_by_themselves_and_one_that_knows_the_councils_former_keys_still_honours_it(make_company):
    witnessed = witnessed_company(make_company, "alice", start=False)
    council = witnessed.council
    council.run("profile", "set", "discovery.enabled=true", "discovery.interval_seconds=1")
    witnessed.company.start()
    eventually(lambda: states(council.client.members()) == {"alice": ("honours", 1)})
    council.client.change_council_keys(council.client.council_desk().fingerprint)
    assert states(council.client.members()) == {"alice": ("honours", 1)}


@pytest.fixture
def council(make_company):
    (council,) = make_company("council", start=False).people
    give_council_keys(council)
    return council


def restarted(node):
    return Members(node.council_keys, node.membership, node.directory, node.store, node.pins, node.clock)


async def test_it_writes_once_a_day_and_at_a_change_and_makes_up_for_a_full_disk(council):
    async with acting_as(council) as node:
        node.clock.move(DAY - node.clock.now() % DAY)

        async def writes(cards):
            before = node.store.database.changes
            await node.members.met("alice@example.org", cards)
            return node.store.database.changes != before

        assert [await writes(HONOURING) for _ in range(3)] == [True, False, False]
        node.clock.move(DAY)
        assert [await writes(HONOURING) for _ in range(2)] == [True, False]
        with mock.patch.object(node.store.meetings, "put", side_effect=StoreError("The disk is full.")):
            await writes(Cards())
        assert states(node.members.everyone()) == {"alice": ("old-release", 0)}
        assert states(restarted(node).everyone()) == {"alice": ("honours", 3)}
        assert await writes(Cards())
        assert states(restarted(node).everyone()) == {"alice": ("old-release", 0)}


async def test_it_meets_everyone_once_before_it_meets_anyone_twice(council):
    everyone = [f"{number}@example.org" for number in range(10 * VISITS)]
    async with acting_as(council) as node:
        node.clock.move(DAY - node.clock.now() % DAY)
        with mock.patch.object(node.directory, "ids", everyone.copy):
            for _ in range(10):
                for person in node.members.to_visit():
                    await node.members.met(person, HONOURING)
        assert {each.id for each in node.members.everyone()} == set(everyone)


async def test_a_recorded_meeting_opens(council):
    async with acting_as(council) as node:
        node.store.meetings.put("alice@example.org", (GOLDEN / "meeting-v1.bin").read_bytes())
        (alice,) = restarted(node).everyone()
    assert (alice.state, alice.serial, str(alice.last_met)) == ("honours", 3, "2026-12-25")
