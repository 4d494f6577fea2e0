"""The real relay, on loopback.

Three requests of 69 rounds go through it, with the `wan` preset, decoys and a warm pool. Each node is 20 ms from the
relay, so a round trip takes 40 ms, with jitter. The floor is that of `slow_link`: 77 round trips.

Then 1,000 listeners in one process reserve at it and stay for a minute. Each is then dialled once, and answers.
"""

import asyncio
import statistics
import tempfile
from pathlib import Path

import psutil
import uvloop

from benchmarks._figures import MEDIAN_ROUNDS, Figure, company, processor_seconds, seconds, stock_up, wait_until
from kovacs_core.common.operating_system import system
from kovacs_core.plugin.errors import UnavailableError
from kovacs_core.plugin.ports import free_port
from kovacs_core.testing import MemoryHost
from kovacs_libp2p.address import Address
from kovacs_libp2p.noise import Peer
from kovacs_libp2p.reservation import Reservation
from kovacs_libp2p.transport import Libp2pTransport
from tests.support.circuit_relay import WITH_RELAYS, CircuitRelay
from tests.support.tcp_proxy import TcpProxy

REQUESTS, ROUND_TRIP, LISTENERS, IDLE_SECONDS = 3, 0.04, 1000, 60


def requests(relay):
    far = free_port()
    settings = WITH_RELAYS | {"plugins.libp2p.relays": [relay.address.replace(f"/{relay.port}/", f"/{far}/")]}
    settings |= {"plugins.libp2p.advertise": [f"127.0.0.1:{free_port()}"]}  # Nothing listens there.
    link = TcpProxy(far, relay.port, ROUND_TRIP / 4, ROUND_TRIP / 8)
    with link, company("owner", "consumer", settings=settings, start=False) as firm:
        owner, consumer = firm.people
        stock_up(firm, {"rounds": MEDIAN_ROUNDS}, owner=REQUESTS + 1)
        owner.client.put("datum", b"content")
        wait_until(lambda: consumer.client.peers(check=True)[0].relay)
        before = processor_seconds(relay.process.pid), relay.count("data_transferred_bytes_total")
        times = [seconds(lambda: consumer.client.request(owner.id, "datum", "A benchmark")) for _ in range(REQUESTS)]
        spent = processor_seconds(relay.process.pid) - before[0]
        moved = relay.count("data_transferred_bytes_total") - before[1]
    took = statistics.median(times)
    yield Figure("A request through the relay", took, "s")
    yield Figure("That request against its round trips", took / ((MEDIAN_ROUNDS + 8) * ROUND_TRIP), "×", at_most=1.25)
    yield Figure("The relay's processor time for a request with its decoys", 1000 * spent / REQUESTS, "ms")
    yield Figure("What it passes on for those", moved / REQUESTS / 1000, "kB")


async def reservations(relay, folder):
    async def answer(channel):
        await channel.send(await channel.receive())

    async def answers(peer):
        try:
            async with at_once:
                channel = await dialer.dial(f"{relay.address}/p2p-circuit/p2p/{peer.id}")
                await channel.send(b"hello")
                reply = await channel.receive()
                await channel.close()
            return reply == b"hello"
        except UnavailableError:
            return False

    host, process, at_once = MemoryHost(folder), psutil.Process(relay.process.pid), asyncio.Semaphore(8)
    dialer, peers, empty = host.build(Libp2pTransport), [Peer() for _ in range(LISTENERS)], process.memory_info().rss
    async with asyncio.TaskGroup() as group:
        tasks = []
        for peer in peers:
            reservation = Reservation(Address.parse(relay.address), peer, host, answer)
            tasks.append(group.create_task(reservation.keep()))
            await asyncio.sleep(0.005)
        await asyncio.sleep(2)
        before = processor_seconds(process.pid)
        await asyncio.sleep(IDLE_SECONDS)
        idle, full = processor_seconds(process.pid), process.memory_info().rss
        reached = sum(await asyncio.gather(*map(answers, peers)))
        dialled = processor_seconds(process.pid)
        for task in tasks:
            task.cancel()
    return [
        Figure("Reservations whose holder answers", reached, "", at_least=LISTENERS),
        Figure("The relay's memory without them", empty / 1e6, "MB"),
        Figure("Its memory with them", full / 1e6, "MB"),
        Figure("Its share of a core while they are idle", 100 * (idle - before) / IDLE_SECONDS, "%"),
        Figure("Its processor time for a short circuit", 1000 * (dialled - idle) / LISTENERS, "ms"),
    ]


def run():
    system.prepare_node_process()  # For enough open files.
    with tempfile.TemporaryDirectory() as folder:
        with CircuitRelay(Path(folder)) as relay:
            yield from requests(relay)
        with CircuitRelay(Path(folder)) as relay:
            yield from uvloop.run(reservations(relay, Path(folder)))
