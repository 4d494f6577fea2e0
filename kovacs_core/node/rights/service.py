"""Erasure and rectification between two nodes. Whoever asks repeats the request until it has a final answer."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Iterable, Mapping
from dataclasses import dataclass, replace

from kovacs_core.model.rights import Obstacle, Petition, Right, RightsState
from kovacs_core.model.stop_reason import Reason
from kovacs_core.model.usage import Role
from kovacs_core.node.exchange.pools import Pools
from kovacs_core.node.ledger.loop import LedgerLoop
from kovacs_core.node.ledger.publisher import Publisher
from kovacs_core.node.peers.calls import PeerCall, Rate
from kovacs_core.node.peers.dialer import Dialer
from kovacs_core.node.peers.link import Link
from kovacs_core.node.peers.listener import Answering, Handler
from kovacs_core.node.peers.scheduler import PeerQueue, Reach, RetryPolicy, Scheduler, each_in_turn
from kovacs_core.node.rights.amendments import Amendments
from kovacs_core.node.rights.recorder import RightsRecorder
from kovacs_core.node.runtime.service import Working
from kovacs_core.node.runtime.tasks import KeyedSemaphore, Tasks
from kovacs_core.plugin.errors import KovacsError, NotFoundError, RefusedError
from kovacs_core.plugin.wording import Text
from kovacs_core.proto import peer_pb2 as pb
from kovacs_core.protocol import amendment, erasure
from kovacs_core.protocol.handshake import Session
from kovacs_core.protocol.matter import matter_of
from kovacs_core.protocol.stops import PeerStopError, ViolationError
from kovacs_core.store.petitions import StoredPetition
from kovacs_core.store.store import Store
from kovacs_core.system.clock import Clock
from kovacs_core.wire.enums import from_number

_FIRST_TRY_SECONDS = 15
_RATE = Rate(10, burst=200)
PETITION = PeerCall("rights_request", "rights_answer", _RATE, padding=(8192, 4096))
AMENDMENT = PeerCall("amendment", "rights_answer", _RATE, padding=(0, 4096))


def _state(reply: pb.RightsAnswer) -> RightsState:
    try:
        return from_number(RightsState, reply.state)
    except ValueError:
        raise ViolationError(Text("an unknown answer")) from None


def _is_to_be_asked(petition: StoredPetition) -> bool:
    rests = petition.state is RightsState.DECLINED or petition.obstacle is Obstacle.RESTORED
    return petition.mine and not petition.amendment and not rests


def _is_our_turn(petition: StoredPetition) -> bool:
    is_asking = petition.is_open and _is_to_be_asked(petition)
    return is_asking or petition.state is RightsState.AGREED or petition.withdrawal_due


@dataclass(eq=False, repr=False)
class RightsService(Answering, PeerQueue, Working):
    policy = RetryPolicy(longest_pause=600)
    between_parties = True

    _store: Store
    _recorder: RightsRecorder
    _amendments: Amendments
    _dialer: Dialer
    _pools: Pools
    _publisher: Publisher
    _ledger: LedgerLoop
    _scheduler: Scheduler
    _clock: Clock

    def __post_init__(self) -> None:
        self._semaphores = KeyedSemaphore()
        self._idle_at: int | None = None
        """The store's count of changes when no petition was open."""
        self._last_seen: dict[tuple[str, Right, bool], StoredPetition] = {}
        self._scheduler.register(self)

    def peer_calls(self) -> Mapping[PeerCall, Handler]:
        return {PETITION: self._answer_petition, AMENDMENT: self._answer_amendment}

    def start(self, background: Tasks) -> None:
        background.repeat(self.erase_due, 1)

    async def pursue(self, petition: StoredPetition) -> Petition:
        """Take a petition as far as it goes now, and leave the rest to the scheduler."""
        try:
            await self._take_next_steps(petition)
        except KovacsError:
            self._scheduler.hurry(self, [petition.counterpart])
        return await self._shown(petition)

    async def tell(self, withdrawn: StoredPetition) -> Petition:
        """Give a withdrawal its first try. A node that is down passes it on when it has started."""
        await self._scheduler.try_now(self, [withdrawn.counterpart], _FIRST_TRY_SECONDS)
        return await self._shown(withdrawn)

    async def erase_due(self) -> None:
        """Carry out the erasures whose time has come."""
        changes = self._store.database.changes
        if changes == self._idle_at and not self._recorder.retention_is_due(self._clock.now()):
            return
        for asker in await asyncio.to_thread(self._recorder.erase_due):
            self._scheduler.nudge(asker)
        everything = await asyncio.to_thread(self._store.petitions.all)
        self._pass_on_changes(everything)
        self._idle_at = changes if all(each.state is RightsState.DECLINED for each in everything) else None

    def peers(self) -> Iterable[str]:
        return [each.counterpart for each in self._store.petitions.all() if _is_our_turn(each)]

    async def attempt(self, peer: str, reach: Reach) -> None:
        petitions = await asyncio.to_thread(self._store.petitions.with_peer, peer)
        petitions.sort(key=lambda each: not each.withdrawal_due)  # A withdrawal may clear the way for a correction.
        await each_in_turn(filter(_is_our_turn, petitions), reach, self._take_next_steps)

    def _pass_on_changes(self, petitions: list[StoredPetition]) -> None:
        """A hold or a withdrawal may come from anywhere, such as an objection. Neither waits for the next repeat."""
        for each in petitions:
            before = self._last_seen.get(each.key)
            hold_changed = before is not None and before.on_hold != each.on_hold
            if hold_changed or (each.withdrawn and not (before and before.withdrawn)):
                self._scheduler.hurry(self, [each.counterpart])
            if hold_changed and each.is_open and not each.mine:
                self._scheduler.nudge(each.counterpart)
        self._last_seen = {each.key: each for each in petitions}

    async def _shown(self, petition: StoredPetition) -> Petition:
        if current := await self._reload(petition):
            return await asyncio.to_thread(self._recorder.shown, current)
        was_rectified = await asyncio.to_thread(self._store.erasures.was_rectified, petition.usage)
        shown = replace(await asyncio.to_thread(self._recorder.shown, petition), obstacle="")
        if petition.withdrawn and was_rectified:  # The withdrawal has cleared the way for a correction.
            return shown
        if petition.right is Right.RECTIFICATION and not was_rectified:
            raise NotFoundError(Text("That usage has just been erased."))
        if petition.right is Right.ERASURE and was_rectified:  # It went on to the new usage, whose id this names.
            await asyncio.to_thread(self._recorder.usages.get, petition.usage)
        return replace(shown, state=RightsState.DONE)

    async def _answer_petition(self, link: Link, session: Session, frame: pb.Frame) -> None:
        reply = await self._recorder.reply_to(session.peer.claim.id, frame.rights_request)
        await link.send(pb.Frame(rights_answer=reply))

    async def _answer_amendment(self, link: Link, session: Session, frame: pb.Frame) -> None:
        key, delay = await self._pools.key(), self._publisher.delay()
        reply = await asyncio.to_thread(self._amendments.agree, session, frame.amendment, key, delay)
        await asyncio.to_thread(self._recorder.scrub)
        await link.send(pb.Frame(rights_answer=reply))

    async def _take_next_steps(self, petition: StoredPetition) -> None:
        async with self._semaphores.take(petition.usage), self._noting_distrust(petition):
            if (current := await self._reload(petition)) and current.withdrawal_due:
                await self._tell_withdrawal(current)
            elif current and _is_to_be_asked(current):
                await self._ask(current)
            if (current := await self._reload(petition)) and current.state is RightsState.AGREED:
                await self._amend(current)

    @contextlib.asynccontextmanager
    async def _noting_distrust(self, petition: StoredPetition) -> AsyncIterator[None]:
        """Unlike an erasure, a correction needs credentials that hold."""
        try:
            yield
        except RefusedError:
            if petition.right is Right.RECTIFICATION:
                await asyncio.to_thread(self._store.petitions.set_obstacle, petition, Obstacle.CREDENTIAL)
            raise

    async def _reload(self, petition: StoredPetition) -> StoredPetition | None:
        return await asyncio.to_thread(self._store.petitions.get, *petition.key)

    async def _ask(self, petition: StoredPetition) -> None:
        async with self._dialer.connect(petition.counterpart, matter_of(petition.request)) as (link, _):
            if not ((current := await self._reload(petition)) and _is_to_be_asked(current)):
                return  # Withdrawn while we dialled.
            reply = (await link.call(PETITION, current.request)).rights_answer
            await asyncio.to_thread(self._recorder.take_answer, current, _state(reply), reply.receipt_signature)

    async def _tell_withdrawal(self, petition: StoredPetition) -> None:
        stored = await asyncio.to_thread(self._recorder.usages.get, petition.usage)
        sign = erasure.withdraw_erasure if petition.right is Right.ERASURE else erasure.withdraw
        state = await self._call_unless_too_old(petition, await asyncio.to_thread(sign, petition.request, stored.key))
        if petition.right is Right.ERASURE:
            await asyncio.to_thread(self._recorder.withdrawals.take_answer, petition, state)
        else:  # A node of release 0.1 goes on showing the proposal, which we will never sign.
            await asyncio.to_thread(self._store.petitions.withdrawal_told, petition)

    async def _call_unless_too_old(self, petition: StoredPetition, request: pb.RightsRequest) -> RightsState | None:
        """None from a node that does not know this kind of request."""
        async with self._dialer.connect(petition.counterpart, matter_of(request)) as (link, _):
            try:
                return _state((await link.call(PETITION, request)).rights_answer)
            except PeerStopError as stop:
                if stop.reason is not Reason.VIOLATION:
                    raise
        return None

    async def _amend(self, petition: StoredPetition) -> None:
        """The consumer dials, as in an exchange, so that the new transcript has the same roles."""
        if petition.right is not Right.RECTIFICATION:
            return
        if (await asyncio.to_thread(self._recorder.usages.get, petition.usage)).role is Role.OWNER:
            self._scheduler.nudge(petition.counterpart)
            query = pb.RightsRequest(request_hash=petition.request.request_hash, query=pb.Done())
            if state := await self._call_unless_too_old(petition, query):
                await asyncio.to_thread(self._recorder.proposals.take_progress, petition, state)
            return
        read = self._ledger.follower.checkpoint
        key, petitions = await self._pools.key(), self._store.petitions
        async with self._dialer.connect(petition.counterpart) as (link, session):
            made = await asyncio.to_thread(self._amendments.make, petition, session, key)
            if made is None:
                return
            try:
                reply = (await link.call(AMENDMENT, amendment.to_send(made), 120)).rights_answer
            except PeerStopError as stop:
                # Give up. If we signed a new amendment, the peer could collect any number of signed deliveries.
                if stop.reason is Reason.VIOLATION:
                    await asyncio.to_thread(petitions.set_state, petition, RightsState.DECLINED)
                raise
            if _state(reply) is not RightsState.DONE:
                await asyncio.to_thread(self._recorder.proposals.take_progress, petition, _state(reply))
                return
            # The entry may have appeared before we had its usage: a moment ago, or after an earlier try.
            since = read.height if read and not petition.amendment else 0
            await asyncio.to_thread(self._amendments.finish, petition, session, reply, since)
        await asyncio.to_thread(self._recorder.scrub)
