"""Erasure and rectification between two nodes. Whoever asks repeats the request until it has a final answer."""

import asyncio
import contextlib
from dataclasses import replace

from kovacs_core.enum_numbers import from_number
from kovacs_core.node.amendments import Amendments
from kovacs_core.node.clock import steady
from kovacs_core.node.dialer import Dialer
from kovacs_core.node.ledger_loop import LedgerLoop
from kovacs_core.node.link import Link
from kovacs_core.node.pools import Pools
from kovacs_core.node.publisher import Publisher
from kovacs_core.node.rights_books import RightsBooks
from kovacs_core.node.tasks import Tasks, Turns
from kovacs_core.plugin.allowance import Allowances
from kovacs_core.plugin.errors import KovacsError
from kovacs_core.proto import peer_pb2 as pb
from kovacs_core.protocol.frames import expect
from kovacs_core.protocol.handshake import Session
from kovacs_core.protocol.stops import PeerStopError, Reason, StopError, violation
from kovacs_core.rights import Petition, Right, RightsState
from kovacs_core.store.petitions import Filed
from kovacs_core.store.store import Store
from kovacs_core.usage import Role

_FIRST_RETRY_SECONDS = 2
_LAST_RETRY_SECONDS = 600
_FINAL = (RightsState.DECLINED, RightsState.UNKNOWN)


def _state(reply: pb.RightsAnswer) -> RightsState:
    try:
        return from_number(RightsState, reply.state)
    except ValueError:
        raise violation("an unknown answer") from None


class Rights:
    def __init__(
        self,
        store: Store,
        books: RightsBooks,
        amendments: Amendments,
        dialer: Dialer,
        pools: Pools,
        publisher: Publisher,
        ledger: LedgerLoop,
        tasks: Tasks,
    ) -> None:
        self._store = store
        self._books = books
        self._amendments = amendments
        self._dialer = dialer
        self._pools = pools
        self._publisher = publisher
        self._ledger = ledger
        self._tasks = tasks
        self._turns = Turns()
        self._retries: dict[tuple[str, Right, bool], tuple[float, float]] = {}
        self._allowed = Allowances(per_second=10, burst=200)

    async def pursue(self, filed: Filed) -> Petition:
        """Take a petition as far as it goes now."""
        async with self._turns.take(filed.usage):
            _, pause = self._retries.get(filed.key, (0, _FIRST_RETRY_SECONDS / 2))
            self._retries[filed.key] = steady() + 2 * pause, min(2 * pause, _LAST_RETRY_SECONDS / 2)
            with contextlib.suppress(KovacsError):
                if (current := await self._reload(filed)) and current.mine and not current.amendment:
                    await self._ask(current)
                if (current := await self._reload(filed)) and current.state is RightsState.AGREED:
                    await self._amend(current)
            current = await self._reload(filed)
        shown = await asyncio.to_thread(self._books.shown, current or filed)
        return shown if current else replace(shown, state=RightsState.DONE)

    async def step(self) -> None:
        """Repeat what is open and due, and carry out erasures whose time has come."""
        for asker in await asyncio.to_thread(self._books.erase_due):
            self.nudge(asker)
        everything = await asyncio.to_thread(self._store.petitions.all)
        self._retries = {filed.key: self._retries[filed.key] for filed in everything if filed.key in self._retries}
        for filed in everything:
            ours = filed.state not in _FINAL if filed.mine else filed.state is RightsState.AGREED
            if ours and self._retries.get(filed.key, (0, 0))[0] <= steady():
                await self.pursue(filed)

    def nudge(self, peer: str) -> None:
        """Tell a peer that one of its requests has an answer. If it is offline, it asks again by itself."""

        async def send() -> None:
            async with self._dialer.connect(peer) as (link, _):
                await link.ask(pb.Frame(nudge=pb.Done()))

        self._tasks.spawn(send())

    async def answer_nudge(self, link: Link, session: Session, frame: pb.Frame) -> None:
        self._admit(session)
        for filed in await asyncio.to_thread(self._store.petitions.all):
            if filed.counterpart == session.peer.claim.id:
                self._retries.pop(filed.key, None)
        await link.send(pb.Frame(done=pb.Done()))

    async def answer_request(self, link: Link, session: Session, frame: pb.Frame) -> None:
        self._admit(session)
        reply = await asyncio.to_thread(self._books.receive, session.peer.claim.id, frame.rights_request)
        await link.send(pb.Frame(rights_answer=reply))

    async def answer_amendment(self, link: Link, session: Session, frame: pb.Frame) -> None:
        self._admit(session)
        key, delay = await self._pools.key(), self._publisher.delay()
        reply = await asyncio.to_thread(self._amendments.agree, session.peer, frame.amendment, key, delay)
        await asyncio.to_thread(self._books.scrub)
        await link.send(pb.Frame(rights_answer=reply))

    def _admit(self, session: Session) -> None:
        if not self._allowed.of(session.peer.claim.id).take():
            raise StopError(Reason.BUSY, "Too many requests came at once. Try again in a moment.")

    async def _reload(self, filed: Filed) -> Filed | None:
        return await asyncio.to_thread(self._store.petitions.get, *filed.key)

    async def _ask(self, filed: Filed) -> None:
        async with self._dialer.connect(filed.counterpart) as (link, _):
            reply = expect(await link.ask(pb.Frame(rights_request=filed.request)), "rights_answer").rights_answer
            await asyncio.to_thread(self._books.take_answer, filed, _state(reply), reply.receipt_signature)

    async def _amend(self, filed: Filed) -> None:
        """The consumer dials, as in an exchange, so that the new transcript has the same roles."""
        if filed.right is not Right.RECTIFICATION:
            return
        if (await asyncio.to_thread(self._books.kept, filed.usage)).role is Role.OWNER:
            self.nudge(filed.counterpart)
            return
        read = self._ledger.follower.checkpoint
        key, petitions = await self._pools.key(), self._store.petitions
        async with self._dialer.connect(filed.counterpart) as (link, session):
            made = await asyncio.to_thread(self._amendments.make, filed, session, key)
            if made is None:
                return
            try:
                reply = expect(await link.ask(pb.Frame(amendment=made), 120), "rights_answer").rights_answer
            except PeerStopError as stop:
                # Never sign afresh on the peer's word: it could collect any number of signed deliveries that way.
                if stop.reason is Reason.VIOLATION:
                    await asyncio.to_thread(petitions.set_state, filed, RightsState.DECLINED)
                raise
            if _state(reply) in _FINAL:
                await asyncio.to_thread(petitions.set_state, filed, _state(reply))
            if _state(reply) is not RightsState.DONE:
                return
            # The entry may have appeared before we had its usage: a moment ago, or after an earlier try.
            since = read.height if read and not filed.amendment else 0
            await asyncio.to_thread(self._amendments.finish, filed, session.peer, reply, since)
        await asyncio.to_thread(self._books.scrub)
