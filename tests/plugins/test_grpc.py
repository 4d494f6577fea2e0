import asyncio
import contextlib

import grpc
import pytest

from kovacs_core.plugin.options import split_host_port
from kovacs_core.plugin.transport import MAX_MESSAGE_BYTES, ChannelClosedError
from kovacs_core.testing import MemoryHost, TransportConformance
from kovacs_grpc.certificate import SERVER_NAME, fetch_certificate
from kovacs_grpc.transport import GrpcTransport


@pytest.fixture
async def listener(tmp_path):
    async with MemoryHost(tmp_path).running(GrpcTransport) as transport:
        yield transport


@pytest.fixture
async def dialer(tmp_path):
    async with MemoryHost(tmp_path, "bob@example.org").running(GrpcTransport) as transport:
        yield transport


class TestConformance(TransportConformance):
    pass


def test_it_picks_a_loopback_port_and_keeps_it(tmp_path):
    host = MemoryHost(tmp_path)
    (address,) = host.build(GrpcTransport).addresses()
    assert address.startswith("127.0.0.1:")
    assert host.build(GrpcTransport).addresses() == [address]


async def test_a_proxy_variable_does_not_redirect_peers(listener, dialer, monkeypatch):
    async def answer(channel):
        await channel.send(await channel.receive())

    monkeypatch.setenv("grpc_proxy", f"http://{dialer.addresses()[0]}")
    monkeypatch.delenv("no_proxy", raising=False)
    await listener.listen(answer)
    channel = await dialer.dial(listener.addresses()[0])
    await channel.send(b"direct")
    assert await channel.receive() == b"direct"
    await channel.close()


@pytest.fixture
async def converse(listener):
    """Calls from a stock gRPC client, on one connection, to a listener that answers a message with its size."""

    async def measure(channel):
        with contextlib.suppress(ChannelClosedError):
            await channel.send(b"%d" % len(await channel.receive()))

    await listener.listen(measure)
    (address,) = listener.addresses()
    certificate, _ = await fetch_certificate(*split_host_port(address))
    options = [("grpc.ssl_target_name_override", SERVER_NAME), ("grpc.enable_http_proxy", 0)]
    async with grpc.aio.secure_channel(address, grpc.ssl_channel_credentials(certificate.pem), options) as connection:

        async def converse(message, **options):
            with contextlib.suppress(grpc.RpcError):
                call = connection.stream_stream("/kovacs.v1.Peer/Converse")(iter([message]), **options)
                return [answer async for answer in call]
            return []

        yield converse


async def test_a_connection_carries_one_channel(converse, monkeypatch):
    monkeypatch.setattr("kovacs_core.plugin.gate._FAREWELL_SECONDS", 3600)
    assert await converse(b"one") == [b"3"]
    assert await converse(b"two") == []


async def test_a_compressed_message_is_not_unpacked(converse):
    assert await converse(bytes(MAX_MESSAGE_BYTES), compression=grpc.Compression.Gzip) == []


async def test_a_peer_that_does_not_read_is_sent_only_a_few_messages(listener, dialer):
    over = asyncio.Event()
    await listener.listen(lambda _: over.wait())
    channel = await dialer.dial(listener.addresses()[0])
    sent = 0
    with contextlib.suppress(TimeoutError):
        while sent < 16:
            await asyncio.wait_for(channel.send(bytes(MAX_MESSAGE_BYTES)), 1)
            sent += 1
    over.set()
    await channel.close()
    assert sent <= 3
