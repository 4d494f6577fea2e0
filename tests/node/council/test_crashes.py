"""Neither a kill nor a full disk makes the council's node contradict a checkpoint that anyone may have seen."""

import itertools
import shutil
import subprocess
import sys

import pytest

from kovacs_core.protocol.checkpoint import Checkpoint
from kovacs_core.protocol.delegation import Delegation
from tests.node.council.witnessing import Chain, entries, leaves_under, recorded, root_of, shown, witness
from tests.support.cheater import acting_as
from tests.support.disks import fill, small_disk
from tests.support.harness import ROOT
from tests.support.witnessed import give_council_keys


@pytest.fixture
def world(make_company):
    company = make_company("council", settings={"council.checkpoint_seconds": 0.2}, start=False)
    give_council_keys(council := company.people[0])
    return council, Chain(company.folder / "local/ledger.db")


class Watcher:
    """Keeps every checkpoint that a crash has left anywhere, also half written."""

    def __init__(self, folder):
        self.folder, self.seen = folder, []

    def look(self):
        if (last := shown(self.folder)) is None:
            return
        leaves = leaves_under(last, self.folder)
        for earlier in (each for each in self.seen if each.origin == last.origin):
            assert (earlier.root, earlier.time_ms <= last.time_ms) == (root_of(leaves[: earlier.size]), True)
        self.seen.append(last)

    def look_at_unfinished(self):
        if (part := self.folder / ".part").exists() and part.read_bytes().startswith(b"kovacs-council/"):
            delegation = Delegation.from_bytes((self.folder / "delegation").read_bytes())
            self.seen.append(Checkpoint.open(part.read_bytes(), delegation))


@pytest.mark.parametrize("restored", [False, True], ids=["growing", "beginning anew"])
async def test_a_node_that_is_killed_at_every_write_never_contradicts_itself(world, restored):
    council, chain = world
    watcher = Watcher(council.home / "record")

    async def recover():
        async with acting_as(council) as node:
            await node.witness.witness()
            await node.witness.show()
            status = node.witness.status(node.notices())
            for alarm in status.alarms:
                node.witness.acknowledge(alarm.id)
        watcher.look()
        return status

    chain.append(entries(300))
    status = await recover()
    for write in itertools.count(1):
        for mark in council.home.glob("record.mark-*") if restored else ():
            mark.unlink()
        height = chain.tip().height
        chain.append(entries(128))  # With the next 128, each round fills a tile, and so makes the same writes.
        program = [sys.executable, "-P", str(ROOT / "tests/support/killed_witness.py"), str(council.home), str(write)]
        ending = subprocess.run(program, capture_output=True)
        assert ending.stderr == b""
        watcher.look()
        watcher.look_at_unfinished()
        # A node that had forgotten those entries would now put others in their place.
        chain.cut(height)
        chain.append(entries(128))
        before, status = status, await recover()
        was_recorded = status.entries - before.entries == 256
        assert (len(status.alarms), status.problems) == (was_recorded, ())
        assert (status.origin != before.origin, watcher.seen[-1].size) == (restored, status.entries)
        assert len(list(council.home.glob("record.mark-*"))) == 1
        if ending.returncode == 0:
            break
    assert write > 12


@pytest.mark.servers
@pytest.mark.parametrize("on_the_disk", ["the node", "the record"])
async def test_on_a_full_disk_the_last_checkpoint_stays_whole_and_the_record_goes_on(world, tmp_path, on_the_disk):
    council, chain = world
    with small_disk(tmp_path / "disk", 8) as disk:
        if on_the_disk == "the node":
            council.home = shutil.copytree(council.home, disk / "home")
        else:
            council.run("profile", "set", f"council.record_folder={disk / 'home/record'}")
        watcher = Watcher(disk / "home/record")
        async with acting_as(council) as node:
            chain.append(everything := entries(10))
            origin = (await witness(node)).origin
            ballast, failures = fill(disk), 0
            chain.append(more := entries(600))
            while (await witness(node)).problems:
                watcher.look()
                failures += 1
                with ballast.open("r+b") as file:
                    file.truncate(ballast.stat().st_size - (4096 << failures))
            watcher.look()
        assert (failures > 1, shown(watcher.folder).origin, recorded(watcher.folder)) == (
            True,
            origin,
            everything + more,
        )
