"""Erasure and rectification between two nodes. Whoever asks repeats the request until it has a final answer."""

import asyncio
import time
from dataclasses import replace

from kovacs_core.common.operating_system import system
from kovacs_core.common.token_bucket import TokenBuckets
from kovacs_core.model.rights import Petition, Right, RightsState
from kovacs_core.model.stop_reason import Reason
from kovacs_core.model.usage import Role
from kovacs_core.node.exchange.pools import Pools
from kovacs_core.node.ledger.loop import LedgerLoop
from kovacs_core.node.ledger.publisher import Publisher
from kovacs_core.node.peers.dialer import Dialer
from kovacs_core.node.peers.link import Link
from kovacs_core.node.rights.amendments import Amendments
from kovacs_core.node.rights.recorder import RightsRecorder
from kovacs_core.node.runtime.tasks import KeyedSemaphore, Tasks
from kovacs_core.plugin.errors import KovacsError, UnavailableError
from kovacs_core.plugin.wording import Text
from kovacs_core.proto import peer_pb2 as pb
from kovacs_core.protocol import erasure
from kovacs_core.protocol.frames import expect
from kovacs_core.protocol.handshake import Session
from kovacs_core.protocol.stops import PeerStopError, StopError, ViolationError
from kovacs_core.store.petitions import StoredPetition
from kovacs_core.store.store import Store
from kovacs_core.wire.enums import from_number

_FIRST_RETRY_SECONDS = 2
_LAST_RETRY_SECONDS = 600
_PEERS_AT_ONCE = 16
_FINAL = (RightsState.DECLINED, RightsState.UNKNOWN)


def _state(reply: pb.RightsAnswer) -> RightsState:
    try:
        return from_number(RightsState, reply.state)
    except ValueError:
        raise ViolationError(Text("an unknown answer")) from None


def _is_declined_proposal(petition: StoredPetition) -> bool:
    return (petition.right, petition.state) == (Right.RECTIFICATION, RightsState.DECLINED)


