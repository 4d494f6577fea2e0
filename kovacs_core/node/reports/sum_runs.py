"""A report's sums. Contributions arrive as any report's rows do, and this adds the talks with the council.

Each try starts from the store. The council gives the same answer for the same seals, so a try can break off anywhere.
"""

import asyncio
import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from math import inf

from kovacs_core.model.kept_report import Answer, ReportOrder
from kovacs_core.model.notice import Gravity, Notice, Topic
from kovacs_core.model.statistic import ContributionName
from kovacs_core.model.sum import TeamSum
from kovacs_core.node.exchange.waiting import ENDED_DAYS
from kovacs_core.node.in_force import InForce
from kovacs_core.node.reports import sum_orders
from kovacs_core.node.reports.files import ReportFiles
from kovacs_core.node.reports.sum_adding import AddingKept, NotYet, TooFewError
from kovacs_core.node.reports.totals import total_bytes
from kovacs_core.node.runtime.diagnostics import log_failure
from kovacs_core.node.runtime.service import Noticing, Working
from kovacs_core.node.runtime.tasks import Tasks
from kovacs_core.node.sums import council_words
from kovacs_core.node.sums.council_line import CouncilLine
from kovacs_core.node.sums.question import Question
from kovacs_core.node.sums.service import Sums
from kovacs_core.plugin.errors import KovacsError, RefusedError, UnavailableError
from kovacs_core.plugin.wording import Text, code_of
from kovacs_core.store.budget import DAY
from kovacs_core.store.database import StoreError
from kovacs_core.store.report_totals import SumRun, TotalState
from kovacs_core.store.reports import StoredReport
from kovacs_core.store.store import Store
from kovacs_core.system.clock import Clock

AT_ONCE = 4
FIRST_PAUSE, LONGEST_PAUSE = 15, 3600
"""Between two tries of a run for which nothing has changed here. The council's answer may have."""
_FOR_GOOD = {"too-few-rows", "spoiled", "restored", "redefined"}
_REDEFINED = Text(
    "The statistic was redefined after some had contributed, and nobody contributes to a period twice.",
    code="redefined",
)
_OTHER_FIGURE = Text(
    "The statistic now adds up something else than in this report's other periods. | Add a new report for it."
)
_NO_TOTAL = Text("The period has no total.")
_FAILED = Text("The node failed. | See its node.log.")


@dataclass(frozen=True)
class _Pause:
    """It ends early when something changes that could give the run its total."""

    situation: tuple[object, ...]
    seconds: float
    until: float


