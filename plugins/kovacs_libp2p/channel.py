"""A channel over a yamux stream: each message follows its length."""

import asyncio
import contextlib

from kovacs_core.plugin.transport import MAX_MESSAGE_BYTES, Channel, ChannelClosedError
from kovacs_core.plugin.wording import Text
from kovacs_libp2p.wire import gone
from kovacs_libp2p.yamux import Session, Stream

_CLOSE_SECONDS = 1


class StreamChannel(Channel):
    def __init__(self, session: Session, stream: Stream, origin: str) -> None:
        self._session = session
        self._stream = stream
        self._origin = origin
        self._length: int | None = None
        self._sending = asyncio.Lock()
        self._spoke_last = self._closed = False

    @property
    def binding(self) -> bytes:
        return self._session.pipe.binding

    @property
    def origin(self) -> str:
        return self._origin

    async def send(self, message: bytes) -> None:
        async with self._sending:
            if self._closed:
                raise gone()
            await self._stream.write(len(message).to_bytes(4) + message)
            self._spoke_last = True

    async def receive(self) -> bytes:
        if self._closed:
            raise gone()
        if self._length is None:  # A cancelled call may have read the length already.
            self._length = int.from_bytes(await self._stream.read(4))
        if not 0 < self._length <= MAX_MESSAGE_BYTES:
            self._session.abort()
            raise ChannelClosedError(Text("The peer sent a message of a size that is not allowed."))
        message = await self._stream.read(self._length)
        self._length, self._spoke_last = None, False
        return message

    async def close(self) -> None:
        if self._closed:
            return
        self._closed = True
        try:
            with contextlib.suppress(ChannelClosedError, TimeoutError):
                async with asyncio.timeout(_CLOSE_SECONDS):
                    await self._stream.finish()
                    if self._spoke_last:
                        # If the peer wrote to a closed socket, TCP would reset, and lose what it has not read yet.
                        await self._stream.until_finished()
                    await self._session.pipe.wire.flush()
        finally:
            self._session.abort()
