import pytest

from kovacs_core.testing import MemoryHost, TransportConformance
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
