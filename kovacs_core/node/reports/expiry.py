"""When a report's rows must go because their time is up. Methods block."""

from math import inf

from kovacs_core.model.kept_report import ReportOrder
from kovacs_core.node.in_force import InForce
from kovacs_core.store.budget import DAY
from kovacs_core.store.report_rows import FileState, ReportRows

EARLY_SECONDS = 600
"""Rows that are due this soon leave with those that are due now. A run's rows arrive one after another, and without
this the file would be rewritten, and the store scrubbed, for each owner."""


class Expiry:
    def __init__(self, in_force: InForce, rows: ReportRows) -> None:
        self._in_force = in_force
        self._rows = rows
        self._applied: dict[str, float] = {}
        """The limit for each report that the store has already."""

    def seconds(self, order: ReportOrder) -> float | None:
        """For how long after its request a delivery may be kept, by the order and by every version of the profile."""
        limits = [each.keep_days for each in self._in_force.agreement().purposes if each.name == order.purpose]
        days = min(filter(None, (order.keep_days, *limits)), default=None)
        return days and days * DAY

    def apply(self, states: list[FileState], now: float) -> float:
        """Return when more rows are due."""
        limits = {each.report: seconds for each in states if (seconds := self.seconds(each.order))}
        for report, seconds in limits.items():
            if seconds < self._applied.get(report, inf):
                self._rows.shorten(report, seconds)
        self._applied = limits
        if self._rows.next_expiry() <= now:
            self._rows.expire(now + EARLY_SECONDS)
        for each in states:
            self._rows.close_expired_runs(each.report, now - limits.get(each.report, inf))
        return self._rows.next_expiry()
