"""Replacing a usage that both parties have agreed to rectify. Every method blocks.

Each side swaps the old usage for the new one in one transaction. The consumer repeats the same amendment until it has
the owner's answer, so a crash or a lost reply makes no second one.
"""

from kovacs_core.crypto.suites import PseudonymKey
from kovacs_core.model.rights import Obstacle, Right, RightsState
from kovacs_core.model.usage import Outcome, Role
from kovacs_core.node.rights.obstacles import against_correction
from kovacs_core.node.rights.proposals import RECTIFIABLE
from kovacs_core.plugin.chatter import Delay
from kovacs_core.plugin.wording import Text
from kovacs_core.proto import peer_pb2 as pb
from kovacs_core.proto.evidence_pb2 import Transcript
from kovacs_core.protocol import amendment, erasure
from kovacs_core.protocol.amendment import Amended
from kovacs_core.protocol.erasure import answer
from kovacs_core.protocol.handshake import Counterpart, Session
from kovacs_core.protocol.record import Record
from kovacs_core.protocol.stops import ViolationError
from kovacs_core.store.journal import Attempt, StoredUsage
from kovacs_core.store.petitions import StoredPetition
from kovacs_core.store.store import Store
from kovacs_core.system.clock import Clock


def _amended(stored: StoredUsage, petition: StoredPetition) -> Amended:
    if stored.outcome is None or stored.outcome not in RECTIFIABLE:
        raise ViolationError(Text("an amendment of a usage that has no entry"))
    return Amended(erasure.proposed(petition.request), stored.outcome, stored.record.time_ms)


class Amendments:
    def __init__(self, store: Store, clock: Clock) -> None:
        self._clock = clock
        self._store = store

    def make(self, petition: StoredPetition, session: Session, key: PseudonymKey) -> pb.Amendment | None:
        """None while the usage is held or being erased, and once it is gone or its proposal has ended."""
        with self._store.transaction():
            stored, current = self._store.journal.get(petition.usage), self._store.petitions.get(*petition.key)
            if stored is None or stored.hold:
                return None
            if current is None or (current.state, current.request) != (RightsState.AGREED, petition.request):
                return None
            if current.amendment:
                return pb.Amendment.FromString(current.amendment)
            if self._blocked(stored):
                return None
            old = erasure.ask_replacement(stored.record, stored.key)
            made = amendment.make(session, key, _amended(stored, petition), old, self._clock.now_ms())
            self._store.petitions.set_amendment(petition, made.SerializeToString(), key.private)
            return made

    def agree(self, session: Session, message: pb.Amendment, key: PseudonymKey, delay: Delay) -> pb.RightsAnswer:
        store, peer = self._store, session.peer
        record = amendment.record_of(message)
        with store.transaction():
            if done := store.journal.get(store.journal.find_request(record.after_request.digest, peer.claim.id)):
                return _done(store.erasures.find(message.old.erase.commitment), done.record.transcript)
            stored = store.journal.get(store.journal.find_request(message.old.request_hash, peer.claim.id))
            if stored is None or stored.role is not Role.OWNER or not message.old.HasField("erase"):
                return answer(RightsState.UNKNOWN)
            if self._blocked(stored):
                return answer(RightsState.HELD)
            mine, theirs = (store.petitions.get(stored.id, Right.RECTIFICATION, each) for each in (True, False))
            resting = [each for each in (mine, theirs) if each and each.is_open and each.obstacle is Obstacle.RESTORED]
            if any(erasure.proposed(each.request) == record.purpose for each in resting):
                return answer(RightsState.PENDING)
            wanted = [
                mine if mine and mine.state is not RightsState.DECLINED else None,
                theirs if theirs and theirs.state is RightsState.AGREED else None,
            ]
            petition = next((f for f in wanted if f and erasure.proposed(f.request) == record.purpose), None)
            if petition is None:
                return answer(RightsState.DECLINED)
            amended = _amended(stored, petition)
            old = erasure.accept(stored.record, Role.CONSUMER, message.old)
            transcript, sealed = amendment.agree(record, session.me, peer.claim.id, key, amended, self._clock.now_ms())
            erased = erasure.give_receipt(old.erase, stored.key)
            usage = self._replace(stored, erased, peer, Record(transcript), amended.outcome, key)
            store.outbox.hold(usage, amended.outcome, sealed)
            store.outbox.queue(usage, delay, self._clock.now())
            return _done(erased, transcript)

    def finish(self, petition: StoredPetition, session: Session, reply: pb.RightsAnswer, since_block: int) -> None:
        store, peer = self._store, session.peer
        with store.transaction():
            stored, current = store.journal.get(petition.usage), store.petitions.get(*petition.key)
            if stored is None or current is None or not (current.amendment and current.amendment_key):
                return
            message = pb.Amendment.FromString(current.amendment)
            record = Record(amendment.finish(amendment.record_of(message), reply.agreement, session.me))
            erased = erasure.take_receipt(stored.record, message.old.erase, reply.receipt_signature)
            key = PseudonymKey(record.suite, current.amendment_key)
            erasing = store.petitions.erasure(stored.id, mine=True)
            usage = self._replace(stored, erased, peer, record, _amended(stored, petition).outcome, key)
            store.deliveries.await_entry(usage)
            store.chain.want_reread(since_block)
            if erasing and not erasing.obstacle:  # Asked while the amendment was on its way.
                again = erasure.ask_erasure(record, stored.role, key)
                store.petitions.file(usage, True, again, RightsState.QUEUED, erasing.asked)

    def _blocked(self, stored: StoredUsage) -> bool:
        return against_correction(self._store.petitions, stored.id, on_hold=stored.hold) is not None

    def _replace(
        self,
        old: StoredUsage,
        erased: pb.Erasure,
        peer: Counterpart,
        record: Record,
        outcome: Outcome,
        key: PseudonymKey,
    ) -> str:
        journal, copy = self._store.journal, self._store.copies.get(old.id)
        former_ids = self._store.erasures.ids_of(old.id)
        usage = journal.begin(Attempt.of(old.role, peer, record.purpose, record.time_ms, record.transcript), key)
        self._store.objections.move(old.id, usage)
        self._store.deletion_tasks.move(old.id, usage)
        self._store.report_rows.move(old.id, usage)
        self._store.keeping.move(old.id, usage)
        self._store.erasures.erase(old.id, erased)
        journal.mark_rectified(usage, self._clock.now_ms())
        journal.finish(usage, outcome)
        self._store.copies.put(usage, copy)
        self._store.erasures.keep_former_ids(usage, former_ids)
        if old.hold:  # Placed while the amendment was on its way.
            self._store.erasures.set_hold(usage, True)
        return usage


def _done(erased: pb.Erasure | None, transcript: Transcript) -> pb.RightsAnswer:
    reply = answer(RightsState.DONE, erased)
    reply.agreement.CopyFrom(transcript.agreement)
    return reply
