"""Adding, listing, changing and removing reports."""

import hashlib
import os
from collections.abc import Iterator
from dataclasses import dataclass, replace

from kovacs_core.model.access import Scope, Token
from kovacs_core.model.kept_report import (
    MAX_REPORTS,
    Answer,
    KeptReport,
    ReportAction,
    ReportOrder,
    ReportResult,
    ReportState,
)
from kovacs_core.model.notice import Gravity, Notice, Topic
from kovacs_core.model.statistic import Period
from kovacs_core.node.deletions.keeping import KeepingService
from kovacs_core.node.exchange.consumer import Consumer
from kovacs_core.node.exchange.spool import Spool
from kovacs_core.node.exchange.waiting import WaitingRequests
from kovacs_core.node.in_force import InForce
from kovacs_core.node.membership import Membership
from kovacs_core.node.peers.directory import Directory
from kovacs_core.node.reports.arrivals import Arrivals
from kovacs_core.node.reports.awake import Awake
from kovacs_core.node.reports.driver import Driver
from kovacs_core.node.reports.files import ReportFiles
from kovacs_core.node.reports.orders import Orders, checked_name
from kovacs_core.node.reports.owners import Owners
from kovacs_core.node.reports.runs import Runs, Standing
from kovacs_core.node.reports.sum_runs import SumRuns
from kovacs_core.node.roster.service import Rosters
from kovacs_core.node.runtime.service import Noticing, Working
from kovacs_core.node.runtime.tasks import Tasks
from kovacs_core.node.tokens import Tokens
from kovacs_core.plugin.errors import InvalidInputError, LimitError, NotFoundError, suggest
from kovacs_core.plugin.wording import Text
from kovacs_core.proto import reports_pb2 as pb
from kovacs_core.store.reports import Pause, Run, StoredReport
from kovacs_core.store.store import Store
from kovacs_core.system.clock import Clock
from kovacs_core.wire.messages import message_of

_ACTIONS = ", ".join(ReportAction)
_PAUSED = {
    Pause.RESTORED: Text(
        "It was paused by a restore, and a backup holds no rows. | Resume it to go on with later periods."
    ),
    Pause.JOINED_ANEW: Text(
        "It was paused when you joined anew. | Resume it if it should ask this company's people, or remove it."
    ),
    Pause.TOKEN_REVOKED: Text(
        "It was paused because the token that made it has been revoked. | Resume it as your own, or remove it."
    ),
}


