"""A node with nothing to do leaves its store alone, and still notices work."""

import subprocess
import sys

import pytest

from kovacs_core.testing import MemoryHost
from kovacs_local.chain_file import ChainFile
from kovacs_local.ledger import LocalLedger
from tests.support.cheater import acting_as
from tests.support.clock import idle, until
from tests.support.harness import confirmed, use


async def settled(node, statements, asked):
    """Wait until the node has stopped reacting to the last change, and forget what it did for that."""
    for _ in range(5):
        statements.clear()
        for _ in range(3):
            await pass_time(node, asked, 15)
        if not statements:
            break
    assert statements == []


async def pass_time(node, asked, seconds):
    """Every periodic task that is due runs, and so does a whole step of the ledger."""
    node.clock.move(seconds)
    await idle(node)
    before = len(asked)
    await until(lambda: len(asked) > before + 1)


async def test_an_idle_node_uses_its_store_only_after_a_change_and_when_something_expires(
    make_company, monkeypatch, tmp_path
):
    alice, bob = make_company("alice", "bob", settings={"ledger.poll_seconds": 0.02, "discovery.enabled": True}).people
    alice.client.put("hours.csv", b"hours")
    usage = use(alice, bob, "Why", idempotency_key="job")[1]
    confirmed(bob)
    bob.client.schedule_backups(str(tmp_path), "correct horse battery", every_hours=48, keep=2)
    bob.stop()
    async with acting_as(bob) as node:
        statements, asked, run, tip = [], [], node.store.database.run, LocalLedger.tip
        monkeypatch.setattr(node.store.database, "run", lambda *sql: statements.append(sql[0]) or run(*sql))
        monkeypatch.setattr(LocalLedger, "tip", lambda ledger: asked.append(1) or tip(ledger))
        await node.start()
        await idle(node)
        await pass_time(node, asked, 3600)  # The daily audit comes soon after a start.
        await settled(node, statements, asked)
        for seconds in (15, 60, 300, 3600, 20 * 3600):
            await pass_time(node, asked, seconds)
        assert statements == []

        assert (node.home.spool / usage.id).exists()
        await pass_time(node, asked, 2 * 3600)
        assert (not (node.home.spool / usage.id).exists(), len(list(tmp_path.iterdir()))) == (True, 1)
        await pass_time(node, asked, 24 * 3600)
        assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize("settle_seconds", [3600, -1])
async def test_the_local_ledger_sees_a_new_block_whether_or_not_it_remembers_the_tip(
    tmp_path, monkeypatch, settle_seconds
):
    monkeypatch.setattr("kovacs_local.chain_file._SETTLE_SECONDS", settle_seconds)
    async with MemoryHost(tmp_path).running(LocalLedger, path=str(tmp_path / "ledger.db")) as ledger:
        assert await ledger.tip() == await ledger.tip()
        ChainFile(tmp_path / "ledger.db").append([bytes(10_000)])
        assert (await ledger.tip()).height == 1


def test_one_nodes_tasks_wake_together_and_nodes_on_one_machine_do_not():
    program = """
import asyncio
from kovacs_core.node.runtime.tasks import until_next_beat

async def main():
    asyncio.get_running_loop().time = lambda: now
    for now in (0.0, 3600.0, 5000.0):
        print((now + until_next_beat(1000)) % 1000)

asyncio.run(main())
"""
    printed = [subprocess.check_output([sys.executable, "-c", program]).split() for _ in range(2)]
    first, second = ([float(beat) for beat in beats] for beats in printed)
    assert first == pytest.approx([first[0]] * 3)
    assert first[0] != second[0]
