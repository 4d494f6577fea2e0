import contextlib

import pytest

from kovacs_core.plugin.transport import ChannelClosedError
from kovacs_core.testing import MemoryHost
from kovacs_libp2p.transport import Libp2pTransport


@pytest.fixture
async def listener(tmp_path):
    async with MemoryHost(tmp_path).running(Libp2pTransport) as transport:
        yield transport


@pytest.fixture
async def dialer(tmp_path):
    async with MemoryHost(tmp_path, "bob@example.org").running(Libp2pTransport) as transport:
        yield transport


@pytest.fixture
async def echoing(listener):
    """The address of a listener that sends each message back."""

    async def echo(channel):
        with contextlib.suppress(ChannelClosedError):
            while True:
                await channel.send(await channel.receive())

    await listener.listen(echo)
    return listener.addresses()[0]
