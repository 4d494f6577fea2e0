"""Following a council's record of 1,000,000 entries, which the council's own server hands out from another process.

The record's entries are made up, except for the first. A new node is current once it has checked the checkpoint and
read all the hashes that it needs. A day is 288 beats on a moved clock, with 10,000 new entries of which 20 are the
node's own. What a day without new entries costs is subtracted. Bytes count in both directions, with HTTP's headers.
"""

import asyncio
import contextlib
import multiprocessing
import tempfile
import time
from pathlib import Path

from benchmarks._figures import CHEAP_LOCK, Figure, company
from kovacs_core.model.usage import Outcome
from kovacs_core.node.council.record_server import RecordServer
from kovacs_core.plugin.ports import free_port
from kovacs_core.protocol.entry import SealedEntry
from kovacs_core.system.clock import Clock
from tests.support.cheater import acting_as
from tests.support.clock import until
from tests.support.following import Record
from tests.support.harness import evidence_of, use
from tests.support.witnessed import witnessed_company

SIZE, A_DAY, OWN, BEATS = 1_000_000, 10_000, 20, 288


def _serve(folder, port, carried, ready):
    """The server, behind a relay that counts bytes."""
    inner = free_port()

    async def carry(reader, writer):
        with contextlib.closing(writer), contextlib.suppress(OSError):
            while data := await reader.read(1 << 16):
                carried.value += len(data)
                writer.write(data)

    async def relay(reader, writer):
        answers, requests = await asyncio.open_connection("127.0.0.1", inner)
        await asyncio.gather(carry(reader, requests), carry(answers, writer))

    async def serve():
        await RecordServer(folder).open(f"127.0.0.1:{inner}")
        async with await asyncio.start_server(relay, "127.0.0.1", port) as server:
            ready.set()
            await server.serve_forever()

    asyncio.run(serve())


class Folder:
    def __init__(self, path, record):
        self.path, self.record, self._written = path, record, set()

    def add(self, *payloads, others=0):
        files = self.record.add(*payloads, others=others).files
        for name in files.keys() - self._written | {"checkpoint"}:
            (self.path / name).parent.mkdir(parents=True, exist_ok=True)
            (self.path / name).write_bytes(files[name])
            self._written.add(name)


async def _seconds_until_current(person):
    async with acting_as(person) as node:
        began = time.perf_counter()
        await node.start()
        await until(lambda: node.record_follower.view.progress.read == SIZE)
        return time.perf_counter() - began


async def _beat(node, carried):
    """Its bytes, and its processor time."""
    await node.ledger.read_to_tip()
    before, began, read = carried.value, time.process_time(), node.record_follower.view.progress.read
    await node.record_follower.step(node.membership.council)
    took = time.process_time() - began
    assert not node.record_follower.problem or node.record_follower.view.progress.read > read
    return carried.value - before, took


async def _read_all(person, carried):
    async with acting_as(person) as node:
        node.store.database.run("DELETE FROM items WHERE space = 'following'")  # Its age is now unknown.
        beats = [await _beat(node, carried)]
        while node.record_follower.view.progress.read < SIZE:
            beats.append(await _beat(node, carried))
        return len(beats), sum(size for size, _ in beats)


def _own_entry(node, usage):
    sql = """INSERT INTO usages (id, role, counterpart, counterpart_name, scheme, data, justification, tool, kind,
        outcome, time_ms, ledger_state, block, folded)
        VALUES (?, 'owner', '', '', '', '[]', '', '', 'direct', 'completed', ?, 'confirmed', 1, '')"""
    node.store.database.run(sql, usage, node.clock.now_ms())
    node.store.outbox.hold(usage, Outcome.COMPLETED, SealedEntry(payload := usage.encode() * 200, b""))
    return payload


async def _two_days(person, folder, carried):
    """The cost of each: one with no new entries, and one with. Their beats take turns, so noise hits both alike."""
    costs = [[0, 0.0], [0, 0.0]]
    async with acting_as(person) as node:
        folder.record.clock = node.clock
        await _beat(node, carried)
        for beat in range(BEATS):
            new = A_DAY * (beat + 1) // BEATS - A_DAY * beat // BEATS
            own = [_own_entry(node, f"{beat:06}")] if beat * OWN % BEATS < OWN else []
            for cost, payloads, others in ((costs[0], [], 0), (costs[1], own, new - len(own))):
                node.clock.move(300)
                folder.add(*payloads, others=others)
                size, took = await _beat(node, carried)
                cost[:] = cost[0] + size, cost[1] + took
        assert node.record_follower.view.progress.read == SIZE + A_DAY
        assert node.store.database.value("SELECT count(witnessed_ms) FROM usages") == OWN
    return costs


def run():
    with contextlib.ExitStack() as stack:
        port, processes = free_port(), multiprocessing.get_context("spawn")
        alice, bob, carol = witnessed_company(
            lambda *names, **options: stack.enter_context(company(*names, **options)),
            *("alice", "bob", "carol"),
            settings=CHEAP_LOCK | {"council.checkpoint_seconds": 300, "plugins.randomized-delay.max_seconds": 0},
            url=f"http://127.0.0.1:{port}",
            start=False,
        ).people
        alice.start()
        bob.start()
        alice.client.put("hours.csv", b"38.5")
        usage, _ = use(alice, bob, "The first entry")
        plain, chain = len(evidence_of(alice, usage)), alice.client.status().ledger.chain
        (entry,) = alice.client.ledger_entries()
        alice.stop()
        bob.stop()

        folder = Folder(Path(stack.enter_context(tempfile.TemporaryDirectory())), Record(Clock(), chain=chain))
        folder.add(entry.payload, others=SIZE - 1)
        carried, ready = processes.RawValue("q"), processes.Event()
        server = processes.Process(target=_serve, args=(folder.path, port, carried, ready))
        server.start()
        stack.callback(server.kill)
        assert ready.wait(60)

        yield Figure("A new node is current", asyncio.run(_seconds_until_current(carol)), "s", at_most=2)
        yield Figure("What it has fetched by then", carried.value / 1000, "kB")
        beats, size = asyncio.run(_read_all(alice, carried))
        yield Figure("A node that is older than the record reads all of it", beats, "beats")
        yield Figure("What that fetches, once", size / 1e6, "MB")
        alice.start()
        assert alice.client.usage(usage.id).witnessed
        yield Figure("What a proof adds to evidence", (len(evidence_of(alice, usage)) - plain) / 1000, "kB", at_most=4)
        alice.stop()

        quiet, busy = asyncio.run(_two_days(carol, folder, carried))
        yield Figure("A day's checkpoints", quiet[0] / 1e6, "MB")
        yield Figure("Their processor time", quiet[1], "s")
        yield Figure("Following 10,000 entries, beyond that", (busy[0] - quiet[0]) / 1e6, "MB", at_most=1)
        yield Figure("Its processor time", busy[1] - quiet[1], "s", at_most=1)
