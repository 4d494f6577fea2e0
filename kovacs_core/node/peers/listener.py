"""Incoming channels: limits, the handshake, and then whichever service the first frame asks for."""

import asyncio
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Awaitable, Callable, Iterable, Mapping

from kovacs_core.common.token_bucket import TokenBucket, TokenBuckets
from kovacs_core.model.stop_reason import Reason
from kovacs_core.node.peers.calls import PeerCall
from kovacs_core.node.peers.link import Link
from kovacs_core.node.runtime.diagnostics import log, log_failure
from kovacs_core.node.runtime.tasks import Tasks
from kovacs_core.plugin.transport import MAX_MESSAGE_BYTES, Channel, ChannelClosedError
from kovacs_core.plugin.wording import Text
from kovacs_core.proto.peer_pb2 import Frame
from kovacs_core.protocol.frames import expect, kind_of
from kovacs_core.protocol.handshake import MAX_HELLO_BYTES, OwnerHandshake, Party, Session
from kovacs_core.protocol.matter import is_about
from kovacs_core.protocol.refusals import standard
from kovacs_core.protocol.stops import StopError, ViolationError
from kovacs_core.store.database import StoreError
from kovacs_core.system.clock import Clock

HANDSHAKE_SECONDS = 10
MAX_STRANGERS = 64
"""The most channels that may be in the handshake at once."""
HANDSHAKES_PER_SECOND = 300
HANDSHAKES_PER_SECOND_AND_ORIGIN = 100
MAX_SESSIONS = 256
MAX_SESSIONS_PER_PEER = 16
_MAX_PROOFS_BYTES = 128 * 1024

Handler = Callable[[Link, Session, Frame], Awaitable[None]]


class Answering(ABC):
    @abstractmethod
    def peer_calls(self) -> Mapping[PeerCall, Handler]:
        """The calls that this service answers."""


class Listener:
    def __init__(
        self,
        party: Callable[[], Party],
        services: Iterable[Answering],
        tasks: Tasks,
        on_call: Callable[[str], None],
        clock: Clock,
    ) -> None:
        """`on_call` gets each peer who has called, when the conversation is over."""
        self._party = party
        self._clock = clock
        self._calls = {call.frame: (call, handler) for each in services for call, handler in each.peer_calls().items()}
        rates = {call.rate for call, _ in self._calls.values() if call.rate}
        self._allowances = {rate: TokenBuckets(rate.per_second, rate.burst) for rate in rates}
        self._on_call = on_call
        self._tasks = tasks
        self._strangers: dict[Link, asyncio.Timeout] = {}
        self._sessions: Counter[str] = Counter()
        self._handshakes = TokenBucket(HANDSHAKES_PER_SECOND, burst=3 * HANDSHAKES_PER_SECOND)
        self._origins = TokenBuckets(HANDSHAKES_PER_SECOND_AND_ORIGIN, burst=3 * HANDSHAKES_PER_SECOND_AND_ORIGIN)
        self.closed = False

    async def handle(self, channel: Channel) -> None:
        if not self.closed:
            # A task of our own, because a transport may cancel this call, and an outcome must still be recorded.
            await asyncio.wait([self._tasks.spawn(self._converse(Link(channel)))])

    async def _converse(self, link: Link) -> None:
        try:
            await self._serve(link, await self._handshake(link))
        except StopError as stop:
            await link.explain(stop)
        except ChannelClosedError:
            pass
        except StoreError as error:
            log.error("A peer cannot be answered. %s", error)
            await link.explain(StopError(Reason.BUSY, Text("The node cannot write to its disk. | Tell its user.")))
        except Exception as error:
            log_failure("Answering a peer", error)
            detail = Text("The node failed. Its user can find out why in its log.")
            await link.explain(StopError(Reason.FAILURE, detail))

    async def _handshake(self, link: Link) -> Session:
        if len(self._strangers) >= MAX_STRANGERS:
            self._evict_stranger()
        handshake = OwnerHandshake(self._party(), link.channel.binding)
        try:
            async with asyncio.timeout(HANDSHAKE_SECONDS) as self._strangers[link]:
                link.limit = 2 * MAX_HELLO_BYTES
                hello = expect(await link.receive(), "hello")
                if not (self._origins.of(link.channel.origin).take() and self._handshakes.take()):
                    raise StopError(Reason.BUSY, Text("Too many connections came at once. | Try again in a moment."))
                proofs = await asyncio.to_thread(handshake.answer, hello, self._clock.now_ms())
                link.limit = _MAX_PROOFS_BYTES
                answer = await link.ask(proofs)
                welcome, session = await asyncio.to_thread(handshake.finish, answer, self._clock.now_ms())
        except TimeoutError:
            raise ChannelClosedError(Text("The handshake took too long.")) from None
        finally:
            self._strangers.pop(link, None)
        link.limit = MAX_MESSAGE_BYTES
        await link.send(welcome)
        return session

    def _evict_stranger(self) -> None:
        """Drop the busiest origin's oldest channel. If we refused new ones, idle ones could lock everyone out."""
        origins = Counter(link.channel.origin for link in self._strangers)
        victim = max(self._strangers, key=lambda link: origins[link.channel.origin])
        timeout = self._strangers.pop(victim)
        if not timeout.expired():
            timeout.reschedule(0)

    async def _serve(self, link: Link, session: Session) -> None:
        # Whoever has stolen a key that is revoked by now must not use up the allowances of its owner's new one.
        matter = session.peer.only_about
        peer = session.peer.claim.id + (" as a party" if matter is not None else "")
        if self._sessions[peer] >= MAX_SESSIONS_PER_PEER or self._sessions.total() >= MAX_SESSIONS:
            raise StopError(Reason.BUSY, Text("Too many conversations are open. | Try again in a moment."))
        self._sessions[peer] += 1
        try:
            frame = await link.receive()
            if matter is not None and not is_about(frame, matter):
                raise StopError(Reason.UNTRUSTED, standard("not-accepted", "not trusted"))
            if kind_of(frame) not in self._calls:
                raise ViolationError(Text("a call that this node does not know; it may need an update"))
            call, handler = self._calls[kind_of(frame)]
            if call.rate and not self._allowances[call.rate].of(peer).take():
                raise StopError(Reason.BUSY, Text("Too many calls came at once. | Try again later."))
            link.begin(call)
            await handler(link, session, frame)
        finally:
            self._sessions -= Counter([peer])
            self._on_call(session.peer.claim.id)
