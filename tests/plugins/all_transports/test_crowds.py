"""200 connections that say nothing, or garbage, at a real node. The honest consumer has the same address."""

import asyncio
import contextlib
import os
import ssl

import psutil
import pytest

from kovacs_core.plugin.errors import UnavailableError
from kovacs_core.plugin.gate import MAX_CONNECTIONS_PER_ORIGIN
from kovacs_core.plugin.transport import MAX_MESSAGE_BYTES
from kovacs_core.protocol.card import Card
from kovacs_core.testing import MemoryHost
from kovacs_grpc.transport import GrpcTransport
from kovacs_libp2p.address import Address
from kovacs_libp2p.noise import Peer
from kovacs_libp2p.transport import Libp2pTransport
from kovacs_libp2p.wire import TcpWire

CROWD = 200
GARBAGE = os.urandom(MAX_MESSAGE_BYTES)
MOST_GROWTH_BYTES = 200e6  # Less than one crowd sends, and three such crowds come to each node.


@pytest.fixture(scope="module", params=["grpc", "libp2p"])
def company(request, make_module_company):
    owner, consumer = make_module_company("alice", "bob", settings={"transport.plugins": [request.param]}).people
    owner.client.put("datum", b"content")
    consumer.client.request(owner.id, "datum", "Before the crowd")
    return owner, consumer, psutil.Process(owner.process.pid).memory_info().rss


async def tcp(target, garbage, cleanup):
    place = Address.parse(target.address)
    reader, writer = await asyncio.open_connection(place.host, place.port)
    cleanup.callback(lambda: writer.transport.abort())  # This also keeps the writer, which would close when collected.
    writer.write(garbage)
    return reader, writer


async def secured(target, garbage, cleanup):
    reader, writer = await tcp(target, b"", cleanup)
    if target.transport == "libp2p":
        pipe = await Peer().call(TcpWire(reader, writer, asyncio.Lock()), None)
        write = pipe.write
    else:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        context.set_alpn_protocols(["h2"])
        await writer.start_tls(context)

        async def write(data):
            writer.write(data)

    if garbage:
        with contextlib.suppress(UnavailableError):
            await write(garbage)


async def channel(target, garbage, cleanup):
    kind = Libp2pTransport if target.transport == "libp2p" else GrpcTransport
    opened = await MemoryHost(None).build(kind).dial(target.address)
    cleanup.push_async_callback(opened.close)
    if garbage:
        with contextlib.suppress(UnavailableError):
            await opened.send(garbage)


@pytest.mark.parametrize("garbage", [b"", GARBAGE], ids=["silent", "garbage"])
@pytest.mark.parametrize("connect", [tcp, secured, channel])
async def test_a_crowd_stops_no_exchange_and_memory_stays_bounded(company, connect, garbage):
    owner, consumer, memory_before = company
    (target,) = Card.from_text(owner.client.card()).body.addresses
    node = psutil.Process(owner.process.pid)
    memory, held = [], []

    def measure():
        memory.append(node.memory_info().rss - memory_before)
        held.append(sum(each.status == psutil.CONN_ESTABLISHED for each in node.net_connections("tcp")))

    async with contextlib.AsyncExitStack() as cleanup:
        for _ in range(CROWD // 20):
            await asyncio.gather(*(connect(target, garbage, cleanup) for _ in range(20)))
            measure()
        delivery = await asyncio.to_thread(consumer.client.request, owner.id, "datum", "Amid the crowd")
        measure()
    print(f"Grew by {max(memory) / 1e6:.0f} MB, and held up to {max(held)} connections")
    assert delivery.data["datum"] == b"content"
    assert max(memory) < MOST_GROWTH_BYTES
    assert held[-1] <= MAX_CONNECTIONS_PER_ORIGIN
    assert garbage or max(held) >= 40, "the crowd was never there"
