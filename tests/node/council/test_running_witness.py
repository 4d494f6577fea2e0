"""The council's node as a process, in a company that has joined with a countersigned profile."""

import json
import shutil
import socket

import httpx
import pytest

from kovacs_core.plugin.options import split_host_port
from kovacs_core.profile.joined import read_bundle
from tests.node.council.witnessing import Chain, entries, recorded, shown, witness
from tests.support.cheater import acting_as
from tests.support.council import naming, next_version
from tests.support.harness import BACKUP_PASSPHRASE, error_line, eventually, kovacs, use
from tests.support.witnessed import witnessed_company


def status(council):
    return json.loads(kovacs(council.home, "council", "status", "--json").stdout)


def has(world, size):
    return eventually(lambda: (found := shown(world.folder)) and found.size == size and found)


def chain_of(world):
    return Chain(world.company.folder / "local/ledger.db")


def test_the_council_records_a_usage_and_serves_it_with_the_profile(make_company):
    world = witnessed_company(make_company, "alice", "bob")
    alice, bob = world.people
    has(world, 0)
    alice.client.put("hours.csv", b"hours")
    use(alice, bob, "Why")
    has(world, 1)
    assert recorded(world.folder) == [each.payload for each in alice.client.ledger_entries()]
    assert read_bundle(httpx.get(f"{world.url}/profile", trust_env=False).content) == world.bundle
    found = status(world.council)
    assert (found["entries"], sum(day["entries"] for day in found["days"]), found["alarms"]) == (1, 1, [])
    assert "is not a council's" in error_line(alice.home, "council", "status")


def test_the_alarm_reaches_every_command_and_can_be_acknowledged_on_a_stopped_node(make_company):
    world = witnessed_company(make_company)
    council, chain = world.council, chain_of(world)
    chain.append(entries(4))
    has(world, 4)
    chain.cut(0)
    eventually(lambda: council.client.record_status().alarms)
    (alarm,) = status(council)["alarms"]
    assert ("The ledger was rewritten" in alarm, "left the chain: 4." in alarm) == (True, True)
    assert alarm in council.client.status().problems
    assert "rewritten" in kovacs(council.home, "doctor", status=1).stdout
    council.stop()
    told = " ".join(kovacs(council.home, "council", "status").stdout.split())
    assert ("ALARM The ledger was rewritten" in told, "The node is stopped" in told) == (True, True)
    assert "Give --yes" in kovacs(council.home, "council", "acknowledge", status=1).stderr
    assert json.loads(kovacs(council.home, "council", "acknowledge", "--yes", "--json").stdout) == {
        "acknowledged": [alarm]
    }
    assert (status(council)["alarms"], status(council)["missing"]) == ([], 4)


def test_it_says_when_its_port_is_taken_and_goes_on_signing(make_company):
    world = witnessed_company(make_company, start=False)
    with socket.create_server(split_host_port(world.url.removeprefix("http://"))):
        world.company.start()
        has(world, 0)
        assert "is not served. Cannot listen on" in eventually(lambda: world.council.client.status().problems)[0]
    eventually(lambda: not world.council.client.status().problems)
    assert httpx.get(f"{world.url}/checkpoint", trust_env=False).status_code == 200


def test_a_restored_node_begins_a_record_under_a_new_origin_without_an_alarm(make_company, tmp_path):
    world = witnessed_company(make_company)
    council, chain, backup = world.council, chain_of(world), tmp_path / "council.kovacs-backup"
    chain.append(first := entries(2))
    has(world, 2)
    assert "record" not in kovacs(council.home, "backup", "--out", backup, env=BACKUP_PASSPHRASE).stderr
    chain.append(second := entries(1))
    before = has(world, 3)
    council.stop()
    shutil.rmtree(council.home)
    kovacs(council.home, "restore", backup, env=BACKUP_PASSPHRASE)
    assert not world.folder.exists()
    council.start()
    assert has(world, 3).origin != before.origin
    assert (recorded(world.folder), status(council)["alarms"]) == (first + second, [])


@pytest.mark.parametrize(
    ("change", "is_countersigned", "moved_earlier"),
    [
        ("ledger.start_block = 1", True, False),
        ("ledger.start_block = 1", True, True),
        ("ledger.start_block = 1", False, False),
        ('deployment.name = "local"', True, False),
    ],
    ids=["countersigned", "countersigned for the old chain", "not countersigned", "nothing about the ledger"],
)
async def test_only_a_countersigned_change_of_chain_begins_a_new_record(
    make_company, change, is_countersigned, moved_earlier
):
    world = witnessed_company(make_company, start=False)
    chain, later = chain_of(world), next_version(world.bundle, naming(f'extends = "local"\n{change}', record=world.url))
    chain.append(entries(3))

    async def round_(number):
        async with acting_as(world.council) as node:
            node.clock.move(10 * number)
            return await witness(node), node.notices()

    before, _ = await round_(0)
    async with acting_as(world.council) as node:
        if is_countersigned:
            review = node.council_desk.review(later.file(), anew=False)
            node.council_desk.countersign(later.file(), review.id, anew=False, ours=False)
        else:
            node.membership.update(later.file())
    if moved_earlier:
        await round_(1)
    chain._path.unlink()
    chain.append(new := entries(1))
    after, notices = await round_(2)
    assert read_bundle((world.folder / "profile").read_bytes()).latest.serial == 2
    if change.startswith("ledger") and is_countersigned and not moved_earlier:
        assert (after.alarms, after.origin != before.origin, recorded(world.folder)) == ((), True, new)
        assert any("recorded on the old one: 3." in each.text and each.headline for each in notices)
    else:
        assert ("has not countersigned" in after.alarms[0].text, after.origin) == (True, before.origin)
