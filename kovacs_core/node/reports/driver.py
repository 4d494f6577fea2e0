"""When the work of reports is done, and whether one of their requests may go out now."""

import asyncio
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date

from kovacs_core.model.kept_report import Answer
from kovacs_core.model.usage import Outcome
from kovacs_core.node.deletions.keeping import KeepingService
from kovacs_core.node.exchange.failures import EndedError
from kovacs_core.node.exchange.waiting import ReportGate, WaitingRequests
from kovacs_core.node.reports.arrivals import Arrivals
from kovacs_core.node.reports.awake import Awake
from kovacs_core.node.reports.runs import Runs, Standing
from kovacs_core.node.runtime.tasks import Tasks
from kovacs_core.plugin.errors import AbortedError, KovacsError, UnavailableError
from kovacs_core.plugin.wording import Text
from kovacs_core.store.database import StoreError
from kovacs_core.store.store import Store
from kovacs_core.store.waits import Wait
from kovacs_core.system.clock import Clock

TROUBLE_SECONDS = 15
"""How soon a problem that may have passed is looked at again."""
_NO_LONGER = Text("The report no longer waits for them.")
_MAY_HAVE_LEFT = Text("An exchange broke off when their data may have left them. They are not asked twice.")


@dataclass(frozen=True)
class _Plan:
    """How the reports stood, and under which circumstances."""

    standings: dict[str, Standing]
    held: dict[str, KovacsError]
    circumstances: list[object]
    day: date
    changes: int
    made: float


class Driver(ReportGate):
    def __init__(
        self,
        store: Store,
        runs: Runs,
        arrivals: Arrivals,
        waiting: WaitingRequests,
        keeping: KeepingService,
        circumstances: Callable[[], list[object]],
        on_change: Callable[[], object],
        awake: Awake,
        clock: Clock,
    ) -> None:
        """`circumstances` does not block, and gives other objects once a profile, a roster or a token has changed."""
        self._store = store
        self._runs = runs
        self._arrivals = arrivals
        self._waiting = waiting
        self._keeping = keeping
        self._circumstances = circumstances
        self._on_change = on_change
        self._awake = awake
        self._clock = clock
        self._planning = threading.RLock()
        self._plan = _Plan({}, {}, [], date.min, 0, 0)
        self._has_changed = True
        self._acted_on: set[str] = set()
        """The names of the reports that their user has just changed. They start their periods without a wait."""
        self._to_hurry: set[str] = set()
        self._catching_up = asyncio.Lock()
        self._taking = threading.Lock()
        self._turn_to_take = asyncio.Lock()
        """So that those who wait for `_taking` do not use up the threads that exchanges need."""
        self._taken_at: int | None = None
        """The store's count of changes when the arrivals were last taken."""
        self._take_again = 0.0
        self.storing_problem = ""
        waiting.report_gate = self

    def start(self, background: Tasks) -> None:
        background.repeat(self._step, 1)

    def catch_up(self) -> None:
        """Do what is due. Blocks."""
        with self._planning:
            if self._is_stale():
                self._make_plan()

    def standing(self, report: str) -> Standing:
        """As of the last `catch_up`."""
        return self._plan.standings.get(report) or Standing()

    @contextmanager
    def changing(self, name: str) -> Iterator[set[str]]:
        """Around each change of a report. Whoever is added to the set is tried at once. Blocks."""
        with self._planning:
            try:
                yield self._to_hurry
                self._acted_on.add(name.strip().lower())
            finally:
                self._has_changed = True
                self._on_change()

    def take_arrivals(self) -> None:
        """Blocks."""
        with self._taking:
            changes = self._store.database.changes
            try:
                if self._arrivals.take_all():
                    self._on_change()
                self._taken_at, self.storing_problem = changes, ""
            except (OSError, StoreError) as error:
                self._taken_at, self._take_again = None, self._clock.monotonic() + TROUBLE_SECONDS
                reason = error.strerror if isinstance(error, OSError) else error
                self.storing_problem = Text(
                    "Rows that have arrived cannot be stored yet: {reason}. | Free some space, or check the disk.",
                    str(reason).rstrip("."),
                )

    async def admit(self, wait: Wait) -> None:
        await self._catch_up()
        if error := self._plan.held.get(wait.idempotency_key):
            raise EndedError(str(error)) if isinstance(error, EndedError) else UnavailableError(str(error))
        if not await asyncio.to_thread(self._store.waits.get, wait.owner, wait.idempotency_key):
            raise AbortedError(_NO_LONGER)

    async def clear_doubt(self, wait: Wait) -> None:
        attempts = self._store.reports.attempts
        attempt = await asyncio.to_thread(attempts.get, wait.idempotency_key, wait.owner)
        if attempt is None or attempt.has_arrived:
            return
        stored = await asyncio.to_thread(self._store.journal.get, attempt.usage or "")
        if stored and stored.outcome in (None, Outcome.COMPLETED):
            return  # The consumer finishes it first and may find the data, or has found them just now.
        outcome = await self._keeping.outcome_at_owner(stored.id) if stored else None
        if outcome in (Outcome.ABORTED, Outcome.REFUSED):
            await asyncio.to_thread(attempts.forget, attempt)
            return
        await asyncio.to_thread(attempts.give_up, attempt, Answer.LOST, _MAY_HAVE_LEFT)
        raise AbortedError(_MAY_HAVE_LEFT)

    def may_give_up(self) -> bool:
        return self._awake.is_informed

    async def after_try(self, has_delivered: bool) -> None:
        if has_delivered:
            await self._take_new()
        else:
            self._on_change()

    async def _step(self) -> None:
        self._awake.tick()
        await self._catch_up()
        if self._clock.monotonic() >= self._take_again:
            await self._take_new()
        if self._to_hurry:
            owners = [self._to_hurry.pop() for _ in range(len(self._to_hurry))]
            self._waiting.hurry(owners)

    async def _take_new(self) -> None:
        async with self._turn_to_take:
            if self._taken_at != self._store.database.changes:
                await asyncio.to_thread(self.take_arrivals)

    async def _catch_up(self) -> None:
        async with self._catching_up:
            if self._is_stale():
                await asyncio.to_thread(self.catch_up)

    def _is_stale(self) -> bool:
        plan = self._plan
        if self._has_changed or not plan.standings:
            return self._has_changed
        if plan.day != self._clock.today() or list(map(id, plan.circumstances)) != list(map(id, self._circumstances())):
            return True
        if any(each.is_put_off for each in plan.standings.values()) and self._awake.is_informed:
            return True
        has_news = plan.changes != self._store.database.changes
        is_worth_a_look = any(each.is_disk_full or (each.may_pass and has_news) for each in plan.standings.values())
        return is_worth_a_look and self._clock.monotonic() >= plan.made + TROUBLE_SECONDS

    def _make_plan(self) -> None:
        circumstances, day, changes = self._circumstances(), self._clock.today(), self._store.database.changes
        standings = {
            each.id: self._runs.keep_up(each, may_start=each.order.name in self._acted_on or self._awake.is_informed)
            for each in self._store.reports.all()
        }
        held = {key: error for each in standings.values() for key, error in each.held.items()}
        self._plan = _Plan(standings, held, circumstances, day, changes, self._clock.monotonic())
        self._has_changed, self._acted_on = False, set()
        for each in standings.values():
            self._to_hurry.update(each.new_owners)
        if changes != self._store.database.changes:
            self._on_change()