@dataclass(eq=False, repr=False)
class ReportService(Noticing, Working):
    """Its methods block. `token` is the caller's, and None stands for the node's own user."""

    _in_force: InForce
    _store: Store
    _rosters: Rosters
    _directory: Directory
    _membership: Membership
    _tokens: Tokens
    _consumer: Consumer
    _waiting: WaitingRequests
    _spool: Spool
    _keeping: KeepingService
    _sum_runs: SumRuns
    _files: ReportFiles
    _clock: Clock

    def __post_init__(self) -> None:
        in_force, store, clock = self._in_force, self._store, self._clock
        self._owners = Owners(in_force.running.node.id, self._rosters, self._directory, self._membership)
        self._orders = Orders(in_force, self._owners, self._consumer, self._sum_runs, clock)
        self._runs = Runs(store, self._orders, self._owners, self._tokens, clock)
        self._driver = Driver(
            store,
            self._runs,
            Arrivals(in_force, store, self._spool, self._files.parts, clock),
            self._waiting,
            self._keeping,
            lambda: [*in_force.profiles, self._rosters.approved, self._rosters.latest, *self._tokens.all()],
            lambda: self._sum_runs.wake(),  # `wake` is set anew when the node starts.
            Awake(in_force.running.discovery, clock),
            clock,
        )

    def start(self, background: Tasks) -> None:
        self._driver.start(background)

    def preview(self, typed: ReportOrder, token: Token | None) -> tuple[KeptReport, list[str]]:
        """What `add` would make, and whom that would ask now."""
        order, existing = self._checked(typed, token)
        path, results_path = map(str, self._files.paths(order))
        shown = KeptReport(order.name, order, path, results_path, ReportState.ACTIVE.value)
        if existing:
            return self._shown(existing), self._whom(order, existing.on_roster)
        due = max(next(self._orders.spans(order)).due, self._clock.today())
        return replace(shown, next_day=due, is_settled=due > self._clock.today()), self._whom(order)

    def add(self, typed: ReportOrder, token: Token | None) -> KeptReport:
        with self._driver.changing(typed.name):
            order, report = self._checked(typed, token)
            if is_new := report is None:
                self._whom(order)
                made_by, columns = token.id if token else "", self._orders.columns(order)
                with self._store.transaction():
                    report = self._store.reports.add(order, made_by, columns, _digest(typed))
                    self._store.reports.set_keep_days(report.id, self._orders.keep_days(order))
        self._driver.catch_up()
        if report and is_new:
            self._files.write(report.id)
        return self.get(order.name, token)

    def all(self, token: Token | None, after: str = "") -> Iterator[KeptReport]:
        """By name."""
        self._driver.catch_up()
        return (self._shown(each) for each in self._visible(token) if each.order.name > after)

    def get(self, name: str, token: Token | None) -> KeptReport:
        self._driver.catch_up()
        return self._shown(self._named(name, token))

    def periods(self, name: str, period: str, token: Token | None) -> list[str]:
        """Those that it has asked for, oldest first. With `period`, only that one."""
        self._driver.catch_up()
        return list(dict.fromkeys(run.period for run in self._runs_of(self._named(name, token), period)))

    def results(self, name: str, period: str, token: Token | None) -> list[ReportResult]:
        """By period and owner. One who is waited for comes with why the last try failed."""
        self._driver.catch_up()
        report = self._named(name, token)
        runs = self._runs_of(report, period)
        keys = {(run.period, run.team): run.key for run in runs}

        def explained(result: ReportResult) -> ReportResult:
            why = self._waiting.problem(result.owner, keys.get((result.period, result.team), ""))
            return replace(result, detail=why) if why and result.result == Answer.WAITING else result

        return list(
            map(explained, self._store.report_rows.results(report.id, runs[0].period if period.strip() else None))
        )

    def change(self, name: str, action: str, period: str, token: Token | None) -> KeptReport:
        if action not in list(ReportAction):
            raise InvalidInputError("A report has no action {name!r}. | Choose from: {all}.", action[:40], _ACTIONS)
        if period.strip() and action in (ReportAction.PAUSE, ReportAction.RESUME):
            raise InvalidInputError(Text("Only a whole report can be paused or resumed. | Leave the period out."))
        self._driver.catch_up()
        reports = self._store.reports
        with self._driver.changing(name) as to_hurry, self._store.transaction():
            report = self._named(name, token)
            runs = self._runs_of(report, period)
            if action == ReportAction.PAUSE and not report.is_paused:
                reports.set_pause(report.id, Pause.BY_USER)
            elif action == ReportAction.RESUME:
                if report.token and self._tokens.with_id(report.token) is None:
                    reports.set_token(report.id, token.id if token else "")
                reports.set_pause(report.id, Pause.NONE)
            elif action == ReportAction.RETRY:
                self._runs.retry(report, runs)
            elif action == ReportAction.GO_AHEAD:
                self._runs.go_ahead(runs)
            if action in (ReportAction.RESUME, ReportAction.RETRY):
                to_hurry.update(owner for _, owner in self._store.waits.of_report(report.id))
        return self.get(name, token)

    def remove(self, name: str, token: Token | None) -> None:
        """Its files and rows go. Its usages stay in the log."""
        with self._driver.changing(name):
            self._store.report_rows.remove(self._named(name, token).id)
        self._driver.take_arrivals()
        self._files.forget()

    def notices(self) -> Iterator[Notice]:
        summary = Text("A report cannot go on. $ See `kovacs report list`.")
        for report in self._store.reports.all():
            if problem := self._asking_problem(report, self._driver.standing(report.id)):
                text = Text("The report {name} cannot go on. {problem}", report.order.name, problem)
                headline = Text("A report cannot go on")
                key = f"asking {report.id}"
                yield Notice(Topic.REPORT, key, text, Gravity.ATTENTION, report.order.name, summary, headline)
            yield from self._news_of(report)
        if problem := self._driver.storing_problem:
            yield Notice(Topic.REPORT, "storing", problem, Gravity.PROBLEM)

    def _news_of(self, report: StoredReport) -> Iterator[Notice]:
        """A tool that reads the file does not show that it is short."""
        if lacking := self._store.reports.last_short_period(report.id):
            period, count = lacking
            text = Text(
                "Owners who have delivered nothing to the report {name}, and are no longer waited for: {count:,}.",
                report.order.name,
                count,
            )
            key, headline = f"short {report.id} {period}", Text("A report lacks some owners")
            yield Notice(Topic.REPORT, key, text, Gravity.NEWS, report.order.name, headline=headline)

    def _checked(self, typed: ReportOrder, token: Token | None) -> tuple[ReportOrder, StoredReport | None]:
        """With the report that it repeats, if any. A repeat holds also when a default would now be another."""
        name = checked_name(typed.name)
        if existing := self._store.reports.named(name):
            is_same = existing.typed == _digest(typed) or self._orders.checked(typed, token) == existing.order
            if not (is_same and _may_see(existing, token)):
                raise InvalidInputError(
                    "There is another report named {name} already. | Choose another name, or remove that one.", name
                )
            return existing.order, existing
        if len(self._store.reports.all()) >= MAX_REPORTS:
            raise LimitError("A node keeps at most {most} reports. | Remove one.", MAX_REPORTS)
        order = self._orders.checked(typed, token)
        # Those of a removed report may still be there.
        ours = {path for each in self._store.report_rows.states() for path in self._files.paths(each.order)}
        for path in self._files.paths(order):
            if os.path.lexists(path) and path not in ours:
                raise InvalidInputError("{path} exists, and is no report's. | Move it, or choose another name.", path)
        return order, None

    def _whom(self, order: ReportOrder, on_roster: frozenset[str] = frozenset()) -> list[str]:
        if order.statistic:
            return sorted({owner for team in order.teams for owner in self._owners.members(team)})
        return self._owners.of_order(order, on_roster | self._owners.on_roster(order))

    def _visible(self, token: Token | None) -> list[StoredReport]:
        return [each for each in self._store.reports.all() if _may_see(each, token)]

    def _named(self, name: str, token: Token | None) -> StoredReport:
        report = self._store.reports.named(name.strip().lower())
        if report and _may_see(report, token):
            return report
        names = [each.order.name for each in self._visible(token)]
        hint = suggest(name[:80], names) if names else Text("There are none yet.")
        raise NotFoundError("There is no report named {name!r}. {hint}", name[:80], hint)

    def _runs_of(self, report: StoredReport, period: str) -> list[Run]:
        """All of them, unless a period is given."""
        runs = self._store.reports.runs(report.id)
        if not period.strip():
            return runs
        wanted = str(Period.parse(period))
        if found := [run for run in runs if run.period == wanted]:
            return found
        raise NotFoundError(
            "The report {name} has not asked for {period}. | Leave the period out.", report.order.name, wanted
        )

    def _asking_problem(self, report: StoredReport, standing: Standing) -> str:
        """A report that has nothing left to ask has none."""
        problem = _PAUSED.get(report.pause, "") if report.is_paused else standing.problem
        matters = problem and (report.pause is Pause.RESTORED or standing.has_more or self._is_waiting(report))
        return problem if matters else ""

    def _is_waiting(self, report: StoredReport) -> bool:
        return self._store.reports.is_waiting(report.id) or self._store.report_totals.is_open(report.id)

    def _shown(self, report: StoredReport) -> KeptReport:
        store, order, standing = self._store, report.order, self._driver.standing(report.id)
        path, results_path = map(str, self._files.paths(order))
        problem = self._files.problem(report.id) or self._asking_problem(report, standing)
        if order.statistic:
            problem = problem or self._sum_runs.problem(report)
        with store.database.lock:  # So that all its numbers are of one moment.
            is_waiting = self._is_waiting(report)
            state = ReportState.ACTIVE if standing.has_more or is_waiting else ReportState.FINISHED
            shown = KeptReport(
                order.name,
                order,
                path,
                results_path,
                (ReportState.PAUSED if report.is_paused else state).value,
                missing=tuple(store.report_rows.missing(report.id)),
                periods=store.reports.periods(report.id),
                rows=len(store.reports.runs(report.id)) if order.statistic else store.report_rows.row_count(report.id),
                next_day=None if report.is_paused else standing.next_day,
                problem=problem or (self._driver.storing_problem if is_waiting else ""),
                is_settled=not (is_waiting or standing.is_due(self._clock.today())),
            )
        return replace(shown, is_written=self._files.is_written(report.id))


def _may_see(report: StoredReport, token: Token | None) -> bool:
    return token is None or Scope.ADMIN in token.scopes or report.token == token.id


def _digest(typed: ReportOrder) -> bytes:
    return hashlib.sha256(message_of(pb.ReportOrder, typed).SerializeToString(deterministic=True)).digest()
