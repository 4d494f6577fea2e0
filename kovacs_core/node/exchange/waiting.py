"""Requests that stay open until their owner is back, or has approved. They survive the client, and a restart.

A wait is stored before its first try. The consumer's recorder ends it, in the transaction that records the answer.
"""

import asyncio
import contextlib
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import AsyncGenerator, Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import NoReturn

from kovacs_core.model.kept_report import Answer
from kovacs_core.model.notice import Gravity, Notice, Topic
from kovacs_core.model.progress import MAX_OWNERS, Progress, Stage, WaitingRequest
from kovacs_core.model.statistic import ContributionName
from kovacs_core.node.exchange.consumer import Consumer, DataRequest, check_request, is_you
from kovacs_core.node.exchange.consumer_recorder import KEY_IS_TAKEN, Delivery
from kovacs_core.node.exchange.failures import ApprovalAwaitedError, WithheldError
from kovacs_core.node.peers.dialer import NotAdmittedError, was_not_reached
from kovacs_core.node.peers.scheduler import PeerQueue, Reach, RetryPolicy, Scheduler
from kovacs_core.node.runtime.service import Noticing, Working
from kovacs_core.node.runtime.tasks import Tasks
from kovacs_core.plugin.errors import AbortedError, InvalidInputError, KovacsError, LimitError, UnavailableError
from kovacs_core.plugin.wording import Text, cause_of
from kovacs_core.profile.settings import Profile
from kovacs_core.protocol.purpose import Purpose
from kovacs_core.store.budget import DAY
from kovacs_core.store.database import StoreError
from kovacs_core.store.reports import is_run_key
from kovacs_core.store.store import Store
from kovacs_core.store.waits import Wait
from kovacs_core.system.clock import Clock

ENDED_DAYS = 30
"""How long a wait that ended without data is shown."""
LONGEST_SETBACK_SECONDS = 6 * 3600
NEEDS_KEY = Text("A request that waits needs an idempotency key, to pick up its result with.")
_APPROVAL_AWAITED = Text("They have yet to approve the request.", code="awaits-approval")
_CANCELLED = Text("The request was cancelled.", code="cancelled")
_FAILED = Text("The node failed. | See its node.log.")
_STOPPING = Text("The node is stopping. The request stays open, and goes on with it.", code="stopping")

Event = Progress | Delivery | KovacsError
_Inbox = asyncio.Queue[tuple[str, Progress | KovacsError | None]]
"""None says that the owner's wait is over, and that the store knows how."""


@dataclass
class _Tries:
    """How the tries of an open wait have gone since the node started, and which clients listen."""

    listeners: set[_Inbox] = field(default_factory=set)
    is_new: bool = False
    """A client has just made the request, and it has not had a try."""
    problem: str = ""
    awaits_approval: bool = False
    setback: float = 0.5
    not_before: float = 0

    def tell(self, owner: str, event: Progress | KovacsError | None) -> None:
        for inbox in self.listeners:
            inbox.put_nowait((owner, event))

    def note(self, owner: str, error: KovacsError | None) -> None:
        self.awaits_approval |= isinstance(error, ApprovalAwaitedError)
        problem = _APPROVAL_AWAITED if isinstance(error, ApprovalAwaitedError) else cause_of(str(error or ""))
        if problem != self.problem:
            self.problem = problem
            self.tell(owner, Progress(Stage.WAITING, 0, 0, problem))


class ReportGate(ABC):
    """What reports add to a try of one of their waits."""

    @abstractmethod
    async def admit(self, wait: Wait) -> None:
        """Raise why the owner must not be asked now. A WithheldError ends the wait."""

    @abstractmethod
    async def clear_doubt(self, wait: Wait) -> None:
        """Raise if an earlier try may have made her data leave her. It may call her node."""

    @abstractmethod
    def may_give_up(self) -> bool:
        """False while this node has only just woken up, and may lack a network or an owner's new address."""

    @abstractmethod
    async def after_try(self, has_delivered: bool) -> None:
        """The wait is over."""


