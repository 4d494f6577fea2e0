"""Deciding on erasures and proposals, and carrying erasures out. Methods block, unless they are async."""

import asyncio
import contextlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import UTC, datetime

from kovacs_core.model.notice import Gravity, Notice, Topic
from kovacs_core.model.rights import Obstacle, Petition, Right, RightsState, Stakes
from kovacs_core.model.stop_reason import Reason
from kovacs_core.model.usage import Role, Usage
from kovacs_core.node.exchange.spool import Spool
from kovacs_core.node.rights.obstacles import obstacle_to
from kovacs_core.node.rights.proposals import Proposals
from kovacs_core.node.rights.stakes import MESSAGES, warning_for
from kovacs_core.node.rights.usages import Usages
from kovacs_core.node.rights.withdrawals import Withdrawals
from kovacs_core.node.runtime.naming import person
from kovacs_core.node.runtime.service import Noticing
from kovacs_core.plugin.errors import StateError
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
_ANSWERS = {
    Right.ERASURE: set(RightsState) - {RightsState.QUEUED, RightsState.AGREED},
    Right.RECTIFICATION: set(RightsState) - {RightsState.QUEUED, RightsState.DONE},
}


class RightsRecorder(Noticing):
    def __init__(
        self,
        settings: RightsSettings,
        store: Store,
        spool: Spool,
        overdue_before: Callable[[], float],
        forget_rows: Callable[[], None],
        clock: Clock,
    ) -> None:
        self._clock = clock
        self._settings = settings
        self._store = store
        self._spool = spool
        self._overdue_before = overdue_before
        self._forget_rows = forget_rows
        self._retention_ran = 0.0
        self._scrubbing = asyncio.Lock()
        self._scrubs_begun = self._last_scrub_done = 0
        self.usages = Usages(store)
        self.proposals = Proposals(store, self.usages, clock)
        self.withdrawals = Withdrawals(store)
        self._kept_past_retention: list[str] = []

    def stakes(self, id_or_start: str) -> Stakes:
        stored = self.usages.get(id_or_start)
        is_due = stored.hold and self._is_due_soon(stored) and not self._warning(stored)
        due = datetime.fromtimestamp(self._after_holding(self._clock.now()), UTC) if is_due else None
        return Stakes(self._warning_to_user(stored), stored.rebuttal, due)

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
            obstacle=str(obstacle_to(self._store.petitions, petition) or ""),
        )
        if petition.right is Right.RECTIFICATION:
            purpose = erasure.proposed(petition.request)
            shown = replace(shown, warning=self._warning_to_user(stored) if stored else "")
            return replace(shown, justification=purpose.justification, tool=purpose.tool, kind=purpose.kind)
        if not petition.mine and petition.is_open and petition.on_hold:
            return replace(shown, state=RightsState.HELD)
        due = self._due(petition, stored) if stored else None
        return replace(shown, due=datetime.fromtimestamp(due, UTC) if due else None)

    def notices(self) -> Iterator[Notice]:
        store = self._store
        with store.database.lock:
            pending = list(filter(_waits_for_user, store.petitions.all()))
            found = [(self.shown(each), store.log.get(each.usage)) for each in pending]
        summary = Text(
            "Requests to erase or rectify that wait for you: {count}. $ See `kovacs rights list`.",
            len(found),
            action=Action.OPEN_OVERVIEW,
        )
        yield from (_notice(petition, usage, summary) for petition, usage in found)
        if any(each.right is Right.ERASURE and not each.mine for each in pending):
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
            if (petition := petitions.erasure(stored.id, mine=True)) and petition.obstacle is not Obstacle.RESTORED:
                return petition
            request = erasure.ask_erasure(stored.record, stored.role, stored.key)
            return petitions.file(stored.id, True, request, RightsState.QUEUED, self._clock.now())

    def withdraw_erasure(self, id_or_start: str) -> StoredPetition:
        with self._store.transaction():
            usage = self.usages.petition(id_or_start, Right.ERASURE, mine=True).usage
            if petition := self._store.petitions.erasure(usage, mine=True):
                self._store.petitions.withdraw(petition)
                self._spare(self.usages.get(usage))
            return self.usages.petition(usage, Right.ERASURE, mine=True)

    def set_hold(self, id_or_start: str, hold: bool) -> StoredPetition | None:
        """Return our request to erase, if the hold has withdrawn one."""
        with self._store.transaction():
            stored = self.usages.get(id_or_start)
            asked = self._store.petitions.erasure(stored.id, mine=True)
            self._store.erasures.set_hold(stored.id, hold)
            if stored.hold and not hold:
                self._spare(stored)
            return self._store.petitions.get(*asked.key) if asked else None

    def erase_here(self, id_or_start: str, *, as_asked: bool = False) -> Petition:
        """Erase our side, because our user says so. If the other party had asked for that, its receipt is ready."""
        with self._store.transaction():
            stored = self.usages.without_hold(id_or_start)
            theirs = self._store.petitions.erasure(stored.id, mine=False)
            if as_asked and not theirs:
                raise StateError(Text("They have withdrawn their request, so nothing was erased."))
            receipt = erasure.give_receipt(theirs.request.erase, stored.key) if theirs else None
            self._store.erasures.erase(stored.id, receipt)
        self.scrub()
        now = datetime.fromtimestamp(self._clock.now(), UTC)
        return Petition(
            stored.id, stored.counterpart, Right.ERASURE, mine=not theirs, state=RightsState.DONE, asked=now
        )

    async def reply_to(self, peer: str, request: pb.RightsRequest) -> pb.RightsAnswer:
        """No receipt leaves before the scrub has ended, not even for a repeat of the request."""
        reply = await asyncio.to_thread(self._receive, peer, request)
        if reply != answer(RightsState.UNKNOWN):
            await self._share_a_scrub()
        return reply

    def _receive(self, peer: str, request: pb.RightsRequest) -> pb.RightsAnswer:
        store = self._store
        with store.transaction():
            stored = store.journal.get(store.journal.find_request(request.request_hash, peer))
            if stored is None:
                erased = store.erasures.find(erasure.commitment(request.erase.salt, request.request_hash))
                # A third party gets this answer too, and so cannot even learn that a usage exists.
                return answer(RightsState.DONE, erased) if erased else answer(RightsState.UNKNOWN)
            if stored.outcome is None:
                raise StopError(Reason.BUSY, Text("That exchange has not ended yet."))
            if request.HasField("withdraw_erasure"):
                return answer(self.withdrawals.receive(stored, request.withdraw_erasure))
            if request.HasField("query"):
                return answer(self.proposals.answer_query(stored))
            checked = erasure.accept(stored.record, stored.role.other, request)
            if checked.HasField("erase"):
                return self._receive_erasure(stored, checked)
            return answer(self.proposals.receive(stored, checked, withdrawn=request.HasField("withdraw")))

    def take_answer(self, petition: StoredPetition, state: RightsState, receipt: bytes) -> None:
        with self._store.transaction():
            stored = self._store.journal.get(petition.usage)
            if stored is None:
                return
            if state not in _ANSWERS[petition.right]:
                raise ViolationError(Text("an answer that does not fit the request"))
            if state is not RightsState.DONE:
                self._store.petitions.set_state(petition, state)
                if petition.obstacle and (petition.obstacle is Obstacle.CREDENTIAL or state is not petition.state):
                    self._store.petitions.set_obstacle(petition, None)
            elif self._we_ask(stored):  # Else it was withdrawn while the answer was on its way.
                erased = erasure.take_receipt(stored.record, petition.request.erase, receipt)
                self._store.erasures.erase(stored.id, erased)
        self.scrub()

    def erase_due(self) -> set[str]:
        """Erase what needs no approval and has waited long enough, or is past its retention. Return who had asked."""
        askers, now = set(), self._clock.now()
        with self._store.transaction():
            for petition in self._store.petitions.all():
                if petition.mine or petition.right is not Right.ERASURE or not petition.is_open:
                    continue
                if not (stored := self._store.journal.get(petition.usage)):
                    continue
                if petition.seen and self._warning(stored):
                    self._store.petitions.set_seen(petition, None)
                elif (due := self._due(petition, stored)) and due <= now and self._may_erase_unasked(stored):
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
        self._forget_rows()
        erasures = self._store.erasures
        with self._store.database.lock:
            if erasures.scrub_is_due():
                # These go first, since the scrub needs room, and only it clears the mark that there is work.
                for usage in filter(erasures.was_erased, self._spool.usages()):
                    with contextlib.suppress(OSError):
                        self._spool.remove(usage)
                erasures.scrub()

    async def _share_a_scrub(self) -> None:
        """One scrub serves all who came before it began. They wait here, and not in threads that exchanges need."""
        needed = self._scrubs_begun + 1
        async with self._scrubbing:
            if self._last_scrub_done < needed:
                self._scrubs_begun += 1
                await asyncio.to_thread(self.scrub)
                self._last_scrub_done = self._scrubs_begun

    def _mark_seen(self) -> None:
        """A request that is shown with a warning has no deadline, so seeing it must not start the holding period."""
        with self._store.transaction():
            for petition in self._store.petitions.all():
                is_new = not (petition.mine or petition.seen or petition.obstacle is Obstacle.RESTORED)
                stored = self._store.journal.get(petition.usage) if is_new else None
                if stored and not self._warning(stored):
                    self._store.petitions.set_seen(petition, self._clock.now())

    def _warning(self, stored: StoredUsage) -> str:
        return warning_for(stored, self._overdue_before())

    def _warning_to_user(self, stored: StoredUsage) -> str:
        """Messages are signed for this very usage, so a rectification cannot carry them over."""
        return self._warning(stored) or (MESSAGES if self._store.messages.of(stored.id) else "")

    def _may_erase_unasked(self, stored: StoredUsage) -> bool:
        """Every erasure that our user has neither asked for nor approved must pass this."""
        return not (stored.hold or self._is_spared(stored) or self._warning(stored))

    def _is_spared(self, stored: StoredUsage) -> bool:
        return self._clock.now() < self._store.erasures.spared_until(stored.id)

    def _spare(self, stored: StoredUsage) -> None:
        """What has kept the usage has just ended. An erasure that was due meanwhile gets a whole holding period."""
        if self._is_due_soon(stored):
            self._store.erasures.spare(stored.id, self._after_holding(self._clock.now()))

    def _is_due_soon(self, stored: StoredUsage) -> bool:
        """Whether the other party asks for its erasure, or its retention ends within a holding period."""
        days, soon = self._settings.retention_days, self._after_holding(self._clock.now())
        is_old = days and stored.record.time_ms / 1000 + days * DAY <= soon
        return bool(is_old or self._store.petitions.erasure(stored.id, mine=False))

    def _we_ask(self, stored: StoredUsage) -> bool:
        petition = self._store.petitions.erasure(stored.id, mine=True)
        return bool(petition and petition.obstacle is not Obstacle.RESTORED and not stored.hold)

    def _complies(self, stored: StoredUsage) -> bool:
        return stored.role is Role.CONSUMER and self._settings.comply_at_once

    def _after_holding(self, start: float) -> float:
        return start + self._settings.holding_days * DAY

    def _due(self, petition: StoredPetition, stored: StoredUsage) -> float | None:
        """The period runs from when the user saw the request, so a usage is never erased before they know of it."""
        if petition.mine or not petition.is_open or petition.obstacle is Obstacle.RESTORED or self._warning(stored):
            return None
        end = petition.asked if self._complies(stored) else petition.seen and self._after_holding(petition.seen)
        return end and max(end, self._store.erasures.spared_until(stored.id))

    def _apply_retention(self, now: float) -> list[str]:
        """Return the usages that are kept all the same."""
        days = self._settings.retention_days or 0
        # The limit moves once a day, since each erasure rewrites the whole store.
        expired, kept = self._store.erasures.expired(now - days * DAY - (now % DAY if days >= 1 else 0)), []
        for stored in filter(None, map(self._store.journal.get, expired)):
            if self._may_erase_unasked(stored):
                self._store.deletion_tasks.drop_if_inherited(stored.id)
                self._store.erasures.erase(stored.id, None)
            elif not self._is_spared(stored):
                kept.append(stored.id)
        return kept

    def _receive_erasure(self, stored: StoredUsage, request: pb.RightsRequest) -> pb.RightsAnswer:
        if erasure.is_replacement(request.erase):  # Our receipt would say that we had rectified the usage.
            raise ViolationError(Text("a part of an amendment in place of a request for erasure"))
        petitions = self._store.petitions
        if petitions.was_withdrawn(stored.id, request.erase.commitment):
            return answer(RightsState.DECLINED)
        if self._we_ask(stored) or (self._complies(stored) and self._may_erase_unasked(stored)):
            erased = erasure.give_receipt(request.erase, stored.key)
            self._store.erasures.erase(stored.id, erased)
            return answer(RightsState.DONE, erased)
        known = petitions.erasure(stored.id, mine=False)
        if known is None or known.request != request or known.obstacle is Obstacle.RESTORED:
            petitions.file(stored.id, False, request, RightsState.PENDING, self._clock.now())
        return answer(RightsState.HELD if stored.hold else RightsState.PENDING)


