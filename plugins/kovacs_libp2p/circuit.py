"""libp2p's circuit relay protocol, version 2: reserving at a relay, dialling through one, and being dialled."""

import asyncio
import contextlib
from collections.abc import Callable
from typing import TypeVar

from google.protobuf.message import DecodeError

from kovacs_core.plugin.errors import UnavailableError
from kovacs_core.plugin.transport import ChannelClosedError
from kovacs_core.plugin.wording import Text
from kovacs_libp2p.libp2p_import import ID, HopMessage, Status, StopMessage, encode_varint_prefixed
from kovacs_libp2p.multistream import insist, not_speaking, propose, read_prefixed
from kovacs_libp2p.noise import Peer
from kovacs_libp2p.wire import MAX_UNSENT_BYTES, Wire, gone
from kovacs_libp2p.yamux import YAMUX, Flag, Session, Stream

HOP = b"/libp2p/circuit/relay/0.2.0/hop"
STOP = b"/libp2p/circuit/relay/0.2.0/stop"
_MAX_MESSAGE_BYTES = 4096
_ROOM_BYTES = 64 * 1024
_LINGER_SECONDS = 10

MessageT = TypeVar("MessageT", HopMessage, StopMessage)


class RelayRefusedError(UnavailableError):
    """The relay answers, but is of no use."""


class LimitedRelayError(RelayRefusedError):
    """It would cut a circuit after so many bytes or seconds, and so in the middle of an exchange."""


class CircuitWire(Wire):
    """A stream that a relay has joined to a peer's. Noise runs inside it from end to end, as it does over TCP."""

    def __init__(self, stream: Stream, turns: asyncio.Lock, on_end: Callable[[], object] = lambda: None) -> None:
        super().__init__(turns)
        self._stream = stream
        self._on_end = on_end
        self._unsent = bytearray()
        self._more = asyncio.Event()
        self._less = asyncio.Event()
        self._aborted = False
        self.sending = asyncio.create_task(self._send())
        """It ends with the circuit."""

    async def _read_exactly(self, n: int) -> bytes:
        if self._aborted:
            raise gone()
        return await self._stream.read(n)

    async def write(self, data: bytes) -> None:
        if len(self._unsent) > MAX_UNSENT_BYTES:
            self.abort()
        if self._aborted or self.sending.done():
            raise gone()
        self._unsent += data
        self._more.set()

    async def drain(self) -> None:
        await self._until_at_most(_ROOM_BYTES)

    async def flush(self) -> None:
        await self._until_at_most(0)

    def abort(self) -> None:
        """What was written still gets some time. At a reset, the relay would drop what it has not passed on yet."""
        if not (self._aborted or self.sending.done()):
            timer = asyncio.get_running_loop().call_later(_LINGER_SECONDS * self.secured, self._stream.take, Flag.RST)
            self.sending.add_done_callback(lambda _: timer.cancel())
        self._aborted = True
        self._more.set()
        self._less.set()

    async def _until_at_most(self, unsent: int) -> None:
        while len(self._unsent) > unsent:
            if self._aborted or self.sending.done():
                raise gone()
            self._less.clear()
            await self._less.wait()

    async def _send(self) -> None:
        """In a task of its own, since a stream's writer must wait for credit, and a wire's must not."""
        try:
            with contextlib.suppress(ChannelClosedError):
                while self._unsent or not self._aborted:
                    if piece := bytes(self._unsent):
                        await self._stream.write(piece)
                        del self._unsent[: len(piece)]
                        self._less.set()
                    else:
                        self._more.clear()
                        await self._more.wait()
                await self._stream.finish()
                await self._stream.until_finished()
            await self._stream.reset()
        finally:
            self._on_end()
            self._less.set()


async def meet(wire: Wire, me: Peer, relay: str | None, welcome: Callable[[Stream], bool] = lambda _: False) -> Session:
    """Secure a connection to a relay. `welcome` gets the streams that it opens."""
    pipe = await me.call(wire, relay)
    await propose(pipe, YAMUX)
    return Session(pipe, welcome)


async def reserve(session: Session) -> float:
    """Make or renew a reservation, and return when it ends, in seconds since 1970."""
    stream = await session.open()
    try:
        return (await _ask(stream, HopMessage(type=HopMessage.RESERVE))).reservation.expire
    finally:
        await stream.reset()


async def dial(wire: Wire, relay: str | None, peer: str) -> CircuitWire:
    """`wire` leads to the relay, and ends with the circuit."""
    # With a new peer id, so that the relay learns no more of who is calling than the IP address says.
    session = await meet(wire, Peer(), relay)
    try:
        request = HopMessage(type=HopMessage.CONNECT)
        request.peer.id = ID.from_base58(peer).to_bytes()
        await _ask(stream := await session.open(), request)
    except BaseException:
        session.abort()
        raise
    return CircuitWire(stream, asyncio.Lock(), session.abort)


async def accept(stream: Stream) -> None:
    """Answer a relay that brings a circuit. What it says of the dialler proves nothing, and is not used."""
    await insist(stream, STOP)
    request = await _read(stream, StopMessage)
    if request.type != StopMessage.CONNECT or _is_limited(request):
        raise gone()
    await _write(stream, StopMessage(type=StopMessage.STATUS, status=Status.OK))


async def _ask(stream: Stream, request: HopMessage) -> HopMessage:
    await propose(stream, HOP)
    await _write(stream, request)
    answer = await _read(stream, HopMessage)
    if answer.type != HopMessage.STATUS or answer.status != Status.OK:
        raise RelayRefusedError(Text("The relay has refused, or the peer is not connected to it."))
    if _is_limited(answer):
        raise LimitedRelayError(Text("The relay limits its circuits."))
    return answer


def _is_limited(message: HopMessage | StopMessage) -> bool:
    return bool(message.limit.data or message.limit.duration)


async def _write(stream: Stream, message: HopMessage | StopMessage) -> None:
    await stream.write(encode_varint_prefixed(message.SerializeToString()))


async def _read(stream: Stream, kind: type[MessageT]) -> MessageT:
    try:
        return kind.FromString(await read_prefixed(stream, _MAX_MESSAGE_BYTES))
    except DecodeError:
        raise not_speaking("libp2p") from None