class WaitingRequests(PeerQueue, Noticing, Working):
    policy = RetryPolicy(longest_pause=30)
    report_gate: ReportGate

    def __init__(
        self,
        profile: Profile,
        store: Store,
        consumer: Consumer,
        scheduler: Scheduler,
        conversations: Tasks,
        clock: Clock,
    ) -> None:
        self._person = profile.node.id
        self._settings = profile.exchange
        self._store = store
        self._consumer = consumer
        self._scheduler = scheduler
        self._conversations = conversations
        self._clock = clock
        self._tries: defaultdict[str, dict[str, _Tries]] = defaultdict(dict)
        """By owner and idempotency key."""
        self._changing = asyncio.Lock()
        """Held from a look at the store until `_tries` agrees with it."""
        scheduler.register(self)

    def start(self, background: Tasks) -> None:
        def forget() -> float:
            return self._store.waits.forget(self._clock.now() - ENDED_DAYS * DAY) + ENDED_DAYS * DAY

        background.repeat_when_due(lambda: asyncio.to_thread(forget), self._store.database)

    @property
    def is_stopping(self) -> bool:
        return not self._scheduler.is_open

    @property
    def wait_seconds(self) -> float:
        return self._settings.wait_days * DAY

    def open(self) -> list[WaitingRequest]:
        """Each with why its last try failed. Blocks."""
        return [_shown(wait, (self._tries_of(wait) or _Tries()).problem) for wait in self._store.waits.open()]

    def problem(self, owner: str, key: str) -> str:
        """Why the last try of an open wait failed."""
        return self._tries.get(owner, {}).get(key, _Tries()).problem

    def hurry(self, owners: Collection[str]) -> None:
        """A report waits for these, or has been told to try them again."""
        for owner in owners:
            for key, tries in self._tries.get(owner, {}).items():
                if is_run_key(key):
                    tries.not_before = 0
        self._scheduler.hurry(self, owners)

    def ended(self) -> list[WaitingRequest]:
        """Blocks."""
        since = self._clock.now() - ENDED_DAYS * DAY
        return [_shown(wait, wait.problem) for wait in self._store.waits.ended_since(since)]

    def notices(self) -> Iterator[Notice]:
        jobs = defaultdict(list)
        for wait in (ended := self.ended()):
            jobs[wait.idempotency_key].append(wait)
        summary = Text("Waiting requests that ended without data: {count:,}. $ See `kovacs waiting list`.", len(ended))
        for key, waits in jobs.items():
            last = max(waits, key=lambda wait: wait.expires)
            text = Text(
                "Waiting requests that ended without data: {count:,}, the last to {owner}. {problem}",
                len(waits),
                last.owner,
                cause_of(last.problem),
            )
            headline = Text("A request that was waiting has ended without data")
            yield Notice(Topic.WAITING, key, text, Gravity.ATTENTION, summary=summary, headline=headline)

    async def follow(
        self, owners: Sequence[str], purpose: Purpose, key: str
    ) -> AsyncGenerator[tuple[str, Event], None]:
        """Open the waits, or join them, and yield what happens until each owner has a delivery or an error."""
        if not key:
            raise InvalidInputError(NEEDS_KEY)
        if is_run_key(key):
            raise InvalidInputError(KEY_IS_TAKEN)
        check_request(purpose, key)
        inbox, followed = _Inbox(), list[_Tries]()
        async with self._changing:
            is_new = await asyncio.to_thread(self._add, [each for each in owners if each != self._person], purpose, key)
            for owner in owners:
                if owner not in is_new:
                    inbox.put_nowait((owner, is_you(owner) if owner == self._person else None))
                elif not self._scheduler.is_open:
                    inbox.put_nowait((owner, UnavailableError(_STOPPING)))
                else:
                    followed.append(tries := self._tries[owner].setdefault(key, _Tries()))
                    tries.listeners.add(inbox)
                    tries.is_new, tries.not_before = tries.is_new or is_new[owner], 0
                    if tries.problem:
                        inbox.put_nowait((owner, Progress(Stage.WAITING, 0, 0, tries.problem)))
        self._scheduler.hurry(self, is_new)
        try:
            left = set(owners)
            while left:
                owner, event = await inbox.get()
                if owner not in left:
                    continue
                if not isinstance(event, Progress):
                    left.remove(owner)
                result = event or await self._result(DataRequest(owner, purpose, key))
                with result.file if isinstance(result, Delivery) else contextlib.nullcontext():
                    yield owner, result
        finally:
            for tries in followed:
                tries.listeners.discard(inbox)

    async def cancel(self, key: str) -> int:
        """Forget the ended ones too, and return how many were open. One that is in its exchange still ends it."""
        return await self._remove(lambda: self._store.waits.of_job(key), AbortedError(_CANCELLED))

    async def drop(self, owners: Sequence[str], name: ContributionName, why: KovacsError) -> None:
        """Stop waiting for these owners' contributions to that statistic and period, under whatever key."""

        def is_for_it(wait: Wait) -> bool:
            other = wait.contribution
            return other is not None and (other.definition, other.period) == (name.definition, name.period)

        await self._remove(lambda: [w for owner in owners for w in self._store.waits.open(owner) if is_for_it(w)], why)

    def close(self) -> None:
        for owner, by_key in self._tries.items():
            for tries in by_key.values():
                tries.tell(owner, UnavailableError(_STOPPING))

    def peers(self) -> list[str]:
        # A request without `wait` may have ended a wait, whose listeners are yet to hear of that.
        return [*self._store.waits.owners(), *self._tries.copy()]

    async def attempt(self, peer: str, reach: Reach) -> None:
        failure: KovacsError | None = None
        is_troubled = False
        for wait, tries in sorted(await self._take_stock(peer), key=lambda each: not each[1].is_new):
            if is_troubled and wait.is_for_report:
                continue  # Else a moment's trouble would cost a refusal in her log, or three attempts, for each period.
            error, has_run_out = None, self._clock.now() > wait.expires
            # A report's wait gets a last try, since this node may have been off for most of it.
            is_last = has_run_out and wait.is_for_report and self.report_gate.may_give_up()
            not_before = tries.not_before
            try:
                if has_run_out and not wait.is_for_report:
                    await self._end(wait, _ran_out(wait.owner, tries))
                await self._end_if_barred(wait)
                if failure and was_not_reached(failure):
                    raise failure
                await reach()
                if self._clock.monotonic() < tries.not_before and not is_last:
                    raise UnavailableError(tries.problem)  # It sits this turn out, with its problem unchanged.
                await asyncio.shield(self._conversations.spawn(self._ask(wait, tries)))
            except Exception as cause:  # `Tasks` has logged an unexpected one.
                error = cause if isinstance(cause, KovacsError) else KovacsError(_FAILED)
            if error and is_last and not (self.is_stopping or isinstance(error, StoreError)):
                tries.note(wait.owner, error)
                with contextlib.suppress(KovacsError):
                    await self._end(wait, _ran_out(wait.owner, tries), Answer.OFFLINE)
            goes_on = await self._goes_on(wait, tries, error)
            if goes_on and not isinstance(error, ApprovalAwaitedError):
                failure, is_troubled = error, is_troubled or tries.not_before > not_before
            elif wait.is_for_report and not goes_on:
                await self.report_gate.after_try(error is None)
        if failure:
            raise failure

    async def _remove(self, find: Callable[[], list[Wait]], why: KovacsError) -> int:
        def remove() -> list[Wait]:
            with self._store.transaction():
                for wait in (found := find()):
                    self._store.waits.remove(wait)
            return [wait for wait in found if wait.ended is None]

        async with self._changing:
            for wait in (were_open := await asyncio.to_thread(remove)):
                self._tries.get(wait.owner, {}).pop(wait.idempotency_key, _Tries()).tell(wait.owner, why)
        return len(were_open)

    def _tries_of(self, wait: Wait) -> _Tries | None:
        return self._tries.get(wait.owner, {}).get(wait.idempotency_key)

    def _add(self, owners: Sequence[str], purpose: Purpose, key: str) -> dict[str, bool]:
        """Return the owners who have yet to deliver, and whether the wait for each is new."""
        store, now, is_new = self._store, self._clock.now(), dict[str, bool]()
        with store.transaction():
            results = {owner: store.deliveries.result(owner, key, now) for owner in owners}
            for owner in owners:
                if results[owner] or store.deliveries.was_answered(owner, key, now):
                    continue
                wait = store.waits.get(owner, key)
                is_new[owner] = wait is None or wait.ended is not None
                if is_new[owner]:
                    store.waits.add(Wait(owner, key, purpose, now + self.wait_seconds))
                elif wait and not wait.purpose.answers(purpose):
                    raise InvalidInputError(KEY_IS_TAKEN)
            if any(is_new.values()) and store.waits.count_open() > MAX_OWNERS:
                raise LimitError("At most {most:,} requests can wait. | Cancel some.", MAX_OWNERS)
            # Whoever asked may pick up the whole job only when its last wait ends. But repeats, which open new waits,
            # must not keep old data for ever.
            replay = self._settings.replay_hours * 3600
            if last := store.waits.last_expiry(key):
                for usage, _ in filter(None, results.values()):
                    store.deliveries.keep_until(usage, last + replay, self.wait_seconds + 2 * replay)
        return is_new

    async def _take_stock(self, owner: str) -> list[tuple[Wait, _Tries]]:
        """The owner's open waits. Tell the listeners of those that have ended."""
        async with self._changing:
            stored = await asyncio.to_thread(
                lambda: self._store.waits.open(owner) + self._store.waits.of_reports(owner)
            )
            waits = {each.idempotency_key: each for each in stored}
            known = self._tries.pop(owner, {})
            for key in known.keys() - waits.keys():
                known[key].tell(owner, None)
            if waits:
                self._tries[owner] = {key: known.get(key) or _Tries() for key in waits}
            return [(wait, self._tries[owner][key]) for key, wait in waits.items()]

    async def _ask(self, wait: Wait, tries: _Tries) -> None:
        request = DataRequest(wait.owner, wait.purpose, wait.idempotency_key)
        if self._tries_of(wait) is not tries or not self._scheduler.is_open:
            raise UnavailableError(_STOPPING)  # Or it was cancelled while it waited for its turn.
        if tries.awaits_approval and await self._consumer.awaits_approval(request):
            raise ApprovalAwaitedError(_APPROVAL_AWAITED)
        tries.awaits_approval = False
        if wait.is_for_report:
            await self.report_gate.clear_doubt(wait)
        try:
            delivery = await self._consumer.request(request, lambda progress: tries.tell(wait.owner, progress))
        except Exception as error:
            # If a profile has narrowed since a report's wait was admitted, the next try is held back.
            if isinstance(error, InvalidInputError | WithheldError) and not wait.is_for_report:
                await self._end(wait, error)
            is_usual = not tries.problem and (was_not_reached(error) or isinstance(error, ApprovalAwaitedError))
            if not (is_usual or isinstance(error, StoreError)):
                # Each try spends a key and decoys, may stand in both logs, and uses up the attempts that the owner
                # allows per day. An owner must not be able to draw any number of them.
                tries.setback = min(4 * tries.setback, LONGEST_SETBACK_SECONDS)
                tries.not_before = self._clock.monotonic() + tries.setback
            raise
        delivery.file.close()
        if not wait.is_for_report:  # If it was a replay, the recorder has not done this.
            await asyncio.to_thread(self._store.waits.remove, wait)

    async def _end_if_barred(self, wait: Wait) -> None:
        """A wait for an absent owner ends with the works agreement, and not only when she is back."""
        try:
            if wait.is_for_report:
                await self.report_gate.admit(wait)
            else:
                self._consumer.check_agreement(wait.purpose)
        except (InvalidInputError, WithheldError) as barred:
            await self._end(wait, barred)

    async def _end(self, wait: Wait, error: KovacsError, result: Answer = Answer.FAILED) -> NoReturn:
        await asyncio.to_thread(self._store.waits.end, wait, str(error), self._clock.now(), result=result)
        raise error

    async def _goes_on(self, wait: Wait, tries: _Tries, error: KovacsError | None) -> bool:
        """Tell the listeners how a try has ended."""
        is_first, tries.is_new = tries.is_new and bool(tries.listeners), False
        async with self._changing:
            stored = await asyncio.to_thread(self._store.waits.get, wait.owner, wait.idempotency_key)
            # Later on, a refused handshake may pass: the user signs in again, or the owner learns of a new colleague.
            if stored and stored.ended is None and not (is_first and isinstance(error, NotAdmittedError)):
                tries.note(wait.owner, error)
                return True
            if stored and is_first:  # It never waited, and its client hears why.
                await asyncio.to_thread(self._store.waits.remove, wait)
            if self._tries_of(wait) is tries:  # Else it was cancelled, and perhaps made anew.
                del self._tries[wait.owner][wait.idempotency_key]
            tries.tell(wait.owner, error)
            return False

    async def _result(self, request: DataRequest) -> Delivery | KovacsError:
        try:
            if delivery := await self._consumer.replay(request):
                return delivery
            wait = await asyncio.to_thread(self._store.waits.get, request.owner, request.idempotency_key)
        except KovacsError as error:
            return error
        return AbortedError(wait.problem if wait and wait.ended else Text("The usage has been erased meanwhile."))


def _shown(wait: Wait, problem: str) -> WaitingRequest:
    end = datetime.fromtimestamp(wait.ended or wait.expires, UTC)
    return WaitingRequest(wait.owner, wait.job, wait.purpose.data, wait.purpose.justification, end, problem)


def _ran_out(owner: str, tries: _Tries) -> KovacsError:
    if tries.awaits_approval:
        return UnavailableError("{owner} did not approve in time. | Ask again.", owner, code="awaits-approval")
    if tries.problem:
        return UnavailableError("The wait for {owner} has run out. {problem} | Ask again.", owner, tries.problem)
    return UnavailableError("The wait for {owner} has run out. | Ask again.", owner)
