"""When the work of reports is done, and whether one of their requests may go out now."""

import asyncio
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from kovacs_core.model.kept_report import Answer
from kovacs_core.model.usage import Outcome
from kovacs_core.node.deletions.keeping import KeepingService
from kovacs_core.node.exchange.failures import EndedError
from kovacs_core.node.exchange.waiting import ReportGate, WaitingRequests
from kovacs_core.node.reports.arrivals import Arrivals
from kovacs_core.node.reports.runs import Runs, Standing
from kovacs_core.node.runtime.tasks import Tasks
from kovacs_core.plugin.errors import AbortedError, KovacsError, UnavailableError
from kovacs_core.plugin.wording import Text
from kovacs_core.store.database import StoreError
from kovacs_core.store.store import Store
from kovacs_core.store.waits import Wait
from kovacs_core.system.clock import Clock

TROUBLE_SECONDS = 15
"""How soon a report that has a problem is looked at again, and a full disk is tried again."""
_MAY_HAVE_LEFT = Text("An exchange broke off when their data may have left them. They are not asked twice.")


class Driver(ReportGate):
    def __init__(
        self,
        store: Store,
        runs: Runs,
        arrivals: Arrivals,
        waiting: WaitingRequests,
        keeping: KeepingService,
        circumstances: Callable[[], list[object]],
        on_change: Callable[[], None],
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
        self._clock = clock
        self._planning = threading.RLock()
        self._planned_for: tuple[object, list[object]] | None = None
        self._plan_again = float("inf")
        self._standings: dict[str, Standing] = {}
        self._held: dict[str, KovacsError] = {}
        self._to_hurry: set[str] = set()
        self._catching_up = asyncio.Lock()
        self._taking = threading.Lock()
        self._taken_at: int | None = None
        """The store's count of changes when the arrivals were last taken."""
        self._take_again = 0.0
        self.storing_problem = ""
        waiting.report_gate = self

    def start(self, background: Tasks) -> None:
        background.repeat(self._step, 1)

    def standings(self) -> dict[str, Standing]:
        """By each report's id. Blocks."""
        with self._planning:
            if self._is_stale():
                with suppress(StoreError):
                    self._plan()
            return self._standings

    @property
    def last_standings(self) -> dict[str, Standing]:
        """Changes nothing, and does not block."""
        return self._standings

    @contextmanager
    def changing(self) -> Iterator[set[str]]:
        """Around each change of a report. Whoever is added to the set is tried at once. Blocks."""
        with self._planning:
            try:
                yield self._to_hurry
            finally:
                self._planned_for = None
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
        if self._planned_for is None:
            raise UnavailableError(self._store.database.failure or Text("The report is being changed."))
        if error := self._held.get(wait.idempotency_key):
            raise EndedError(str(error)) if isinstance(error, EndedError) else UnavailableError(str(error))

    async def clear_doubt(self, wait: Wait) -> None:
        attempts = self._store.reports.attempts
        attempt = await asyncio.to_thread(attempts.get, wait.idempotency_key, wait.owner)
        if attempt is None or attempt.has_arrived:
            return
        stored = await asyncio.to_thread(self._store.journal.get, attempt.usage or "")
        if stored and stored.outcome is None:
            return  # The consumer finishes it first, and may find the data.
        outcome = await self._keeping.outcome_at_owner(stored.id) if stored else None
        if outcome in (Outcome.ABORTED, Outcome.REFUSED):
            await asyncio.to_thread(attempts.forget, attempt)
            return
        await asyncio.to_thread(attempts.give_up, attempt, Answer.LOST, _MAY_HAVE_LEFT)
        raise AbortedError(_MAY_HAVE_LEFT)

    async def after_try(self, has_delivered: bool) -> None:
        if has_delivered:
            await asyncio.to_thread(self.take_arrivals)
        else:
            self._on_change()

    async def _step(self) -> None:
        await self._catch_up()
        if self._taken_at != self._store.database.changes and self._clock.monotonic() >= self._take_again:
            await asyncio.to_thread(self.take_arrivals)
        if self._to_hurry:
            owners = [self._to_hurry.pop() for _ in range(len(self._to_hurry))]
            self._waiting.hurry(owners)

    async def _catch_up(self) -> None:
        async with self._catching_up:
            if self._is_stale():
                await asyncio.to_thread(self.standings)

    def _is_stale(self) -> bool:
        if (planned := self._planned_for) is None or self._clock.monotonic() >= self._plan_again:
            return True
        return planned[0] != self._clock.today() or list(map(id, planned[1])) != list(map(id, self._circumstances()))

    def _plan(self) -> None:
        self._planned_for, now = None, (self._clock.today(), self._circumstances())
        changes, standings = self._store.database.changes, {}
        for report in self._store.reports.all():
            standings[report.id] = standing = self._runs.keep_up(report)
            self._to_hurry.update(standing.new_owners)
        self._standings = standings
        self._held = {key: error for each in standings.values() for key, error in each.held.items()}
        is_troubled = any(each.problem for each in standings.values())
        self._plan_again = self._clock.monotonic() + TROUBLE_SECONDS if is_troubled else float("inf")
        self._planned_for = now
        if changes != self._store.database.changes:
            self._on_change()
