"""The circuits that one relay brings, with limits like those of a `Gate`.

Every dialler has a new peer id, and only the relay sees its IP address. So all share one origin here, apart from the
peers who come directly, and the relay limits what one address may do to one node.
"""

import asyncio
import contextlib

from kovacs_core.plugin import gate
from kovacs_core.plugin.transport import ChannelClosedError, Handler
from kovacs_libp2p import circuit, upgrade
from kovacs_libp2p.noise import Peer
from kovacs_libp2p.yamux import Stream

MAX_CIRCUITS = 128


class Callers:
    def __init__(self, me: Peer, handler: Handler, origin: str) -> None:
        self._me = me
        self._handler = handler
        self._origin = origin
        self._turns = asyncio.Lock()
        self._tasks: dict[Stream, asyncio.Task[None]] = {}
        self._with_channel: set[Stream] = set()

    def welcome(self, stream: Stream) -> bool:
        """When all places are taken, the oldest circuit without a channel gives way."""
        if len(self._tasks) >= MAX_CIRCUITS:
            oldest = next((each for each in self._tasks if each not in self._with_channel), None)
            if oldest is None:
                return False
            self._tasks.pop(oldest).cancel()
        self._tasks[stream] = task = asyncio.create_task(self._serve(stream))
        task.add_done_callback(lambda _: self._tasks.pop(stream, None))
        return True

    async def close(self) -> None:
        for task in self._tasks.values():
            task.cancel()
        await asyncio.gather(*self._tasks.values(), return_exceptions=True)

    async def _serve(self, stream: Stream) -> None:
        async with contextlib.AsyncExitStack() as stack:
            stack.push_async_callback(stream.reset)
            try:
                async with asyncio.timeout(gate.HANDSHAKE_SECONDS):
                    await circuit.accept(stream)
                    wire = circuit.CircuitWire(stream, self._turns)
                    stack.callback(wire.abort)
                    channel = await upgrade.inbound(wire, self._me, self._origin)
            except (ChannelClosedError, TimeoutError):
                return
            self._with_channel.add(stream)
            try:
                await self._handler(channel)
            finally:
                self._with_channel.remove(stream)
                await channel.close()
            await asyncio.wait([wire.sending])
