"""The one place that keeps trying: messages, rows, petitions, waiting requests and late receipts all wait here.

The store says what waits for whom, and this only decides when to try. So neither a restart, a failed write nor an
unexpected error can make the node forget anything. A wait ends when its queue takes it out of the store.
"""

import asyncio
import contextlib
import enum
import heapq
import math
from abc import ABC, abstractmethod
from collections import OrderedDict
from collections.abc import Awaitable, Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import TypeVar

from kovacs_core.node.peers.calls import PeerCall, Rate
from kovacs_core.node.peers.dialer import Dialer, was_not_reached
from kovacs_core.node.peers.link import Link
from kovacs_core.node.peers.listener import Answering, Handler
from kovacs_core.node.runtime.diagnostics import log_failure
from kovacs_core.node.runtime.service import Working
from kovacs_core.node.runtime.tasks import Tasks
from kovacs_core.plugin.errors import KovacsError, RefusedError, UnavailableError
from kovacs_core.proto.peer_pb2 import Done, Frame
from kovacs_core.protocol.handshake import Session
from kovacs_core.store.database import Database
from kovacs_core.system.clock import Clock

NUDGE = PeerCall("nudge", "done", Rate(10, burst=200))
STARTING_AT_ONCE = 16
STARTING_SECONDS = 0.4
"""A turn counts as starting for at most this long. So silent peers are tried at 40 a second."""
MAX_TURNS = 1024
"""A dial to a closed laptop holds a socket for ten seconds."""
WORKING_AT_ONCE = 32
RETRIES_PER_STEP = 20
"""With thousands of absent peers the pauses stretch, so that retries never take much of the processor."""
FIRST_PAUSE_SECONDS = 1.5

T = TypeVar("T")
Reach = Callable[[], Awaitable[None]]


@dataclass(frozen=True)
class RetryPolicy:
    longest_pause: float
    """Pauses grow by half after each try, up to this many seconds."""
    after_refusal: float = 0
    """The least pause after the peer has said no."""


class PeerQueue(ABC):
    """One kind of work that waits for peers."""

    policy: RetryPolicy
    between_parties = False
    """Whether it goes on when either side's credential is refused."""

    @abstractmethod
    def peers(self) -> Iterable[str]:
        """Those for whom something waits in the store. Blocks."""

    @abstractmethod
    async def attempt(self, peer: str, reach: Reach) -> None:
        """Take what waits for the peer as far as it goes, and raise what stopped that.

        Await `reach` before dialling. It fails, as a dial would, if the peer is still away.
        """


class LastTry(enum.IntEnum):
    NONE = enum.auto()
    NOT_REACHED = enum.auto()
    FAILED = enum.auto()
    ANSWERED = enum.auto()


@dataclass
class _Timer:
    """When one queue tries one peer next."""

    due: float
    pause: float = FIRST_PAUSE_SECONDS
    last_try: LastTry = LastTry.NONE
    tried: asyncio.Event = field(default_factory=asyncio.Event)
    """Set when the next try has ended."""

    def end_pause(self) -> None:
        self.due, self.pause = -math.inf, FIRST_PAUSE_SECONDS


