"""Starting each report's runs, and holding them to the profile, the rosters, the tokens and the calendar."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date

from kovacs_core.model.kept_report import MAX_DUE, Answer
from kovacs_core.node.reports.calendar import Span
from kovacs_core.node.reports.orders import Orders, purpose_for
from kovacs_core.node.reports.owners import Owners
from kovacs_core.node.tokens import Tokens
from kovacs_core.plugin.errors import KovacsError, LimitError
from kovacs_core.plugin.wording import Text
from kovacs_core.store.budget import DAY
from kovacs_core.store.database import StoreError
from kovacs_core.store.report_totals import TotalState
from kovacs_core.store.reports import LOST_IN_RESTORE, Pause, Run, StoredReport, new_run_key
from kovacs_core.store.store import Store
from kovacs_core.system.clock import Clock

MAX_AWAITED = 100_000
"""While a report waits for this many answers, it starts no further run."""
_LEFT = Text("They have left the company or the team.")
_GONE_AHEAD = Text("The report went ahead without them.")
_NOT_ENDED = Text("By this machine's clock, that period has not ended. | Check the clock.")


@dataclass
class Standing:
    """How one report stands, beyond what the store says."""

    problem: str = ""
    may_pass: bool = False
    """Whether a change in the store can end the problem, as a new peer or an answer does."""
    is_disk_full: bool = False
    is_put_off: bool = False
    """A period is due, and starts once the node has heard from its peers."""
    next_day: date | None = None
    has_more: bool = True
    held: dict[str, KovacsError] = field(default_factory=dict, repr=False)
    """Why nobody may be asked for a run now, by its key."""
    new_owners: set[str] = field(default_factory=set, repr=False)
    """Those of the runs that have just started."""

    def is_due(self, today: date) -> bool:
        """Whether a period should have started, and has not."""
        return self.has_more and (self.next_day or today) <= today


@dataclass(frozen=True)
class Runs:
    """Every method blocks."""

    _store: Store
    _orders: Orders
    _owners: Owners
    _tokens: Tokens
    _clock: Clock

    def keep_up(self, report: StoredReport, *, may_start: bool) -> Standing:
        """Do what is due. If nothing is, it writes nothing."""
        standing, barred = Standing(), None
        try:
            self._orders.require_allowed(
                report.order, report.columns, self._tokens.with_id(report.token) if report.token else None
            )
        except KovacsError as error:
            standing.problem, barred = str(error), error
        try:
            if current := self._follow(report):
                self._start_due(current, standing, may_start)
                if (columns := self._orders.new_columns(current)) and self._store.reports.is_waiting(report.id):
                    self._store.reports.add_columns(current, columns)
        except StoreError as error:
            standing.problem, barred, standing.is_disk_full = str(error), error, True
        except KovacsError as error:
            standing.problem, standing.may_pass = standing.problem or str(error), True
        if barred:
            standing.held = dict.fromkeys((run.key for run in self._store.reports.runs(report.id)), barred)
        return standing

    def retry(self, report: StoredReport, runs: list[Run]) -> None:
        """A leaver is asked again only if she is back."""
        store = self._store
        with store.transaction():
            for run in runs:
                owners = set(store.reports.unanswered(run.key))
                owners -= self._owners.leavers(report.order, owners, report.on_roster)
                if store.report_totals.reopen(run.key) if run.team else owners:
                    store.reports.set_wait_until(run.key, self._wait_until(report))
                    store.reports.wait_again(run.key, owners)

    def go_ahead(self, runs: list[Run]) -> None:
        with self._store.transaction():
            for run in runs:
                self._store.reports.end_waits(run.key, Answer.OFFLINE, _GONE_AHEAD)
                self._store.reports.set_wait_until(run.key, min(run.wait_until, self._clock.now()))

    def _follow(self, report: StoredReport) -> StoredReport | None:
        """Apply what has changed about the token and the rosters."""
        reports, order = self._store.reports, report.order
        with self._store.transaction():
            if report.token and not report.is_paused and self._tokens.with_id(report.token) is None:
                reports.set_pause(report.id, Pause.TOKEN_REVOKED)
            if (on_roster := report.on_roster | self._owners.on_roster(order)) != report.on_roster:
                reports.set_on_roster(report.id, on_roster)
            awaited = self._store.waits.of_report(report.id)
            leavers = self._owners.leavers(order, {owner for _, owner in awaited}, on_roster)
            for run, owner in awaited:
                if owner in leavers:
                    reports.set_answer(run, owner, Answer.LEFT, _LEFT)
            return reports.get(report.id)

    def _start_due(self, report: StoredReport, standing: Standing, may_start: bool) -> None:
        reports, today = self._store.reports, self._clock.today()
        runs = reports.runs(report.id)
        spans = list(self._orders.spans(report.order, runs[0].period if runs else ""))
        due = {span.period for span in spans if span.due <= today}
        for run in runs:
            if run.period not in due:  # The clock was ahead. An answer now would lack the period's last days.
                reports.remove_if_unanswered(run.key)
                standing.held[run.key] = KovacsError(_NOT_ENDED)
        started = {run.period for run in reports.runs(report.id)}
        restored = date.fromtimestamp(report.lost_until) if report.lost_until else None  # noqa: DTZ012
        for span in (each for each in spans if each.period not in started):
            standing.next_day = max(span.due, today)
            if restored and span.due <= restored:
                self._start(report, span, Answer.LOST, LOST_IN_RESTORE)
            elif span.due > today or report.is_paused or standing.problem:
                return
            elif not may_start:
                standing.is_put_off = True
                return
            else:
                self._require_room(report)
                standing.new_owners.update(self._start(report, span, Answer.WAITING))
        standing.next_day, standing.has_more = None, False

    def _require_room(self, report: StoredReport) -> None:
        runs, answers = self._store.reports.count_awaited(report.id)
        if runs >= MAX_DUE or answers >= MAX_AWAITED:
            raise LimitError(
                "The report waits for {count:,} answers, and starts no further period until fewer are open. "
                "| Go ahead without the absent owners.",
                answers,
            )

    def _start(self, report: StoredReport, span: Span, result: Answer, detail: str = "") -> set[str]:
        store, groups = self._store, list(self._groups(report))
        with store.transaction():
            for team, owners in groups:
                run = Run(new_run_key(), report.id, span.period, team, self._wait_until(report))
                store.reports.add_run(run, purpose_for(report.order, span))
                store.reports.add_answers(run.key, owners, result, detail)
                if team and result is Answer.LOST:
                    store.report_totals.set_state(run.key, TotalState.LOST, "")
        return {owner for _, owners in groups for owner in owners}

    def _groups(self, report: StoredReport) -> Iterator[tuple[str, list[str]]]:
        if report.order.statistic:
            return ((team, self._owners.members(team)) for team in report.order.teams)
        return iter([("", self._owners.of_order(report.order, report.on_roster))])

    def _wait_until(self, report: StoredReport) -> float:
        return self._clock.now() + (report.order.wait_days or 0) * DAY
