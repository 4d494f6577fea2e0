"""From a connection to a channel: Noise, then yamux, then a stream with our protocol."""

import asyncio
from typing import Any

from kovacs_core.plugin.transport import ChannelClosedError
from kovacs_libp2p.channel import StreamChannel
from kovacs_libp2p.multistream import insist, propose
from kovacs_libp2p.noise import Peer
from kovacs_libp2p.wire import Wire, gone
from kovacs_libp2p.yamux import YAMUX, Session, Stream

PROTOCOL = b"/kovacs/peer/1.0.0"
MAX_OPENING_STREAMS = 4


async def outbound(wire: Wire, peer_id: str | None, origin: str) -> StreamChannel:
    # Noise shows the dialler's peer id to whoever answers, before they have proved who they are. So it is a new one.
    pipe = await Peer().call(wire, peer_id)
    await propose(pipe, YAMUX)
    session = Session(pipe)
    try:
        stream = await session.open()
        await propose(stream, PROTOCOL)
    except BaseException:
        session.abort()
        raise
    return StreamChannel(session, stream, origin)


async def inbound(wire: Wire, me: Peer, origin: str) -> StreamChannel:
    """The first stream that asks for our protocol is the channel. Other hosts open more, such as one for identify."""
    pipe = await me.answer(wire)
    await insist(pipe, YAMUX)
    chosen: asyncio.Future[Stream] = asyncio.get_running_loop().create_future()
    opening: set[asyncio.Task[None]] = set()

    async def negotiate(stream: Stream) -> None:
        try:
            await insist(stream, PROTOCOL)
            if not chosen.done():
                chosen.set_result(stream)
                return
        except ChannelClosedError:
            pass
        await stream.reset()

    def welcome(stream: Stream) -> bool:
        if chosen.done() or len(opening) >= MAX_OPENING_STREAMS:
            return False
        task = asyncio.create_task(negotiate(stream))  # It ends with the session at the latest.
        opening.add(task)
        task.add_done_callback(opening.discard)
        return True

    session = Session(pipe, welcome)
    ends: list[asyncio.Future[Any]] = [chosen, session.reading]
    try:
        await asyncio.wait(ends, return_when=asyncio.FIRST_COMPLETED)
        if not chosen.done():
            raise gone()
    except BaseException:
        session.abort()
        raise
    return StreamChannel(session, chosen.result(), origin)
