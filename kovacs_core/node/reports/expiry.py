"""When a report's rows must go because their time is up. Methods block."""

from kovacs_core.node.in_force import InForce
from kovacs_core.store.budget import DAY
from kovacs_core.store.report_rows import FileState
from kovacs_core.store.store import Store

EARLY_SECONDS = 600
"""Rows that are due this soon leave with those that are due now. A run's rows arrive one after another, and without
this the file would be rewritten, and the store scrubbed, for each owner."""


class Expiry:
    def __init__(self, in_force: InForce, store: Store) -> None:
        self._in_force = in_force
        self._store = store
        self._rows = store.report_rows

    def apply(self, states: list[FileState], now: float) -> None:
        for state in states:
            if (days := self._keep_days(state)) != state.keep_days:
                self._store.reports.set_keep_days(state.report, days)
        if self._rows.next_expiry() <= now:
            self._rows.expire(now + EARLY_SECONDS)
        for state in states:
            if days := self._keep_days(state):
                self._rows.close_expired_runs(state.report, now - days * DAY)

    def overdue(self, state: FileState, now: float) -> list[str | None]:
        """The parts that `apply` would drop. It only reads, so it works on a full disk."""
        days = self._keep_days(state)
        return self._rows.overdue(state.report, now, days * DAY if days and days != state.keep_days else None)

    def _keep_days(self, state: FileState) -> int | None:
        """A later profile can shorten the time, and never lengthen it."""
        limits = [each.keep_days for each in self._in_force.agreement().purposes if each.name == state.order.purpose]
        return min(filter(None, (state.keep_days, *limits)), default=None)