class Scheduler(Answering, Working):
    """A peer has one turn at a time, in which all of its queues that are due try."""

    def __init__(self, database: Database, dialer: Dialer, tasks: Tasks, clock: Clock) -> None:
        self._database = database
        self._dialer = dialer
        self._tasks = tasks
        self._clock = clock
        self._timers: dict[PeerQueue, dict[str, _Timer]] = {}
        self._next: OrderedDict[str, bool] = OrderedDict()
        """The peers whose turn comes next, and whether each may exceed MAX_TURNS."""
        self._turns: dict[str, asyncio.Task[None]] = {}
        self._starting: set[str] = set()
        self._working = asyncio.Semaphore(WORKING_AT_ONCE)
        self._knocks: dict[str, asyncio.Timeout] = {}
        self._nudged_by: set[str] = set()
        self._read_at: int | None = None
        """The store's count of changes when the queues were last read."""
        self._has_read = False
        self.is_open = False
        """Nothing is tried before the node listens, or once it stops."""

    def register(self, queue: PeerQueue) -> None:
        self._timers[queue] = {}

    def peer_calls(self) -> Mapping[PeerCall, Handler]:
        return {NUDGE: self._answer_nudge}

    def start(self, background: Tasks) -> None:
        background.repeat(self._step, 1)

    def hurry(self, queue: PeerQueue, peers: Collection[str]) -> None:
        """Something new waits for these peers, so try them without a pause. A few do not queue behind a large job."""
        for peer in peers:
            self._timers[queue].setdefault(peer, _Timer(0)).end_pause()
            self._enqueue(peer, first=len(peers) <= STARTING_AT_ONCE)
        self._start_turns()

    async def try_now(self, queue: PeerQueue, peers: Collection[str], seconds: float) -> None:
        """Hurry, and wait for at most that long until each peer has had a try."""
        self.hurry(queue, peers)
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(seconds if self.is_open else 0):
                for tried in [self._timers[queue][peer].tried for peer in peers]:
                    await tried.wait()

    def wake(self, peer: str, up_to: LastTry = LastTry.NOT_REACHED) -> None:
        """The peer is there, so it goes first.

        An ordinary call wakes only what had not reached them. Else two nodes that refuse each other would never rest.
        """
        for timer in self._timers_of(peer).values():
            if timer.last_try <= up_to:
                timer.end_pause()
                self._enqueue(peer, first=True)
        if knock := self._knocks.pop(peer, None):
            knock.reschedule(0)
        self._start_turns()

    def nudge(self, peer: str) -> None:
        """Tell a peer that one of its requests has an answer. If it is offline, it asks again by itself."""

        async def send() -> None:
            async with self._dialer.connect(peer) as (link, _):
                await link.call(NUDGE, Done())

        if self.is_open:
            self._tasks.spawn(send())

    async def run_due(self) -> None:
        """Try what is due, and return when that has ended. For a node that does no work in the background."""
        await self._step()
        while self._turns:
            await asyncio.wait(self._turns.values())

    async def _answer_nudge(self, link: Link, session: Session, frame: Frame) -> None:
        self._nudged_by.add(session.peer.claim.id)  # Not at once, or two nodes could nudge each other without a pause.
        await link.send(Frame(done=Done()))

    def _enqueue(self, peer: str, *, first: bool) -> None:
        self._next[peer] = first or self._next.get(peer, False)
        if first:
            self._next.move_to_end(peer, last=False)

    def _timers_of(self, peer: str) -> dict[PeerQueue, _Timer]:
        return {queue: timers[peer] for queue, timers in self._timers.items() if peer in timers}

    async def _step(self) -> None:
        if self._read_at != self._database.changes:
            await self._read_queues()
        while self._nudged_by:
            self.wake(self._nudged_by.pop(), LastTry.ANSWERED)
        if (room := RETRIES_PER_STEP - len(self._next)) > 0:
            now = self._clock.monotonic()
            due = ((t.due, peer) for timers in self._timers.values() for peer, t in timers.items() if t.due <= now)
            for _, peer in heapq.nsmallest(room, due):
                self._enqueue(peer, first=False)
        self._start_turns()

    async def _read_queues(self) -> None:
        changes, is_first = self._database.changes, not self._has_read
        stored = await asyncio.to_thread(lambda: {queue: set(queue.peers()) for queue in self._timers})
        self._read_at, self._has_read = changes, True
        for queue, timers in self._timers.items():
            for peer in timers.keys() - stored[queue]:
                if peer not in self._next and peer not in self._turns:
                    del timers[peer]
            # Whoever stored it is about to hurry it, or is trying it right now.
            new = {peer: _Timer(self._clock.monotonic() + FIRST_PAUSE_SECONDS) for peer in stored[queue] - set(timers)}
            timers |= new
            if is_first:
                self.hurry(queue, new)

    def _start_turns(self) -> None:
        while self.is_open and len(self._starting) < STARTING_AT_ONCE:
            peer = next((each for each in self._next if each not in self._turns), None)
            if peer is None or (len(self._turns) >= MAX_TURNS and not self._next[peer]):
                return
            del self._next[peer]
            self._starting.add(peer)
            self._turns[peer] = self._tasks.spawn(self._turn(peer))

    def _make_room(self, peer: str) -> None:
        self._starting.discard(peer)
        self._start_turns()

    async def _turn(self, peer: str) -> None:
        timers, now = self._timers_of(peer), self._clock.monotonic()
        away = {queue for queue, timer in timers.items() if timer.last_try is LastTry.NOT_REACHED}
        # A knock is one more connection for an eavesdropper to see, so an ordinary first try goes without.
        knocks = bool(away) or len(self._turns) + len(self._next) > STARTING_AT_ONCE
        entering: list[asyncio.Task[None]] = []

        async def enter() -> None:
            if knocks:
                await self._knock(peer)
            await cleanup.enter_async_context(self._working)

        async def reach() -> None:
            """One knock finds out for all queues whether the peer is there."""
            entering[:] = entering or [self._tasks.spawn(enter())]
            await entering[0]

        async with contextlib.AsyncExitStack() as cleanup:
            cleanup.callback(self._make_room, peer)
            cleanup.callback(self._turns.pop, peer)
            cleanup.callback(asyncio.get_running_loop().call_later(STARTING_SECONDS, self._make_room, peer).cancel)
            due = [queue for queue, timer in timers.items() if timer.due <= now or queue in away]
            await asyncio.gather(*(self._try(queue, timers[queue], peer, reach) for queue in due))

    async def _knock(self, peer: str) -> None:
        """Shake hands and hang up. That spends no key, no decoy and none of the places that exchanges need."""
        for may_be_interrupted in (True, True, False):
            # If the peer calls meanwhile, dial again: it has just woken up, perhaps at another address.
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(None) as interruption:
                    if may_be_interrupted:
                        self._knocks[peer] = interruption
                    try:
                        async with self._dialer.connect(peer):
                            return
                    finally:
                        self._knocks.pop(peer, None)

    async def _try(self, queue: PeerQueue, timer: _Timer, peer: str, reach: Reach) -> None:
        tried, pause = timer.tried, timer.pause
        timer.tried, timer.due, timer.pause = asyncio.Event(), math.inf, min(1.5 * pause, queue.policy.longest_pause)
        try:
            await queue.attempt(peer, partial(_reach_party, reach) if queue.between_parties else reach)
            timer.last_try, self._read_at = LastTry.ANSWERED, None  # Perhaps nothing waits any more.
        except Exception as error:
            timer.last_try = LastTry.NOT_REACHED if was_not_reached(error) else LastTry.FAILED
            if not isinstance(error, KovacsError):
                log_failure("A try with a peer", error)
            elif not is_passing(error):
                pause = max(pause, queue.policy.after_refusal)
        finally:
            timer.due = min(timer.due, self._clock.monotonic() + pause)  # Unless it was hurried meanwhile.
            tried.set()


async def _reach_party(reach: Reach) -> None:
    """A knock names no usage, so it is refused. That still shows that someone is there."""
    with contextlib.suppress(RefusedError):
        await reach()


def is_passing(error: Exception) -> bool:
    """Whether the peer was away or busy, and has said nothing about the matter itself."""
    return isinstance(error, UnavailableError) or was_not_reached(error)


async def each_in_turn(items: Iterable[T], reach: Reach, send: Callable[[T], Awaitable[object]]) -> None:
    """For an attempt whose items do not depend on each other: one that keeps failing must not hold up the rest."""
    failure = None
    for item in items:
        await reach()
        try:
            await send(item)
        except Exception as error:
            if was_not_reached(error):
                raise
            failure = error
    if failure:
        raise failure
