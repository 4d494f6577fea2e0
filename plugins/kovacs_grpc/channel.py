"""A channel over either end of a gRPC stream."""

import asyncio
import contextlib
from collections.abc import Callable
from typing import Any

import grpc

from kovacs_core.plugin.transport import Channel, ChannelClosedError
from kovacs_core.plugin.wording import Text

_GONE = (grpc.aio.BaseError, grpc.RpcError, asyncio.InvalidStateError)


class StreamChannel(Channel):
    def __init__(self, stream: Any, binding: bytes, origin: str) -> None:
        self._stream = stream
        self._binding = binding
        self._origin = origin
        self._inbox: asyncio.Queue[bytes] = asyncio.Queue(1)
        self._reading = asyncio.create_task(self._read_ahead())
        self._closed = False

    @property
    def binding(self) -> bytes:
        return self._binding

    @property
    def origin(self) -> str:
        return self._origin

    async def send(self, message: bytes) -> None:
        try:
            if not self._closed:
                await self._stream.write(message)
                return
        except _GONE:
            pass
        except asyncio.CancelledError:
            if _being_cancelled():
                raise
        raise ChannelClosedError(Text("The peer has closed the connection."))

    async def receive(self) -> bytes:
        if self._closed or (self._reading.done() and self._inbox.empty()) or not (message := await self._inbox.get()):
            raise ChannelClosedError(Text("The peer has closed the connection."))
        return message

    async def close(self) -> None:
        self._closed = True
        self._reading.cancel()

    async def _read_ahead(self) -> None:
        """In a task of its own, since a cancelled read ends the stream, and a failed write drops what is unread."""
        try:
            with contextlib.suppress(*_GONE):
                while isinstance(message := await self._stream.read(), bytes) and message:
                    await self._inbox.put(message)
        finally:
            with contextlib.suppress(asyncio.QueueFull):
                self._inbox.put_nowait(b"")


class DialledChannel(StreamChannel):
    def __init__(
        self, connection: grpc.aio.Channel, stream: Any, binding: bytes, origin: str, answered: Callable[[], None]
    ) -> None:
        super().__init__(stream, binding, origin)
        self._answered: Callable[[], None] | None = answered
        self._connection = connection
        self._spoke_last = False

    async def send(self, message: bytes) -> None:
        await super().send(message)
        self._spoke_last = True

    async def receive(self) -> bytes:
        message = await super().receive()
        self._spoke_last = False
        if self._answered:
            self._answered()
            self._answered = None
        return message

    async def close(self) -> None:
        try:
            if self._spoke_last and not self._closed and not self._stream.done():
                with contextlib.suppress(TimeoutError, *_GONE):
                    async with asyncio.timeout(1):
                        await self._stream.done_writing()
                        while True:
                            await self.receive()
        except ChannelClosedError:
            pass
        finally:
            await super().close()
            await self._connection.close()


def _being_cancelled() -> bool:
    """gRPC also raises CancelledError for a stream that was cancelled, though our task was not."""
    task = asyncio.current_task()
    return task is None or task.cancelling() > 0
