"""A peer that breaks the rules of one layer loses its connection."""

import asyncio
import contextlib
import random
import socket

import pytest

from kovacs_core.plugin.transport import ChannelClosedError
from kovacs_libp2p.address import Address
from kovacs_libp2p.multistream import propose
from kovacs_libp2p.noise import Peer
from kovacs_libp2p.upgrade import MAX_OPENING_STREAMS
from kovacs_libp2p.wire import TcpWire
from kovacs_libp2p.yamux import HEADER, WINDOW_BYTES, YAMUX, Flag, Kind

MULTISTREAM = b"\x13/multistream/1.0.0\n"
OURS = MULTISTREAM + b"\x13/kovacs/peer/1.0.0\n"


@pytest.fixture(autouse=True)
async def no_help_from_the_clock(monkeypatch):
    """Also fails a test in which the listener let an unexpected error escape."""
    monkeypatch.setattr("kovacs_core.plugin.gate.HANDSHAKE_SECONDS", 3600)
    escaped = []
    asyncio.get_running_loop().set_exception_handler(lambda _, context: escaped.append(context))
    yield
    assert not escaped


def frame(kind, flags=0, stream=1, data=b"", length=None):
    return HEADER.pack(0, kind, flags, stream, len(data) if length is None else length) + data


@contextlib.asynccontextmanager
async def connection(address):
    place = Address.parse(address)
    reader, writer = await asyncio.open_connection(place.host, place.port)
    try:
        async with asyncio.timeout(60):
            yield reader, writer
    finally:
        writer.transport.abort()


@contextlib.asynccontextmanager
async def multiplexed(address):
    async with connection(address) as (reader, writer):
        pipe = await Peer().call(TcpWire(reader, writer, asyncio.Lock()), None)
        await propose(pipe, YAMUX)
        yield pipe


async def next_frame(pipe):
    _, kind, flags, stream, length = HEADER.unpack(await pipe.read(HEADER.size))
    if kind == Kind.DATA:
        await pipe.read(length)
    return kind, flags, stream


async def read_on(pipe):
    while True:
        await next_frame(pipe)


@pytest.mark.parametrize(
    ("said", "answer"),
    [
        (b"GET / HTTP/1.1\r\n\r\n".ljust(100), b""),
        (b"\xff\xff\xff\x7f", b""),
        (MULTISTREAM + b"\x11/plaintext/2.0.0\n\x0d/secio/1.0.0\n" * 4, b"\x03na\n" * 8),
        (MULTISTREAM + b"\x07/noise\n\x02\x01", b"\x07/noise\n"),
        (MULTISTREAM + b"\x07/noise\n\x00\x03key", b"\x07/noise\n"),
    ],
    ids=["another protocol", "a huge name", "endless weak proposals", "a huge handshake", "a short key"],
)
async def test_a_bad_opening_ends_the_connection(echoing, said, answer):
    async with connection(echoing) as (reader, writer):
        writer.write(said)
        assert await reader.read() == MULTISTREAM + answer


@pytest.mark.parametrize(
    "said",
    [
        frame(Kind.DATA, Flag.SYN, length=WINDOW_BYTES + 1),
        frame(Kind.DATA, stream=99, length=2**32 - 1),
        frame(Kind.WINDOW, Flag.SYN) * 2,
        frame(9),
        frame(Kind.DATA, Flag.SYN, data=OURS + b"\xff\xff\xff\xff"),
        frame(Kind.DATA, Flag.SYN, data=OURS + bytes(4)),
    ],
    ids=["beyond the window", "huge, to no stream", "opened twice", "unknown type", "huge message", "empty message"],
)
async def test_a_bad_frame_ends_the_connection(echoing, said):
    async with multiplexed(echoing) as pipe:
        await pipe.write(said)
        with pytest.raises(ChannelClosedError):
            await read_on(pipe)


async def test_a_forged_noise_message_ends_the_connection(echoing):
    async with multiplexed(echoing) as pipe:
        await pipe.wire.write(b"\x00\x1c" + bytes(28))
        with pytest.raises(ChannelClosedError):
            await next_frame(pipe)


async def test_answers_that_a_peer_does_not_read_do_not_pile_up():
    ours, theirs = socket.socketpair()
    with theirs:
        wire = TcpWire(*await asyncio.open_connection(sock=ours), asyncio.Lock())
        written = 0
        with contextlib.suppress(ChannelClosedError):
            while written < 64 << 20:
                await wire.write(bytes(1024))
                written += 1024
    assert written < 8 << 20


async def test_only_a_few_streams_may_be_opening(echoing):
    async with multiplexed(echoing) as pipe:
        await pipe.write(b"".join(frame(Kind.WINDOW, Flag.SYN, number) for number in range(1, 101, 2)))
        answers = []
        while len(answers) < 50:
            kind, flags, _ = await next_frame(pipe)
            answers += [flags] * (kind == Kind.WINDOW)
    assert answers == [Flag.ACK] * MAX_OPENING_STREAMS + [Flag.RST] * (50 - MAX_OPENING_STREAMS)


async def test_a_connection_carries_one_channel(echoing):
    async with multiplexed(echoing) as pipe:
        await pipe.write(frame(Kind.DATA, Flag.SYN, 1, OURS) + frame(Kind.DATA, Flag.SYN, 3, OURS))
        while (answer := await next_frame(pipe))[1] != Flag.RST:
            pass
    assert answer == (Kind.WINDOW, Flag.RST, 3)


async def test_random_frames_leave_the_listener_working(echoing, dialer):
    dice = random.Random(6)
    for _ in range(60):
        async with multiplexed(echoing) as pipe:
            for _ in range(12):
                data = dice.choice([b"", OURS, MULTISTREAM, b"\0\0\0\1!", dice.randbytes(20)])
                kind = dice.choice([Kind.DATA, Kind.DATA, Kind.WINDOW, Kind.PING])
                flags = dice.choice([0, 0, Flag.SYN, dice.randrange(16)])
                await pipe.write(frame(kind, flags, dice.randrange(5), data * (kind == Kind.DATA), len(data)))
            await pipe.write(frame(Kind.GO_AWAY))
            with pytest.raises(ChannelClosedError):
                await read_on(pipe)
    channel = await dialer.dial(echoing)
    await channel.send(b"still there")
    assert await channel.receive() == b"still there"
    await channel.close()
