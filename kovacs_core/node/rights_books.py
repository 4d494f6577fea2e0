"""Deciding on erasures and proposals, and carrying erasures out. Every method blocks."""

import time
from dataclasses import replace
from datetime import UTC, datetime

from kovacs_core.enum_numbers import to_number
from kovacs_core.node.spool import Spool
from kovacs_core.plugin.errors import InvalidInputError, NotFoundError, StateError
from kovacs_core.profile.settings import RightsSettings
from kovacs_core.proto import peer_pb2 as pb
from kovacs_core.protocol import erasure
from kovacs_core.protocol.stops import Reason, StopError, violation
from kovacs_core.rights import Petition, Right, RightsState
from kovacs_core.store.budget import DAY
from kovacs_core.store.journal import Kept
from kovacs_core.store.petitions import Filed
from kovacs_core.store.store import Store
from kovacs_core.usage import Kind, Outcome, Role

RECTIFIABLE = (Outcome.COMPLETED, Outcome.UNACKNOWLEDGED)


def answer(state: RightsState, erased: pb.Erasure | None = None) -> pb.RightsAnswer:
    return pb.RightsAnswer(state=to_number(state), receipt_signature=erased.receipt_signature if erased else b"")


class RightsBooks:
    def __init__(self, settings: RightsSettings, store: Store, spool: Spool) -> None:
        self._settings = settings
        self._store = store
        self._spool = spool

    def kept(self, id_or_start: str) -> Kept:
        with self._store.database.lock:
            kept = self._store.journal.kept(self._store.log.get(id_or_start).id)
        if kept is None:
            raise NotFoundError("That usage has just been erased.")
        return kept

    def free(self, id_or_start: str) -> Kept:
        kept = self.kept(id_or_start)
        if kept.hold:
            raise StateError(f"That usage is under a legal hold. Lift it with `kovacs hold {kept.id[:8]} --release`.")
        return kept

    def petitions(self, *, mark_seen: bool = False) -> list[Petition]:
        if mark_seen:
            self._store.petitions.mark_seen(time.time())
        return [self.shown(filed) for filed in self._store.petitions.all()]

    def shown(self, filed: Filed) -> Petition:
        asked = datetime.fromtimestamp(filed.asked, UTC)
        petition = Petition(filed.usage, filed.counterpart, filed.right, filed.mine, filed.state, asked)
        if filed.right is Right.RECTIFICATION:
            purpose = erasure.proposed(filed.request)
            return replace(petition, justification=purpose.justification, tool=purpose.tool, kind=purpose.kind)
        if not filed.mine and (kept := self._store.journal.kept(filed.usage)) and kept.hold:
            return replace(petition, state=RightsState.HELD)
        due = self._due(filed)
        return replace(petition, due=datetime.fromtimestamp(due, UTC) if due else None)

    def ask_erasure(self, id_or_start: str) -> Filed:
        petitions = self._store.petitions
        with self._store.transaction():
            kept = self.free(id_or_start)
            if filed := petitions.get(kept.id, Right.ERASURE, True):
                return filed
            request = erasure.ask_erasure(kept.record, kept.role, kept.key)
            return petitions.file(kept.id, True, request, RightsState.QUEUED, time.time())

    def erase_here(self, id_or_start: str) -> Petition:
        """Erase our side. If the other party had asked for that, its receipt is ready for it."""
        with self._store.transaction():
            kept = self.free(id_or_start)
            theirs = self._store.petitions.get(kept.id, Right.ERASURE, False)
            self._store.erasures.erase(
                kept.id, erasure.give_receipt(theirs.request.erase, kept.key) if theirs else None
            )
        self.scrub()
        return Petition(kept.id, kept.counterpart, Right.ERASURE, not theirs, RightsState.DONE, datetime.now(UTC))

    def propose(self, id_or_start: str, justification: str, tool: str | None, kind: Kind | None) -> Filed:
        with self._store.transaction():
            kept = self.free(id_or_start)
            old = kept.record.purpose
            if kept.outcome not in RECTIFIABLE:
                raise StateError(f"A usage that was {kept.outcome} has no entry to rectify. It can be erased.")
            if self._amending(kept.id):
                raise StateError("A rectification of this usage is being signed. Wait for it, and rectify the new one.")
            new = replace(
                old, justification=justification, tool=old.tool if tool is None else tool, kind=kind or old.kind
            )
            new.check()
            if new == old:
                raise InvalidInputError("That is what the usage says already. Give the corrected justification.")
            request = erasure.propose(kept.record, kept.key, new)
            return self._store.petitions.file(kept.id, True, request, RightsState.QUEUED, time.time())

    def theirs(self, id_or_start: str, right: Right) -> Filed:
        filed = self._store.petitions.get(self.kept(id_or_start).id, right, False)
        if filed is None:
            raise NotFoundError(
                f"Nobody has asked for the {right} of that usage. `kovacs rights list` shows what is open."
            )
        return filed

    def decide_proposal(self, id_or_start: str, approve: bool, seen: Petition | None) -> Filed:
        with self._store.transaction():
            filed = self.theirs(id_or_start, Right.RECTIFICATION)
            now = self.shown(filed)
            if filed.state is RightsState.AGREED and not approve:
                raise StateError("You have approved this rectification, and it may be signed already. Rectify again.")
            if approve:
                self.free(filed.usage)
                if not seen or (seen.justification, seen.tool, seen.kind) != (now.justification, now.tool, now.kind):
                    raise StateError("The proposal is not the one that you saw. Read it again.")
            state = RightsState.AGREED if approve else RightsState.DECLINED
            self._store.petitions.set_state(filed, state)
        return replace(filed, state=state)

    def receive(self, peer: str, request: pb.RightsRequest) -> pb.RightsAnswer:
        store = self._store
        with store.transaction():
            kept = store.journal.kept(store.journal.find_request(request.request_hash, peer))
            if kept is None:
                erased = store.erasures.find(erasure.commitment(request.erase.salt, request.request_hash))
                # A third party gets this answer too, and so cannot even learn that a usage exists.
                return answer(RightsState.DONE, erased) if erased else answer(RightsState.UNKNOWN)
            if kept.outcome is None:
                raise StopError(Reason.BUSY, "That exchange has not ended yet.")
            request = erasure.accept(kept.record, kept.role.other, request)
            result = self._receive_erasure(kept, request) if request.HasField("erase") else self._hear(kept, request)
        self.scrub()
        return result

    def take_answer(self, filed: Filed, state: RightsState, receipt: bytes) -> None:
        with self._store.transaction():
            kept = self._store.journal.kept(filed.usage)
            if kept is None:
                return
            if state is not RightsState.DONE:
                self._store.petitions.set_state(filed, state)
            elif filed.right is not Right.ERASURE:
                raise violation("an answer that does not fit the request")
            elif kept.hold:  # Placed since we asked. The erasure goes through when it is lifted.
                self._store.petitions.set_state(filed, RightsState.HELD)
            else:
                self._store.erasures.erase(kept.id, erasure.take_receipt(kept.record, filed.request.erase, receipt))
        self.scrub()

    def erase_due(self) -> set[str]:
        """Erase what has waited long enough, and what is past its retention. Return who had asked."""
        askers, now = set(), time.time()
        with self._store.transaction():
            for filed in self._store.petitions.all():
                due = self._due(filed)
                if due and due <= now and (kept := self._store.journal.kept(filed.usage)) and not kept.hold:
                    self._store.erasures.erase(kept.id, erasure.give_receipt(filed.request.erase, kept.key))
                    askers.add(filed.counterpart)
            if days := self._settings.retention_days:
                # Once a day, since each erasure rewrites the whole store.
                for usage in self._store.erasures.expired(now - days * DAY - (now % DAY if days >= 1 else 0)):
                    self._store.erasures.erase(usage, None)
        self.scrub()
        return askers

    def scrub(self) -> None:
        """Call it after the transaction that erased."""
        if self._store.erasures.scrub():
            for usage in filter(self._store.erasures.was_erased, self._spool.usages()):
                self._spool.remove(usage)

    def _due(self, filed: Filed) -> float | None:
        """The period runs from when the user saw the request, so that asking quickly hides nothing from them."""
        if filed.mine or filed.right is not Right.ERASURE or filed.seen is None:
            return None
        return filed.seen + self._settings.holding_days * DAY

    def _amending(self, usage: str) -> bool:
        both = (self._store.petitions.get(usage, Right.RECTIFICATION, mine) for mine in (True, False))
        return any(filed and filed.state is RightsState.AGREED for filed in both)

    def _receive_erasure(self, kept: Kept, request: pb.RightsRequest) -> pb.RightsAnswer:
        petitions = self._store.petitions
        willing = kept.role is Role.CONSUMER and self._settings.comply_at_once
        if not kept.hold and (willing or petitions.get(kept.id, Right.ERASURE, True)):
            erased = erasure.give_receipt(request.erase, kept.key)
            self._store.erasures.erase(kept.id, erased)
            return answer(RightsState.DONE, erased)
        known = petitions.get(kept.id, Right.ERASURE, False)
        if known is None or known.request != request:
            petitions.file(kept.id, False, request, RightsState.PENDING, time.time())
        return answer(RightsState.HELD if kept.hold else RightsState.PENDING)

    def _hear(self, kept: Kept, request: pb.RightsRequest) -> pb.RightsAnswer:
        known = self._store.petitions.get(kept.id, Right.RECTIFICATION, False)
        if known is None or known.request != request:
            if kept.outcome not in RECTIFIABLE or self._amending(kept.id):
                return answer(RightsState.DECLINED)
            known = self._store.petitions.file(kept.id, False, request, RightsState.PENDING, time.time())
        return answer(known.state)
