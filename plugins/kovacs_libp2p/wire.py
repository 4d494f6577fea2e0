"""A connection on asyncio, in the shape that py-libp2p's Noise reads and writes."""

import asyncio
import contextlib
from abc import ABC, abstractmethod
from typing import Protocol

from kovacs_core.plugin.errors import UnavailableError
from kovacs_core.plugin.support.tcp import open_connection
from kovacs_core.plugin.transport import ChannelClosedError
from kovacs_core.plugin.wording import Text

MAX_HANDSHAKE_BYTES = 512
"""Enough for any elliptic-curve identity. An RSA key could be made to take seconds to check."""
MAX_UNSENT_BYTES = 512 * 1024
"""Messages wait in `drain`, so only a peer who provokes answers and does not read them gets this far."""
_READS_PER_TURN = 16


class Pipe(Protocol):
    async def read(self, n: int, /) -> bytes: ...

    async def write(self, data: bytes, /) -> None: ...


def gone() -> ChannelClosedError:
    return ChannelClosedError(Text("The peer has closed the connection."))


class Wire(ABC):
    def __init__(self, turns: asyncio.Lock) -> None:
        """Connections that share `turns` take their handshake's steps one at a time, so a crowd stalls no exchange."""
        self._turns = turns
        self._reads = 0
        self.secured = False

    async def read(self, n: int) -> bytes:
        if not self.secured and n > MAX_HANDSHAKE_BYTES:
            raise ChannelClosedError(Text("The peer sent an oversized handshake."))
        data = await self._read_exactly(n)
        # Reading what is already buffered never yields to the event loop by itself.
        self._reads += 1
        if not self.secured:
            async with self._turns:
                await asyncio.sleep(0)
        elif self._reads % _READS_PER_TURN == 0:
            await asyncio.sleep(0)
        return data

    @abstractmethod
    async def _read_exactly(self, n: int) -> bytes: ...

    @abstractmethod
    async def write(self, data: bytes) -> None:
        """Never waits, so Noise's messages leave in the order of their nonces, and none is cut by a cancellation."""

    @abstractmethod
    async def drain(self) -> None:
        """Wait until there is room for more."""

    @abstractmethod
    async def flush(self) -> None:
        """Send all that was written, as the last thing before `abort`."""

    @abstractmethod
    def abort(self) -> None: ...


class TcpWire(Wire):
    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, turns: asyncio.Lock) -> None:
        super().__init__(turns)
        self._reader = reader
        self._writer = writer

    async def _read_exactly(self, n: int) -> bytes:
        try:
            return await self._reader.readexactly(n)
        except (OSError, EOFError):
            raise gone() from None

    async def write(self, data: bytes) -> None:
        if self._writer.transport.get_write_buffer_size() > MAX_UNSENT_BYTES:
            self.abort()
        if self._writer.is_closing():
            raise gone()
        self._writer.write(data)

    async def drain(self) -> None:
        try:
            await self._writer.drain()
        except OSError:
            raise gone() from None

    async def flush(self) -> None:
        self._writer.close()
        with contextlib.suppress(OSError):
            await asyncio.shield(self._writer.wait_closed())

    def abort(self) -> None:
        self._writer.transport.abort()


async def connect(host: str, port: int) -> tuple[TcpWire, str]:
    """The connection, and the IP address at its other end."""
    with contextlib.suppress(OSError, ValueError):
        reader, writer = await open_connection(host, port)
        if peer := writer.get_extra_info("peername"):
            return TcpWire(reader, writer, asyncio.Lock()), peer[0]
        writer.transport.abort()
    raise UnavailableError(Text("Nothing answers at that address."))
