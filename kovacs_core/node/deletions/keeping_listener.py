"""The owner's side: she takes a consumer's statements, and tells it how an exchange of theirs ended."""

import asyncio
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from kovacs_core.model.keeping import GRACE, KeepingState, followed_by
from kovacs_core.model.notice import Gravity, Notice, Topic
from kovacs_core.model.stop_reason import Reason
from kovacs_core.model.usage import Outcome, Role
from kovacs_core.node.peers.calls import PeerCall, Rate
from kovacs_core.node.peers.link import Link
from kovacs_core.node.peers.listener import Handler
from kovacs_core.plugin.wording import Action, Text
from kovacs_core.proto import peer_pb2 as pb
from kovacs_core.protocol import keeping as protocol
from kovacs_core.protocol.handshake import Session
from kovacs_core.protocol.stops import StopError, ViolationError
from kovacs_core.store.budget import DAY
from kovacs_core.store.journal import StoredUsage
from kovacs_core.store.store import Store
from kovacs_core.system.clock import Clock
from kovacs_core.wire.enums import to_number

_RATE = Rate(1 / 60, burst=200)
# Both have the sizes of a message and its answer, so an eavesdropper cannot tell the three apart.
STATEMENT = PeerCall("keeping_delivery", "keeping_answer", _RATE, padding=(8192, 0))
OUTCOME_QUERY = PeerCall("outcome_query", "keeping_answer", _RATE, padding=(8192, 0))
_NOTICE_SECONDS = 30 * DAY


@dataclass(frozen=True)
class KeepingListener:
    _store: Store
    _clock: Clock

    def peer_calls(self) -> Mapping[PeerCall, Handler]:
        return {STATEMENT: self._answer_statement, OUTCOME_QUERY: self._answer_query}

    def notices(self) -> Iterator[Notice]:
        """At most two, and never a desktop notification, however much a consumer says."""
        keeping, now = self._store.keeping, self._clock.now()
        last = now - GRACE.total_seconds()
        if usages := keeping.without_word((last - _NOTICE_SECONDS) * 1000, last * 1000):
            text = Text(
                "Usages whose data were to be deleted by now, with no word that they were: {count}, such as {id}.",
                len(usages),
                usages[-1][:8],
                action=Action.OPEN_USAGE,
                target=usages[-1],
            )
            yield Notice(Topic.KEEPING, "overdue", text, Gravity.ATTENTION, usages[-1])
        if usages := keeping.contradicted_since(now - _NOTICE_SECONDS):
            text = Text(
                "Usages whose consumer went back on what it said about keeping the data: {count}, such as {id}.",
                len(usages),
                usages[-1][:8],
                action=Action.OPEN_USAGE,
                target=usages[-1],
            )
            yield Notice(Topic.KEEPING, "contradicted", text, Gravity.ATTENTION, usages[-1])

    async def _answer_statement(self, link: Link, session: Session, frame: pb.Frame) -> None:
        await asyncio.to_thread(self._hear, session.peer.claim.id, frame.keeping_delivery)
        await link.send(pb.Frame(keeping_answer=pb.KeepingAnswer()))

    async def _answer_query(self, link: Link, session: Session, frame: pb.Frame) -> None:
        stored = await asyncio.to_thread(self._used_by, session.peer.claim.id, frame.outcome_query.request_hash)
        outcome = to_number(stored.outcome if stored else None)
        await link.send(pb.Frame(keeping_answer=pb.KeepingAnswer(outcome=outcome)))

    def _used_by(self, consumer: str, request_hash: bytes) -> StoredUsage | None:
        """Anyone else gets the answer for a usage that does not exist."""
        journal = self._store.journal
        with self._store.database.lock:
            stored = journal.get(journal.find_request(request_hash, consumer))
        if stored is None or stored.role is not Role.OWNER:
            return None
        if stored.outcome is None:
            raise StopError(Reason.BUSY, Text("That exchange has not ended yet."))
        return stored

    def _hear(self, consumer: str, delivery: pb.KeepingDelivery) -> None:
        """A bad statement gets an answer and no stop, so that a stop for a violation can only mean an old node."""
        keeping = self._store.keeping
        with self._store.transaction():
            stored = self._used_by(consumer, delivery.request_hash)
            if stored is None or stored.outcome not in (Outcome.COMPLETED, Outcome.UNACKNOWLEDGED):
                return
            try:
                statement = protocol.accept(stored.record, delivery.statement)
            except ViolationError:
                return
            latest = keeping.latest(stored.id)
            if statement is None or (latest and statement.number <= latest.number):
                return
            if statement.state is KeepingState.NOT_RECEIVED and stored.outcome is Outcome.COMPLETED:
                return  # She has its receipt, and this would end her wait for word of a deletion.
            # If this node ran an earlier release at the request, only the transcript has the first statement.
            earlier = keeping.said(stored.id) or next(protocol.history(stored.record, ()), None)
            stands = followed_by(earlier, statement.shown)
            keeping.hear(stored.id, statement.number, delivery.statement, stands, self._clock.now())
