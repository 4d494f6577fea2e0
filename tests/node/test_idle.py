"""A node with nothing to do leaves its store alone, and still notices work."""

import subprocess
import sys

import pytest

from kovacs_core.testing import MemoryHost
from kovacs_local.chain_file import ChainFile
from kovacs_local.ledger import LocalLedger
from tests.support.cheater import acting_as


async def test_an_idle_node_reads_its_store_only_after_a_change_and_asks_the_ledger_all_the_same(
    make_company, monkeypatch
):
    (alice,) = make_company("alice", start=False).people
    async with acting_as(alice) as node:

        async def beat():
            statements.clear()
            await node.ledger.step()
            await node.rights.step()
            return len(statements)

        statements, asked, run, tip = [], [], node.store.database.run, LocalLedger.tip
        monkeypatch.setattr(node.store.database, "run", lambda *sql: statements.append(sql) or run(*sql))
        monkeypatch.setattr(LocalLedger, "tip", lambda ledger: asked.append(1) or tip(ledger))
        await beat()
        await beat()
        asked.clear()
        assert (await beat(), len(asked)) == (0, 1)
        node.store.facts.put("anything", b"new")
        assert await beat()
        assert len(asked) == 2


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
