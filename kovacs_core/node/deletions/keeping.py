"""Telling an owner whether her rows are kept, and hearing that from a consumer.

Each statement has its time to be sent in the store, and the scheduler only ever sees a few that are due. So thousands
that wait for absent owners cost nothing between their tries.
"""

import asyncio
from collections.abc import Iterable, Mapping

from kovacs_core.model.notice import Notice
from kovacs_core.model.stop_reason import Reason
from kovacs_core.model.usage import Outcome
from kovacs_core.node.deletions.keeping_listener import OUTCOME_QUERY, STATEMENT, KeepingListener
from kovacs_core.node.deletions.keeping_review import DELAY_SECONDS, KeepingReview, random
from kovacs_core.node.exchange.spool import Spool
from kovacs_core.node.peers.calls import PeerCall
from kovacs_core.node.peers.dialer import Dialer
from kovacs_core.node.peers.listener import Answering, Handler
from kovacs_core.node.peers.scheduler import PeerQueue, Reach, RetryPolicy, Scheduler
from kovacs_core.node.runtime.service import Noticing, Working
from kovacs_core.node.runtime.tasks import Tasks
from kovacs_core.plugin.errors import KovacsError
from kovacs_core.proto import peer_pb2 as pb
from kovacs_core.protocol import keeping as protocol
from kovacs_core.protocol.matter import matter_of
from kovacs_core.protocol.stops import PeerStopError
from kovacs_core.store.budget import DAY
from kovacs_core.store.store import Store
from kovacs_core.system.clock import Clock
from kovacs_core.wire.enums import to_number

AT_ONCE = 64
MAX_TRIES = 550
"""That is about three months, if the node runs all the time."""
_LONGEST_PAUSE_SECONDS = 8 * 3600
_HORIZON_SECONDS = DAY
"""No statement waits that long. One that seems to was queued under a wrong clock, and is due."""
_OUTCOMES = {to_number(each): each for each in Outcome}


class KeepingService(Answering, Noticing, Working, PeerQueue):
    policy = RetryPolicy(longest_pause=3600)
    """Only for a try whose failure the store could not record."""
    between_parties = True

    def __init__(self, store: Store, spool: Spool, dialer: Dialer, scheduler: Scheduler, clock: Clock) -> None:
        self._store = store
        self._due = store.keeping.due
        self._dialer = dialer
        self._scheduler = scheduler
        self._clock = clock
        self._listener = KeepingListener(store, clock)
        self._review = KeepingReview(store, spool, clock)
        scheduler.register(self)

    def peer_calls(self) -> Mapping[PeerCall, Handler]:
        return self._listener.peer_calls()

    def notices(self) -> Iterable[Notice]:
        return self._listener.notices()

    def start(self, background: Tasks) -> None:
        background.repeat_when_due(self.review, self._store.database)

    async def review(self) -> float:
        """Queue what there is to say, and start on what is due. Return when that is needed again."""
        while await asyncio.to_thread(self._review.review_some):
            pass
        now = self._clock.now()
        self._scheduler.hurry(self, await asyncio.to_thread(self.peers))
        return await asyncio.to_thread(self._due.next_time, now)

    async def outcome_at_owner(self, usage: str) -> Outcome | None:
        """How that exchange ended for its owner. It raises if she is not reached, or it has not ended for her.

        None means that she cannot tell: her release is too old, or she has no such usage. She may have erased it, or
        lost it in a restore, so that does not show that nothing left her.
        """
        if (stored := await asyncio.to_thread(self._store.journal.get, usage)) is None:
            return None
        query = pb.OutcomeQuery(request_hash=stored.record.after_request.digest)
        answer = await self._call(stored.counterpart, OUTCOME_QUERY, query)
        return _OUTCOMES.get(answer.outcome) if answer else None

    def peers(self) -> set[str]:
        return self._due.owners(self._clock.now(), _HORIZON_SECONDS, AT_ONCE)

    async def attempt(self, peer: str, reach: Reach) -> None:
        usages = await asyncio.to_thread(self._due.for_owner, peer, self._clock.now(), _HORIZON_SECONDS)
        for index, usage in enumerate(usages):
            try:
                await reach()
                is_understood = await self._send(peer, usage)
            except KovacsError:
                await asyncio.to_thread(self._postpone, usages[index:], give_up=False)
                raise
            if not is_understood:
                await asyncio.to_thread(self._postpone, usages[index:], give_up=True)
                return

    async def _send(self, owner: str, usage: str) -> bool:
        if not (signed := await asyncio.to_thread(self._signed, usage)):
            return True
        number, delivery = signed
        if await self._call(owner, STATEMENT, delivery) is None:
            return False
        await asyncio.to_thread(self._mark_sent, owner, usage, number)
        return True

    async def _call(
        self, owner: str, call: PeerCall, content: pb.KeepingDelivery | pb.OutcomeQuery
    ) -> pb.KeepingAnswer | None:
        """None if her release does not know the call."""
        async with self._dialer.connect(owner, matter_of(content)) as (link, _):
            try:
                return (await link.call(call, content)).keeping_answer
            except PeerStopError as stop:
                if stop.reason is not Reason.VIOLATION:
                    raise
        return None

    def _signed(self, usage: str) -> tuple[int, pb.KeepingDelivery] | None:
        """The latest statement and its number. None if the usage has just been erased. Blocks."""
        keeping = self._store.keeping
        stored, statement = self._store.journal.get(usage), keeping.latest(usage)
        if not (stored and stored.key and statement):
            return None
        if (signed := keeping.signed(usage).get(statement.number)) is None:
            keeping.add(usage, statement.number, signed := protocol.write(stored.record, stored.key, statement))
        return statement.number, pb.KeepingDelivery(request_hash=stored.record.after_request.digest, statement=signed)

    def _mark_sent(self, owner: str, usage: str, number: int) -> None:
        """She is there and understands, so what was given up on is worth another try."""
        with self._store.transaction():
            self._due.mark_sent(usage, number)
            self._due.resume(owner, self._clock.now() + random.uniform(0, DELAY_SECONDS))

    def _postpone(self, usages: list[str], *, give_up: bool) -> None:
        """The pause is random, or every try might fall into the same hour at which her laptop is closed."""
        share, now = random.random(), self._clock.now()
        with self._store.transaction():
            for usage in usages:
                tries = self._due.tries(usage) + 1
                pause = DELAY_SECONDS + share * min(DELAY_SECONDS << tries, _LONGEST_PAUSE_SECONDS)
                self._due.postpone(usage, None if give_up or tries >= MAX_TRIES else now + pause)
