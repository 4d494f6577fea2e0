"""What lies between the gate and gRPC's server.

That server can neither count connections by origin nor drop one. So it listens where only this machine reaches it,
and gets the bytes of the connections that the gate lets in. TLS ends in the server, not here.
"""

import asyncio
import contextlib
import itertools
import shutil
import socket
import tempfile
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any

from kovacs_core.plugin.gate import Visitor

_PIECE_BYTES = 64 * 1024


class Forwarder(ABC):
    target: str
    """Where gRPC's server is to listen."""
    port = 0
    """The port that it has chosen."""

    def __init__(self) -> None:
        self._unclaimed: dict[str, Visitor] = {}

    def claim(self, peer: str) -> Visitor | None:
        """The connection behind what gRPC calls the peer. It is given out once: one connection, one channel."""
        return self._unclaimed.pop(peer.rpartition("/")[2], None)

    async def serve(self, visitor: Visitor) -> None:
        with contextlib.suppress(OSError):
            # Wait for the first byte, so that a silent connection never reaches gRPC's server.
            if first := await visitor.reader.read(_PIECE_BYTES):
                await self._forward(visitor, first)

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    async def _connect(self, pipe: "_Pipe") -> tuple[asyncio.Transport, str]:
        """A connection to the server, and its name there. That name is all that the server tells of it."""

    async def _forward(self, visitor: Visitor, first: bytes) -> None:
        outer: Any = visitor.writer.transport
        inner, name = await self._connect(_Pipe(outer))
        self._unclaimed[name] = visitor
        try:
            inner.write(first)
            # A task for each direction would cost two more turns of the event loop for every message.
            if not outer.is_closing():
                outer.set_protocol(pipe := _Pipe(inner))
                outer.resume_reading()
                visitor.reader.feed_eof()
                inner.write(await visitor.reader.read())  # Pass on the buffered bytes. This does not wait.
                await pipe.lost.wait()
        finally:
            if self._unclaimed.get(name) is visitor:
                del self._unclaimed[name]
            inner.abort()


class OverUnixSocket(Forwarder):
    def __init__(self) -> None:
        super().__init__()
        # Neither in the node's folder nor in TMPDIR, whose paths may be too long for a socket.
        self._folder = Path(tempfile.mkdtemp(prefix="kovacs-grpc-", dir="/tmp"))
        self._numbers = itertools.count()
        self.target = f"unix:{self._folder / 'server'}"

    def close(self) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)

    async def _connect(self, pipe: "_Pipe") -> tuple[asyncio.Transport, str]:
        own = self._folder / str(next(self._numbers))
        with contextlib.ExitStack() as on_failure:
            inner = on_failure.enter_context(socket.socket(socket.AF_UNIX))
            inner.setblocking(False)
            inner.bind(str(own))
            try:
                inner.connect(str(self._folder / "server"))
            finally:
                own.unlink()
            on_failure.pop_all()
        return (await asyncio.get_running_loop().create_unix_connection(lambda: pipe, sock=inner))[0], own.name


class OverLoopback(Forwarder):
    """For Windows. Other users of the machine can connect to the server too, but get no channel."""

    target = "127.0.0.1:0"

    def close(self) -> None:
        """Nothing is left on the disk."""

    async def _connect(self, pipe: "_Pipe") -> tuple[asyncio.Transport, str]:
        inner, _ = await asyncio.get_running_loop().create_connection(lambda: pipe, "127.0.0.1", self.port)
        host, port = inner.get_extra_info("sockname")
        return inner, f"ipv4:{host}:{port}"


class _Pipe(asyncio.Protocol):
    """Writes what arrives to the other side, and stops reading from that side while this one cannot write."""

    def __init__(self, other: Any) -> None:
        self._other = other
        self.lost = asyncio.Event()

    def data_received(self, data: bytes) -> None:
        if not self._other.is_closing():
            self._other.write(data)

    def pause_writing(self) -> None:
        self._other.pause_reading()

    def resume_writing(self) -> None:
        self._other.resume_reading()

    def connection_lost(self, exc: Exception | None) -> None:
        self._other.close()  # After it has sent what it still has.
        self.lost.set()