@dataclass(eq=False, repr=False)
class SumRuns(Noticing, Working):
    _in_force: InForce
    _store: Store
    _sums: Sums
    _files: ReportFiles
    _clock: Clock

    def __post_init__(self) -> None:
        self._pauses: dict[str, _Pause] = {}
        self._looking = asyncio.Lock()
        self._is_woken = False
        self._running: tuple[asyncio.AbstractEventLoop, Tasks] | None = None

    def start(self, background: Tasks) -> None:
        self._running = asyncio.get_running_loop(), background
        background.repeat_when_due(self._look, self._store.database)

    def wake(self) -> None:
        """Look at the runs now. Any thread may call it."""
        if self._running and not self._is_woken:
            (loop, background), self._is_woken = self._running, True
            with contextlib.suppress(RuntimeError):  # The loop is closed.
                loop.call_soon_threadsafe(lambda: background.spawn(self._look()))

    def checked(self, order: ReportOrder) -> ReportOrder:
        """Blocks."""
        return sum_orders.checked(order, self._in_force, self._sums, self._clock.today())

    def problem(self, report: StoredReport) -> str:
        """Of the latest run that has one, and can still get its total. Blocks."""
        for run in reversed(self._store.report_totals.of_report(report.id)):
            if run.problem and run.state in (TotalState.OPEN, TotalState.FAILED):
                return _problem_of(run)
        return ""

    def notices(self) -> Iterator[Notice]:
        """For the totals that wait for the user to decide."""
        since = self._clock.now() - ENDED_DAYS * DAY
        for report in (each for each in self._store.reports.all() if each.order.statistic and not each.is_paused):
            stuck = [each for each in self._store.report_totals.of_report(report.id) if _needs_user(each, since)]
            if stuck:
                name, headline = report.order.name, Text("A report lacks a total")
                text = Text("The report {name} lacks a total. {problem}", name, _problem_of(stuck[-1]))
                summary = Text("A report lacks a total. $ See `kovacs report list`.")
                yield Notice(Topic.REPORT, f"total {report.id}", text, Gravity.ATTENTION, name, summary, headline)

    async def _look(self) -> float:
        async with self._looking:
            self._is_woken = False
            return await self._try_those_due()

    async def _try_those_due(self) -> float:
        """Return when the next run is due."""
        runs = [each for each in await asyncio.to_thread(self._store.report_totals.open) if not each.is_paused]
        self._pauses = {each.key: self._pauses[each.key] for each in runs if each.key in self._pauses}
        due, line = iter([each for each in runs if self._is_due(each)]), None
        with contextlib.suppress(KovacsError):  # Each try then says why there is no council.
            line = self._sums.council_line()

        async def work() -> None:
            for run in due:
                await self._try(run, line)

        await asyncio.gather(*(work() for _ in range(AT_ONCE)))
        now, monotonic = self._clock.now(), self._clock.monotonic()
        ends = [each.wait_until for each in runs if each.wait_until > now]
        return min([inf, *ends, *(now + each.until - monotonic for each in self._pauses.values())])

    def _situation(self, run: SumRun) -> tuple[object, ...]:
        return bool(run.waiting), run.is_asking, run.withheld, run.wait_until, self._clock.now() >= run.wait_until

    def _is_due(self, run: SumRun) -> bool:
        pause = self._pauses.get(run.key)
        return pause is None or pause.situation != self._situation(run) or self._clock.monotonic() >= pause.until

    async def _try(self, run: SumRun, line: CouncilLine | None) -> None:
        earlier, situation = self._pauses.get(run.key), self._situation(run)
        is_same = earlier and earlier.situation == situation
        seconds = min(2 * earlier.seconds, LONGEST_PAUSE) if earlier and is_same else FIRST_PAUSE
        try:
            await self._add_up(run, line)
        except NotYet:
            seconds, situation = LONGEST_PAUSE, (True, True, *situation[2:])
        except Exception as error:
            if not isinstance(error, KovacsError):
                log_failure("A report's sum", error)
            with contextlib.suppress(StoreError):
                cause = error if isinstance(error, KovacsError) else UnavailableError(_FAILED)
                await asyncio.to_thread(self._note, run.key, cause)
        self._pauses[run.key] = _Pause(situation, seconds, self._clock.monotonic() + seconds)

    async def _add_up(self, run: SumRun, line: CouncilLine | None) -> None:
        question = await asyncio.to_thread(self._question, run)
        sums, line = self._sums, line or self._sums.council_line()
        adding = AddingKept(question, sums.asker(), line, run.key, sums, self._store, self._files.parts, self._clock)
        await asyncio.to_thread(self._keep, run.key, await adding.run())

    def _question(self, run: SumRun) -> Question:
        totals = self._store.report_totals
        if (report := self._store.reports.get(run.report)) is None:
            raise NotYet
        (question,) = self._sums.questions(sum_orders.sum_order(report.order, (run.team,), run.period))
        asked = ContributionName.read(run.datum)
        if asked and asked.definition != question.name.definition and totals.has_deliveries(run.key):
            raise RefusedError(_REDEFINED)
        if not totals.adds_up(run, f"{question.statistic.dataset}.{question.statistic.value}"):
            raise RefusedError(_OTHER_FIGURE)
        self._sums.check(question)
        return question

    def _keep(self, key: str, result: TeamSum) -> None:
        store, totals, me = self._store, self._store.report_totals, self._in_force.running.node.id
        part = self._files.parts.write(total_bytes(result), 1)
        try:
            with store.transaction():
                answers, run = totals.answers(key, self._clock.now()), totals.get(key)
                group = set(result.included) - {me}
                if run is None or run.state is not TotalState.OPEN:
                    raise NotYet
                if run.waiting or not all(each in answers and answers[each].is_held for each in group):
                    raise UnavailableError(Text("The answers changed while the council was asked."))
                for each in result.missing:
                    if each.id in answers:
                        totals.discard(key, each.id, each.reason)
                    else:
                        store.reports.set_answer(key, each.id, Answer.REFUSED, each.reason)
                for owner in answers.keys() - group:
                    totals.discard(key, owner, council_words.missing(owner, "not-in-team").reason)
                if me in result.included:
                    totals.count_self(key, me)
                totals.keep(key, part)
        except BaseException:
            self._files.parts.remove(part.id)
            raise

    def _note(self, key: str, error: KovacsError) -> None:
        """A refusal may pass, as when a roster is on its way. So it ends the run only once the wait is over."""
        store, totals, now = self._store, self._store.report_totals, self._clock.now()
        with store.transaction():
            if (run := totals.get(key)) is None or run.state is not TotalState.OPEN:
                return
            answers, state = totals.answers(key, now).values(), TotalState.OPEN
            is_arriving = any(each.result is Answer.WAITING and each.usage for each in answers)
            if not isinstance(error, UnavailableError):
                totals.stop_asking(key)
                if code_of(error) in _FOR_GOOD and not is_arriving:
                    state = TotalState.IMPOSSIBLE
                elif (isinstance(error, TooFewError) or now >= run.wait_until) and not is_arriving:
                    state = TotalState.FAILED
            for each in answers:
                if state is not TotalState.OPEN and each.result is Answer.WAITING:
                    store.reports.set_answer(key, each.owner, Answer.REFUSED, _NO_TOTAL)
                if state is TotalState.IMPOSSIBLE:
                    totals.discard(key, each.owner, _NO_TOTAL)
            totals.set_state(key, state, str(error))


def _problem_of(run: SumRun) -> Text:
    return Text("{team}, {period}: {problem}", run.team, run.period, run.problem)


def _needs_user(run: SumRun, since: float) -> bool:
    if run.state is TotalState.FAILED:
        return run.wait_until > since
    return run.state is TotalState.OPEN and code_of(run.problem) == "held-back"
