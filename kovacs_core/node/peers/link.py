"""Frames over a channel, with time limits."""

import asyncio
import contextlib
from typing import Any

from google.protobuf.message import Message

from kovacs_core.node.peers.calls import PeerCall
from kovacs_core.plugin.transport import MAX_MESSAGE_BYTES, Channel, ChannelClosedError
from kovacs_core.plugin.wording import Text
from kovacs_core.proto.peer_pb2 import Frame
from kovacs_core.protocol import frames
from kovacs_core.protocol.stops import PeerStopError, StopError

PATIENCE_SECONDS = 30
"""For any one message that has no deadline of its own."""


class Link:
    def __init__(self, channel: Channel) -> None:
        self.channel = channel
        self.moved_bytes = 0
        self.limit = MAX_MESSAGE_BYTES
        """The largest frame that is accepted. It is lower before the handshake, since even parsing takes time."""
        self._least_sizes: dict[str, int] = {}

    def begin(self, call: PeerCall) -> None:
        self._least_sizes = dict(zip((call.frame, call.answer), call.padding, strict=True))

    async def call(self, call: PeerCall, content: Message, seconds: float = PATIENCE_SECONDS) -> Frame:
        self.begin(call)
        frame: dict[str, Any] = {call.frame: content}
        return frames.expect(await self.ask(Frame(**frame), seconds), call.answer)

    async def send(self, frame: Frame) -> None:
        try:
            async with asyncio.timeout(PATIENCE_SECONDS):
                await self._send(frame)
        except TimeoutError:
            raise ChannelClosedError(Text("The peer stopped reading.")) from None

    async def receive(self, seconds: float = PATIENCE_SECONDS) -> Frame:
        return await self.ask(None, seconds)

    async def ask(self, frame: Frame | None, seconds: float = PATIENCE_SECONDS) -> Frame:
        try:
            async with asyncio.timeout(seconds):
                return await self.ask_without_limit(frame)
        except TimeoutError:
            raise ChannelClosedError("The peer was silent for {seconds:g} s.", seconds) from None

    async def ask_without_limit(self, frame: Frame | None) -> Frame:
        """For a caller with a time limit of its own. A second timer in every round would slow an exchange."""
        if frame is not None:
            # A peer that has hung up may have said why first.
            with contextlib.suppress(ChannelClosedError):
                await self._send(frame)
        message = await self.channel.receive()
        self.moved_bytes += len(message)
        return frames.decode(message, self.limit)

    async def explain(self, error: StopError) -> None:
        """Tell the peer why we stop, if it still listens."""
        if not isinstance(error, PeerStopError):
            with contextlib.suppress(ChannelClosedError, TimeoutError):
                async with asyncio.timeout(1):
                    await self.send(error.frame())

    async def _send(self, frame: Frame) -> None:
        message = frames.encode(frame, self._least_sizes.get(frames.kind_of(frame), 0))
        self.moved_bytes += len(message)
        await self.channel.send(message)