def _waits_for_user(petition: StoredPetition) -> bool:
    rests = petition.obstacle is Obstacle.RESTORED and (petition.is_open or petition.right is Right.ERASURE)
    return rests or (not petition.mine and petition.state is RightsState.PENDING)


def _notice(petition: Petition, usage: Usage, summary: str) -> Notice:
    who = person(usage.counterpart_name, usage.counterpart)
    if petition.right is Right.RECTIFICATION:
        text = Text("{who} proposes to correct a usage.", who)
        if petition.mine:
            text = Text(
                "Your backup holds a proposal to correct a usage with {who}. It rests until you repeat it.", who
            )
        return Notice(Topic.CORRECTION, usage.id, text, Gravity.ATTENTION, usage.id, summary)
    if petition.obstacle == Obstacle.RESTORED:
        text = Text("Your backup holds a request to erase a usage with {who}. It rests until it is made again.", who)
        return Notice(Topic.ERASURE, usage.id, text, Gravity.ATTENTION, usage.id, summary)
    text = Text("{who} asks you to erase a usage.", who)
    if petition.state is RightsState.HELD:
        return Notice(Topic.ERASURE, usage.id, text, Gravity.NOTE, usage.id, summary)
    when = Text("It will be erased on {day}.", petition.due.astimezone().date()) if petition.due else ""
    return Notice(Topic.ERASURE, usage.id, joined([text, when]), Gravity.ATTENTION, usage.id, summary, headline=text)
