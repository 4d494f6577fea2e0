"""A TCP connection on asyncio, in the shape that py-libp2p's Noise reads and writes."""

import asyncio
import contextlib
from typing import Protocol

from kovacs_core.plugin.transport import ChannelClosedError

MAX_HANDSHAKE_BYTES = 512
"""Enough for any elliptic-curve identity. An RSA key could be made to take seconds to check."""
_MAX_UNSENT_BYTES = 512 * 1024
_READS_PER_TURN = 16


class Pipe(Protocol):
    async def read(self, n: int, /) -> bytes: ...

    async def write(self, data: bytes, /) -> None: ...


def gone() -> ChannelClosedError:
    return ChannelClosedError("The peer has closed the connection.")


class Wire:
    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, turns: asyncio.Lock) -> None:
        """Connections that share `turns` take their handshake's steps one at a time, so a crowd stalls no exchange."""
        self._reader = reader
        self._writer = writer
        self._turns = turns
        self._reads = 0
        self.secured = False

    async def read(self, n: int) -> bytes:
        if not self.secured and n > MAX_HANDSHAKE_BYTES:
            raise ChannelClosedError("The peer sent an oversized handshake.")
        try:
            data = await self._reader.readexactly(n)
        except (OSError, EOFError):
            raise gone() from None
        # Reading what is already buffered never yields to the event loop by itself.
        self._reads += 1
        if not self.secured:
            async with self._turns:
                await asyncio.sleep(0)
        elif self._reads % _READS_PER_TURN == 0:
            await asyncio.sleep(0)
        return data

    async def write(self, data: bytes) -> None:
        """Never waits, so Noise's messages leave in the order of their nonces, and none is cut by a cancellation."""
        if self._writer.transport.get_write_buffer_size() > _MAX_UNSENT_BYTES:
            self.abort()  # Messages wait in `drain`, so this peer provokes answers that it does not read.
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
