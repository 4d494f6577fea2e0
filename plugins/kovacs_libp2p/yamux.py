"""yamux, the stream multiplexer that every libp2p host speaks.

py-libp2p's cannot face strangers: it takes any number of streams, buffers what is sent beyond the window, and drops
what is unread when the connection closes.
"""

import asyncio
import contextlib
import itertools
import struct
from collections.abc import Awaitable, Callable
from enum import IntEnum, IntFlag

from kovacs_core.plugin.transport import ChannelClosedError
from kovacs_core.plugin.wording import Text
from kovacs_libp2p.noise import Secured
from kovacs_libp2p.wire import gone

YAMUX = b"/yamux/1.0.0"
HEADER = struct.Struct("!BBHII")
WINDOW_BYTES = 256 * 1024
_MAX_DATA_BYTES = 65_519 - HEADER.size  # So that a frame is one Noise message.


class Kind(IntEnum):
    DATA = 0
    WINDOW = 1
    PING = 2
    GO_AWAY = 3


class Flag(IntFlag):
    NONE = 0
    SYN = 1
    ACK = 2
    FIN = 4
    RST = 8


class Stream:
    """One task may read while another writes."""

    def __init__(self, session: "Session", number: int) -> None:
        self._session = session
        self.number = number
        self._unread = bytearray()
        self.their_credit = WINDOW_BYTES
        self._our_credit = WINDOW_BYTES
        self._finished = self._broken = False
        self._changed = asyncio.Event()

    async def read(self, n: int) -> bytes:
        """Exactly `n` bytes. A cancelled read takes none."""
        while len(self._unread) < n:
            if self._finished:
                raise gone()
            await self._grant(n)
            await self._change()
        data = bytes(memoryview(self._unread)[:n])
        del self._unread[:n]
        return data

    async def write(self, data: bytes) -> None:
        rest = memoryview(data)
        try:
            while rest:
                while not (self._our_credit or self._broken):
                    await self._change()
                async with self._session.writing:
                    await self._session.pipe.wire.drain()
                    if self._broken:
                        raise gone()
                    size = min(len(rest), self._our_credit, _MAX_DATA_BYTES)
                    self._our_credit -= size
                    await self._session.send(Kind.DATA, Flag.NONE, self.number, size, rest[:size])
                rest = rest[size:]
        finally:
            if 0 < len(rest) < len(data):
                self._broken = True  # The peer would read the next write as the rest of this one.

    async def finish(self) -> None:
        """Say that nothing more will be written."""
        await self._session.send(Kind.WINDOW, Flag.FIN, self.number)

    async def reset(self) -> None:
        await self._session.reset(self)

    async def until_finished(self) -> None:
        while not self._finished:
            await self._change()

    def take(self, flags: int, data: bytes = b"", credit: int = 0) -> None:
        self._unread += data
        self.their_credit -= len(data)
        self._our_credit += credit
        self._finished |= bool(flags & (Flag.FIN | Flag.RST))
        self._broken |= bool(flags & Flag.RST)
        self._changed.set()
        self._changed.clear()

    async def _grant(self, wanted: int) -> None:
        """Let the peer send what is being waited for and one window more, in steps large enough to be rare."""
        more = wanted + WINDOW_BYTES - len(self._unread) - self.their_credit
        if more >= WINDOW_BYTES // 2:
            self.their_credit += more
            # The peer may have sent data before it stopped reading, and that is still delivered.
            with contextlib.suppress(ChannelClosedError):
                await self._session.send(Kind.WINDOW, Flag.NONE, self.number, more)

    async def _change(self) -> None:
        await self._changed.wait()


class Session:
    def __init__(self, pipe: Secured, welcome: Callable[[Stream], bool] = lambda _: False) -> None:
        """`welcome` says whether to accept a stream that the peer opens."""
        self.pipe = pipe
        self._welcome = welcome
        self._streams: dict[int, Stream] = {}
        self._numbers = itertools.count(1, 2)
        self.writing = asyncio.Lock()
        """Streams take turns, frame by frame. If all wrote whenever there is room, they would overfill the wire."""
        self.frames_read = 0
        self.reading = asyncio.create_task(self._read_frames())

    async def open(self) -> Stream:
        """Only for the side that has dialled, whose streams have odd numbers."""
        stream = Stream(self, next(self._numbers))
        self._streams[stream.number] = stream
        await self.send(Kind.WINDOW, Flag.SYN, stream.number)
        return stream

    async def reset(self, stream: Stream) -> None:
        if self._streams.pop(stream.number, None):
            stream.take(Flag.RST)
            with contextlib.suppress(ChannelClosedError):
                await self.send(Kind.WINDOW, Flag.RST, stream.number)

    def send(
        self, kind: Kind, flags: Flag, number: int, length: int = 0, data: bytes | memoryview = b""
    ) -> Awaitable[None]:
        return self.pipe.write(HEADER.pack(0, kind, flags, number, length) + data)

    def abort(self) -> None:
        self.reading.cancel()
        self._end()

    def _end(self) -> None:
        self.pipe.wire.abort()
        for stream in self._streams.values():
            stream.take(Flag.RST)

    async def _read_frames(self) -> None:
        try:
            with contextlib.suppress(ChannelClosedError):
                while True:
                    await self._read_frame()
                    await asyncio.sleep(0)  # One Noise message can hold thousands of frames.
        finally:
            self._end()

    async def _read_frame(self) -> None:
        version, kind, flags, number, length = HEADER.unpack(await self.pipe.read(HEADER.size))
        self.frames_read += 1
        if version != 0 or kind >= Kind.GO_AWAY:
            raise gone()
        if kind == Kind.PING:
            if flags & Flag.SYN:
                await self.send(Kind.PING, Flag.ACK, 0, length)
            return
        if flags & Flag.SYN:
            await self._opened(number)
        stream = self._streams.get(number)
        if kind == Kind.WINDOW:
            if stream:
                stream.take(flags, credit=length)
            return
        if length > (stream.their_credit if stream else WINDOW_BYTES):
            raise ChannelClosedError(Text("The peer sent more than it was allowed to."))
        data = await self.pipe.read(length)
        if stream:
            stream.take(flags, data)

    async def _opened(self, number: int) -> None:
        if number in self._streams:
            raise ChannelClosedError(Text("The peer opened a stream twice."))
        stream = Stream(self, number)
        if accepted := self._welcome(stream):
            self._streams[number] = stream
        await self.send(Kind.WINDOW, Flag.ACK if accepted else Flag.RST, number)
