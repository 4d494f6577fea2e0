"""The rows from which a figure may be made.

A selection can be asked for again, and a figure cannot. So rows that would do for a selection are refused here if they
are known to be incomplete, or may be stale.
"""

from dataclasses import dataclass

from kovacs_core.model.dataset import ROWS_MAY_COME
from kovacs_core.model.periods import Days
from kovacs_core.model.statistic import Period, Statistic
from kovacs_core.node.datasets import wording
from kovacs_core.node.datasets.hearing import Hearing
from kovacs_core.node.datasets.own import OwnDatasets
from kovacs_core.node.datasets.provided import has_deleted, last_stored, require_whole
from kovacs_core.node.datasets.state import State
from kovacs_core.node.in_force import InForce
from kovacs_core.plugin.connection import ROWS_UNREADABLE
from kovacs_core.plugin.errors import StateError, UnavailableError
from kovacs_core.plugin.text import printable
from kovacs_core.plugin.wording import joined
from kovacs_core.rows.tallies import Tally
from kovacs_core.store.store import Store
from kovacs_core.system.clock import Clock


@dataclass(eq=False, repr=False)
class Tallying:
    """Its methods block, and raise errors that are worded for the owner."""

    _in_force: InForce
    _store: Store
    _datasets: OwnDatasets
    _hearing: Hearing
    _clock: Clock

    def tally(self, statistic: Statistic, period: Period) -> Tally:
        has_own = self._datasets.own_sources(statistic.dataset)
        state = self._of_own_sources(statistic, period) if has_own else self._of_providers(statistic, period)
        if (tallies := state.tallies.get(statistic.value)) is None:
            raise wording.being_read(statistic.dataset)
        return tallies.between(period.first_day, period.last_day)

    def require_connected(self, name: str, period: Period) -> None:
        """Where only providers' rows are served, everyone is connected who has not deleted them."""
        if not (self._datasets.own_sources(name) or self._store.provided.summaries(name)):
            dataset, days = self._datasets.declared[name], Days.of(period.first_day, period.last_day)
            if dataset.own_sources or has_deleted(self._store, self._in_force, dataset, days):
                raise wording.no_rows(dataset)

    def _of_own_sources(self, statistic: Statistic, period: Period) -> State:
        name = statistic.dataset
        state = self._datasets.settled_state(name)
        if state.provided is not None or state.may_be_stale(self._clock.now(), statistic.opens(period)):
            raise wording.being_read(name)
        if left_out := state.notes(ROWS_UNREADABLE):  # They might be of any day.
            raise StateError(joined([wording.no_figure(name), printable(left_out[0])]))
        if still_open := state.notes(ROWS_MAY_COME):
            raise UnavailableError(printable(still_open[0]))
        return state

    def _of_providers(self, statistic: Statistic, period: Period) -> State:
        dataset, days = self._datasets.declared[statistic.dataset], Days.of(period.first_day, period.last_day)
        # In this order: rows that arrive in between must make the state look outdated.
        self._hearing.require(dataset.name, days, statistic.opens(period))
        state = self._datasets.settled_state(dataset.name)
        require_whole(self._store, self._in_force, dataset, days)
        if state.provided != last_stored(self._store, dataset.name):
            raise wording.being_read(dataset.name)
        # Where nobody can connect a source, a refusal would show that she was never sent a row.
        if state.gathered.rows is None and dataset.own_sources:
            raise wording.no_rows(dataset)
        return state