class RightsService:
    def __init__(
        self,
        store: Store,
        recorder: RightsRecorder,
        amendments: Amendments,
        dialer: Dialer,
        pools: Pools,
        publisher: Publisher,
        ledger: LedgerLoop,
        tasks: Tasks,
    ) -> None:
        self._store = store
        self._recorder = recorder
        self._amendments = amendments
        self._dialer = dialer
        self._pools = pools
        self._publisher = publisher
        self._ledger = ledger
        self._tasks = tasks
        self._semaphores = KeyedSemaphore()
        self._retries: dict[tuple[str, Right, bool], tuple[float, float]] = {}
        self._missed: dict[str, set[tuple[str, Right, bool]]] = {}
        """For each peer, the petitions that found it offline."""
        self._pursuing: set[str] = set()
        """The peers whose petitions have a task. Each has its own, since a dial to a closed laptop takes seconds."""
        self._turns = asyncio.Semaphore(_PEERS_AT_ONCE)
        self._idle_at: int | None = None
        """The store's count of changes when no petition was open."""
        self._rate_limits = TokenBuckets(per_second=10, burst=200)

    async def pursue(self, petition: StoredPetition) -> Petition:
        """Take a petition as far as it goes now."""
        async with self._semaphores.take(petition.usage):
            _, pause = self._retries.get(petition.key, (0, _FIRST_RETRY_SECONDS / 2))
            self._retries[petition.key] = system.monotonic() + 2 * pause, min(2 * pause, _LAST_RETRY_SECONDS / 2)
            try:
                await self._take_next_steps(petition)
            except UnavailableError:
                self._missed.setdefault(petition.counterpart, set()).add(petition.key)
            except KovacsError:
                pass  # It is tried again after its pause.
            current = await self._reload(petition)
        shown = await asyncio.to_thread(self._recorder.shown, current or petition)
        return shown if current else replace(shown, state=RightsState.DONE)

    async def step(self) -> None:
        """Repeat what is open and due, and carry out erasures whose time has come."""
        changes = self._store.database.changes
        if changes == self._idle_at and not self._recorder.retention_is_due(time.time()):
            return
        for asker in await asyncio.to_thread(self._recorder.erase_due):
            self.nudge(asker)
        everything = await asyncio.to_thread(self._store.petitions.all)
        idle = all(_is_declined_proposal(petition) and not petition.withdrawal_due for petition in everything)
        self._idle_at = changes if idle else None
        self._retries = {
            petition.key: self._retries[petition.key] for petition in everything if petition.key in self._retries
        }
        due: dict[str, list[StoredPetition]] = {}
        for petition in everything:
            ours = petition.state not in _FINAL if petition.mine else petition.state is RightsState.AGREED
            if (ours or petition.withdrawal_due) and self._retries.get(petition.key, (0, 0))[0] <= system.monotonic():
                due.setdefault(petition.counterpart, []).append(petition)
        for peer in due.keys() - self._pursuing:
            self._pursuing.add(peer)
            self._tasks.spawn(self._pursue_with(peer, due[peer]))

    def hurry(self, peer: str) -> None:
        """The peer is back."""
        for key in self._missed.pop(peer, ()):
            self._retries.pop(key, None)

    def nudge(self, peer: str) -> None:
        """Tell a peer that one of its requests has an answer. If it is offline, it asks again by itself."""

        async def send() -> None:
            async with self._dialer.connect(peer) as (link, _):
                await link.ask(pb.Frame(nudge=pb.Done()))

        self._tasks.spawn(send())

    async def answer_nudge(self, link: Link, session: Session, frame: pb.Frame) -> None:
        self._admit(session)
        for petition in await asyncio.to_thread(self._store.petitions.all):
            if petition.counterpart == session.peer.claim.id:
                self._retries.pop(petition.key, None)
        await link.send(pb.Frame(done=pb.Done()))

    async def answer_request(self, link: Link, session: Session, frame: pb.Frame) -> None:
        self._admit(session)
        reply = await asyncio.to_thread(self._recorder.receive, session.peer.claim.id, frame.rights_request)
        await link.send(pb.Frame(rights_answer=reply))

    async def answer_amendment(self, link: Link, session: Session, frame: pb.Frame) -> None:
        self._admit(session)
        key, delay = await self._pools.key(), self._publisher.delay()
        reply = await asyncio.to_thread(self._amendments.agree, session.peer, frame.amendment, key, delay)
        await asyncio.to_thread(self._recorder.scrub)
        await link.send(pb.Frame(rights_answer=reply))

    def _admit(self, session: Session) -> None:
        if not self._rate_limits.of(session.peer.claim.id).take():
            raise StopError(Reason.BUSY, Text("Too many requests came at once. | Try again in a moment."))

    async def _pursue_with(self, peer: str, petitions: list[StoredPetition]) -> None:
        try:
            for petition in petitions:
                async with self._turns:
                    await self.pursue(petition)
        finally:
            self._pursuing.remove(peer)

    async def _take_next_steps(self, petition: StoredPetition) -> None:
        if (current := await self._reload(petition)) and current.withdrawal_due:
            await self._tell_withdrawal(current)
        elif current and current.mine and not current.amendment and not _is_declined_proposal(current):
            await self._ask(current)
        if (current := await self._reload(petition)) and current.state is RightsState.AGREED:
            await self._amend(current)

    async def _reload(self, petition: StoredPetition) -> StoredPetition | None:
        return await asyncio.to_thread(self._store.petitions.get, *petition.key)

    async def _ask(self, petition: StoredPetition) -> None:
        async with self._dialer.connect(petition.counterpart) as (link, _):
            reply = expect(await link.ask(pb.Frame(rights_request=petition.request)), "rights_answer").rights_answer
            await asyncio.to_thread(self._recorder.take_answer, petition, _state(reply), reply.receipt_signature)

    async def _tell_withdrawal(self, petition: StoredPetition) -> None:
        stored = await asyncio.to_thread(self._recorder.usages.get, petition.usage)
        withdrawal = await asyncio.to_thread(erasure.withdraw, petition.request, stored.key)
        async with self._dialer.connect(petition.counterpart) as (link, _):
            try:
                expect(await link.ask(pb.Frame(rights_request=withdrawal)), "rights_answer")
            except PeerStopError as stop:
                # A node of release 0.1 knows no withdrawal. It goes on showing the proposal, which we will never sign.
                if stop.reason is not Reason.VIOLATION:
                    raise
        await asyncio.to_thread(self._store.petitions.withdrawal_told, petition)

    async def _amend(self, petition: StoredPetition) -> None:
        """The consumer dials, as in an exchange, so that the new transcript has the same roles."""
        if petition.right is not Right.RECTIFICATION:
            return
        if (await asyncio.to_thread(self._recorder.usages.get, petition.usage)).role is Role.OWNER:
            self.nudge(petition.counterpart)
            return
        read = self._ledger.follower.checkpoint
        key, petitions = await self._pools.key(), self._store.petitions
        async with self._dialer.connect(petition.counterpart) as (link, session):
            made = await asyncio.to_thread(self._amendments.make, petition, session, key)
            if made is None:
                return
            try:
                reply = expect(await link.ask(pb.Frame(amendment=made), 120), "rights_answer").rights_answer
            except PeerStopError as stop:
                # Give up. If we signed a new amendment, the peer could collect any number of signed deliveries.
                if stop.reason is Reason.VIOLATION:
                    await asyncio.to_thread(petitions.set_state, petition, RightsState.DECLINED)
                raise
            if _state(reply) in _FINAL:
                await asyncio.to_thread(petitions.set_state, petition, _state(reply))
            if _state(reply) is not RightsState.DONE:
                return
            # The entry may have appeared before we had its usage: a moment ago, or after an earlier try.
            since = read.height if read and not petition.amendment else 0
            await asyncio.to_thread(self._amendments.finish, petition, session.peer, reply, since)
        await asyncio.to_thread(self._recorder.scrub)
