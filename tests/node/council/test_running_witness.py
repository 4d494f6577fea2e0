"""The council's node as a process, in a company that has joined with a countersigned profile."""

import json

import httpx

from kovacs_core.profile.joined import read_bundle
from tests.node.council.witnessing import recorded, shown
from tests.support.harness import eventually, kovacs, use
from tests.support.witnessed import witnessed_company


def status(council):
    return json.loads(kovacs(council.home, "council", "status", "--json").stdout)


def has(world, size):
    return eventually(lambda: (found := shown(world.folder)) and found.size == size and found)


def test_the_council_records_a_usage_and_serves_it_with_the_profile(make_company):
    world = witnessed_company(make_company, "alice", "bob")
    alice, bob = world.people
    has(world, 0)
    alice.client.put("hours.csv", b"hours")
    use(alice, bob, "Why")
    has(world, 1)
    assert recorded(world.folder) == [each.payload for each in alice.client.ledger_entries()]
    assert read_bundle(httpx.get(f"{world.url}/profile", trust_env=False).content) == world.bundle
    record = world.council.client.record_status()
    assert (record.entries, record.days[-1].entries, record.alarms, record.running) == (1, 1, (), True)
