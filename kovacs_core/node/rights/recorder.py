"""Deciding on erasures and proposals, and carrying erasures out. Methods block."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import UTC, datetime

from kovacs_core.model.notice import Gravity, Notice, Topic
from kovacs_core.model.rights import Petition, Right, RightsState, Stakes
from kovacs_core.model.stop_reason import Reason
from kovacs_core.model.usage import Role, Usage
from kovacs_core.node.exchange.spool import Spool
from kovacs_core.node.rights.proposals import Proposals
from kovacs_core.node.rights.stakes import MESSAGES, warning_for
from kovacs_core.node.rights.usages import Usages
from kovacs_core.node.runtime.naming import person
from kovacs_core.node.runtime.service import Noticing
from kovacs_core.plugin.wording import Action, Text, joined
from kovacs_core.profile.settings import RightsSettings
from kovacs_core.proto import peer_pb2 as pb
from kovacs_core.protocol import erasure
from kovacs_core.protocol.erasure import answer
from kovacs_core.protocol.stops import StopError, ViolationError
from kovacs_core.store.budget import DAY
from kovacs_core.store.journal import StoredUsage
from kovacs_core.store.petitions import StoredPetition
from kovacs_core.store.store import Store
from kovacs_core.system.clock import Clock

_RETENTION_SECONDS = 3600


class RightsRecorder(Noticing):
    def __init__(
        self, settings: RightsSettings, store: Store, spool: Spool, overdue_before: Callable[[], float], clock: Clock
    ) -> None:
        self._clock = clock
        self._settings = settings
        self._store = store
        self._spool = spool
        self._overdue_before = overdue_before
        self._retention_ran = 0.0
        self.usages = Usages(store)
        self.proposals = Proposals(store, self.usages, clock)
        self._kept_past_retention: list[str] = []

    def stakes(self, id_or_start: str) -> Stakes:
        stored = self.usages.get(id_or_start)
        return Stakes(self._warning_to_user(stored), stored.rebuttal)

    def petitions(self, *, mark_seen: bool = False) -> list[Petition]:
        if mark_seen:
            self._mark_seen()
        return [self.shown(petition) for petition in self._store.petitions.all()]

    def shown(self, petition: StoredPetition) -> Petition:
        stored = self._store.journal.get(petition.usage)
        shown = Petition(
            usage_id=petition.usage,
            counterpart=petition.counterpart,
            right=petition.right,
            mine=petition.mine,
            state=petition.state,
            asked=datetime.fromtimestamp(petition.asked, UTC),
            withdrawn=petition.withdrawn,
            warning=self._warning(stored) if stored else "",
        )
        if petition.right is Right.RECTIFICATION:
            purpose = erasure.proposed(petition.request)
            shown = replace(shown, warning=self._warning_to_user(stored) if stored else "")
            return replace(shown, justification=purpose.justification, tool=purpose.tool, kind=purpose.kind)
        if not petition.mine and stored and stored.hold:
            return replace(shown, state=RightsState.HELD)
        due = None if shown.warning else self._end_of_holding(petition)
        return replace(shown, due=datetime.fromtimestamp(due, UTC) if due else None)

    def notices(self) -> Iterator[Notice]:
        store = self._store
        with store.database.lock:
            pending = [each for each in store.petitions.all() if not each.mine and each.state is RightsState.PENDING]
            found = [(self.shown(each), store.log.get(each.usage)) for each in pending]
        summary = Text(
            "Requests to erase or rectify that wait for you: {count}. $ See `kovacs rights list`.",
            len(found),
            action=Action.OPEN_OVERVIEW,
        )
        yield from (_notice(petition, usage, summary) for petition, usage in found)
        if any(each.right is Right.ERASURE for each in pending):
            text = Text(
                "A usage is to be erased. $ If you may need it as proof, keep it with `kovacs hold ID`.",
                action=Action.OPEN_OVERVIEW,
            )
            yield Notice(Topic.RETENTION, "hold", text)
        if kept := [usage for usage in self._kept_past_retention if not store.erasures.was_erased(usage)]:
            text = Text(
                "Usages past their retention that you may need as proof: {count}, such as {kept}. "
                "$ Only you can erase them, with `kovacs erase ID --local`.",
                len(kept),
                kept[0][:8],
                action=Action.OPEN_LOG,
            )
            yield Notice(Topic.RETENTION, "kept", text, about=kept[0])

    def ask_erasure(self, id_or_start: str) -> StoredPetition:
        petitions = self._store.petitions
        with self._store.transaction():
            stored = self.usages.without_hold(id_or_start)
            if petition := petitions.get(stored.id, Right.ERASURE, True):
                return petition
            request = erasure.ask_erasure(stored.record, stored.role, stored.key)
            return petitions.file(stored.id, True, request, RightsState.QUEUED, self._clock.now())

    def erase_here(self, id_or_start: str) -> Petition:
        """Erase our side, because our user says so. If the other party had asked for that, its receipt is ready."""
        with self._store.transaction():
            stored = self.usages.without_hold(id_or_start)
            theirs = self._store.petitions.get(stored.id, Right.ERASURE, False)
            receipt = erasure.give_receipt(theirs.request.erase, stored.key) if theirs else None
            self._store.erasures.erase(stored.id, receipt)
        self.scrub()
        now = datetime.fromtimestamp(self._clock.now(), UTC)
        return Petition(
            stored.id, stored.counterpart, Right.ERASURE, mine=not theirs, state=RightsState.DONE, asked=now
        )

    def receive(self, peer: str, request: pb.RightsRequest) -> pb.RightsAnswer:
        store = self._store
        with store.transaction():
            stored = store.journal.get(store.journal.find_request(request.request_hash, peer))
            if stored is None:
                erased = store.erasures.find(erasure.commitment(request.erase.salt, request.request_hash))
                # A third party gets this answer too, and so cannot even learn that a usage exists.
                return answer(RightsState.DONE, erased) if erased else answer(RightsState.UNKNOWN)
            if stored.outcome is None:
                raise StopError(Reason.BUSY, Text("That exchange has not ended yet."))
            checked = erasure.accept(stored.record, stored.role.other, request)
            if checked.HasField("erase"):
                result = self._receive_erasure(stored, checked)
            else:
                result = answer(self.proposals.receive(stored, checked, withdrawn=request.HasField("withdraw")))
        self.scrub()
        return result

    def take_answer(self, petition: StoredPetition, state: RightsState, receipt: bytes) -> None:
        with self._store.transaction():
            stored = self._store.journal.get(petition.usage)
            if stored is None:
                return
            if state is not RightsState.DONE:
                self._store.petitions.set_state(petition, state)
            elif petition.right is not Right.ERASURE:
                raise ViolationError(Text("an answer that does not fit the request"))
            elif stored.hold:  # Placed since we asked. The erasure goes through when it is lifted.
                self._store.petitions.set_state(petition, RightsState.HELD)
            else:
                erased = erasure.take_receipt(stored.record, petition.request.erase, receipt)
                self._store.erasures.erase(stored.id, erased)
        self.scrub()

    def erase_due(self) -> set[str]:
        """Erase what needs no approval and has waited long enough, or is past its retention. Return who had asked."""
        askers, now = set(), self._clock.now()
        with self._store.transaction():
            for petition in self._store.petitions.all():
                if petition.mine or petition.right is not Right.ERASURE:
                    continue
                stored, end = self._store.journal.get(petition.usage), self._end_of_holding(petition)
                if stored and end and self._warning(stored):
                    self._store.petitions.set_seen(petition, None)
                elif stored and (self._complies(stored) or (end and end <= now)) and self._may_erase_unasked(stored):
                    self._store.erasures.erase(stored.id, erasure.give_receipt(petition.request.erase, stored.key))
                    askers.add(petition.counterpart)
            kept = self._apply_retention(now) if self.retention_is_due(now) else None
        if kept is not None:  # Only now, since the commit may have failed.
            self._retention_ran, self._kept_past_retention = now, kept
        self.scrub()
        return askers

    def retention_is_due(self, now: float) -> bool:
        """The one method here that does not block."""
        days = self._settings.retention_days
        if not days:
            return False
        return not 0 <= now - self._retention_ran < min(_RETENTION_SECONDS, days * DAY)

    def scrub(self) -> None:
        """Call it after the transaction that erased."""
        if self._store.erasures.scrub():
            for usage in filter(self._store.erasures.was_erased, self._spool.usages()):
                self._spool.remove(usage)

    def _mark_seen(self) -> None:
        """A request that is shown with a warning has no deadline, so seeing it must not start the holding period."""
        with self._store.transaction():
            for petition in self._store.petitions.all():
                stored = None if petition.mine or petition.seen else self._store.journal.get(petition.usage)
                if stored and not self._warning(stored):
                    self._store.petitions.set_seen(petition, self._clock.now())

    def _warning(self, stored: StoredUsage) -> str:
        return warning_for(stored, self._overdue_before())

    def _warning_to_user(self, stored: StoredUsage) -> str:
        """Messages are signed for this very usage, so a rectification cannot carry them over."""
        return self._warning(stored) or (MESSAGES if self._store.messages.of(stored.id) else "")

    def _may_erase_unasked(self, stored: StoredUsage) -> bool:
        """Every erasure that our user has neither asked for nor approved must pass this."""
        return not stored.hold and not self._warning(stored)

    def _complies(self, stored: StoredUsage) -> bool:
        return stored.role is Role.CONSUMER and self._settings.comply_at_once

    def _end_of_holding(self, petition: StoredPetition) -> float | None:
        """The period runs from when the user saw the request, so a usage is never erased before they know of it."""
        if petition.mine or petition.seen is None:
            return None
        return petition.seen + self._settings.holding_days * DAY

    def _apply_retention(self, now: float) -> list[str]:
        """Return the usages that are kept all the same."""
        days = self._settings.retention_days or 0
        # The limit moves once a day, since each erasure rewrites the whole store.
        expired, kept = self._store.erasures.expired(now - days * DAY - (now % DAY if days >= 1 else 0)), []
        for stored in filter(None, map(self._store.journal.get, expired)):
            if self._may_erase_unasked(stored):
                self._store.erasures.erase(stored.id, None)
            else:
                kept.append(stored.id)
        return kept

    def _receive_erasure(self, stored: StoredUsage, request: pb.RightsRequest) -> pb.RightsAnswer:
        if erasure.is_replacement(request.erase):  # Our receipt would say that we had rectified the usage.
            raise ViolationError(Text("a part of an amendment in place of a request for erasure"))
        petitions = self._store.petitions
        we_asked_too = petitions.get(stored.id, Right.ERASURE, True) and not stored.hold
        if we_asked_too or (self._complies(stored) and self._may_erase_unasked(stored)):
            erased = erasure.give_receipt(request.erase, stored.key)
            self._store.erasures.erase(stored.id, erased)
            return answer(RightsState.DONE, erased)
        known = petitions.get(stored.id, Right.ERASURE, False)
        if known is None or known.request != request:
            petitions.file(stored.id, False, request, RightsState.PENDING, self._clock.now())
        return answer(RightsState.HELD if stored.hold else RightsState.PENDING)


def _notice(petition: Petition, usage: Usage, summary: str) -> Notice:
    who = person(usage.counterpart_name, usage.counterpart)
    if petition.right is Right.RECTIFICATION:
        text = Text("{who} proposes to correct a usage.", who)
        return Notice(Topic.CORRECTION, usage.id, text, Gravity.ATTENTION, usage.id, summary)
    text = Text("{who} asks you to erase a usage.", who)
    if petition.state is RightsState.HELD:
        return Notice(Topic.ERASURE, usage.id, text, Gravity.NOTE, usage.id, summary)
    when = Text("It will be erased on {day}.", petition.due.astimezone().date()) if petition.due else ""
    return Notice(Topic.ERASURE, usage.id, joined([text, when]), Gravity.ATTENTION, usage.id, summary, headline=text)
