"""The owner's contributions to sums: one for each dataset, column and day.

Two answers about one day could be subtracted from each other. So a figure is worked out once, and stands for ever.
It is sealed once too, or two nodes of the council could each count it in a group.
"""

import asyncio
import contextlib
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from kovacs_core.model.figure import OwnFigure
from kovacs_core.model.statistic import ContributionName, Period, Statistic
from kovacs_core.model.stop_reason import Reason
from kovacs_core.node.contribution_key import contribution_key
from kovacs_core.node.datasets.contributed import Contributed, ContributedStore
from kovacs_core.node.datasets.hearing import Hearing
from kovacs_core.node.datasets.own import OwnDatasets
from kovacs_core.node.datasets.refusing import not_connected, refusal, refusing_without_rows
from kovacs_core.node.datasets.tallying import Tallying
from kovacs_core.node.in_force import InForce, defined_as
from kovacs_core.node.membership import Membership
from kovacs_core.node.runtime.service import Working
from kovacs_core.node.runtime.tasks import Tasks
from kovacs_core.plugin.wording import Action, Text
from kovacs_core.protocol.contribution import Binding, Contribution, Mask, definition_of
from kovacs_core.protocol.delegation import Delegation
from kovacs_core.protocol.refusals import standard
from kovacs_core.protocol.stops import RefusalError
from kovacs_core.rows.tallies import Tally
from kovacs_core.store.database import StoreError
from kovacs_core.store.store import Store
from kovacs_core.system.clock import Clock

_TIME_ZONE_DAYS = 2
"""The dates of two places on earth differ by at most this much."""


@dataclass(eq=False, repr=False)
class Contributions(Working):
    """Who may ask is for the rules to decide. Its plain methods block."""

    _in_force: InForce
    _store: Store
    _datasets: OwnDatasets
    _hearing: Hearing
    _membership: Membership
    _delegation: Callable[[date], Delegation | None]
    """That of the council's record, if this node has followed it up to that day."""
    _clock: Clock

    def __post_init__(self) -> None:
        self._stored = ContributedStore(self._store.contributions)
        self._rows = Tallying(self._in_force, self._store, self._datasets, self._hearing, self._clock)

    def start(self, background: Tasks) -> None:
        background.spawn(asyncio.to_thread(self._make_key))

    def figures(self) -> list[OwnFigure]:
        """The latest period is first."""
        figures = [each.figure for each in self._stored.all()]
        return sorted(figures, key=lambda each: Period.parse(each.period), reverse=True)

    def check(self, name: ContributionName) -> None:
        """Raises RefusalError for what the profile, consent, the date or an earlier contribution rule out."""
        self._earlier(self._statistic(name), name)

    def contribute(self, name: ContributionName) -> bytes:
        """They are on the disk when it returns. Raises RefusalError, or StoreError if the disk is full."""
        statistic = self._statistic(name)
        sealing_key = self._sealing_key(statistic.opens(name.period))
        with refusing_without_rows(statistic.dataset):
            if earlier := self._earlier(statistic, name):
                self._rows.require_connected(statistic.dataset, name.period)
                return earlier.content
            figure = _figure(statistic, name, self._rows.tally(statistic, name.period))
        with self._store.transaction():
            if earlier := self._earlier(statistic, name):  # Another request was quicker.
                return earlier.content
            binding = Binding(self._in_force.running.node.id, name.period, definition_of(statistic))
            mask, key = Mask.draw(has_rows=figure.rows > 0), contribution_key(self._store)
            content = Contribution.make(figure.figure, mask, binding, key, sealing_key).to_bytes()
            self._stored.keep(Contributed(figure, content))
        return content

    def _make_key(self) -> None:
        """For a node from an earlier release, so that its next backup holds the key."""
        with contextlib.suppress(StoreError):
            contribution_key(self._store)

    def _statistic(self, name: ContributionName) -> Statistic:
        found = defined_as(bytes.fromhex(name.definition), self._in_force.running)
        statistic = self._in_force.statistic(found.name) if found else None
        # The name that is signed may be one that she does not know yet, but not that of another statistic.
        namesakes = [
            each.statistics[name.statistic] for each in self._in_force.profiles if name.statistic in each.statistics
        ]
        if (
            not statistic
            or (statistic.dataset, statistic.per) != (name.dataset, name.period.per)
            or (namesakes and definition_of(statistic) not in map(definition_of, namesakes))
        ):
            why = Text("No statistic with that definition and kind of period is in force for you.")
            raise refusal(standard("no-statistic", name.statistic[:64]), why)
        served = self._datasets.served(statistic.dataset)
        for column in filter(None, (statistic.time, statistic.value)):
            if served is None or column not in served.columns:
                why = Text(
                    "You do not serve the column {column!r} of {name}.",
                    column,
                    name.dataset,
                    action=Action.OPEN_DATASET,
                    target=name.dataset,
                )
                raise not_connected(f"{name.dataset} ({column})", why)
        opens = statistic.opens(name.period)
        if (days := (opens - self._clock.today()).days) > 0:
            reason = Reason.BUSY if days <= _TIME_ZONE_DAYS else Reason.POLICY  # A waiting request then tries again.
            raise RefusalError(reason, standard("not-ended", opens), Text("That period opens only on {day}.", opens))
        return statistic

    def _earlier(self, statistic: Statistic, name: ContributionName) -> Contributed | None:
        earlier = self._stored.overlapping(statistic.dataset, statistic.value, name.period)
        if earlier and (earlier.figure.period, earlier.figure.definition) != (str(name.period), name.definition):
            why = Text(
                "You have contributed to some of those days already, in {title} for {period}.",
                earlier.figure.title,
                earlier.figure.period,
            )
            raise RefusalError(Reason.POLICY, standard("contributed"), why)
        return earlier

    def _sealing_key(self, opens: date) -> bytes:
        """The council's clock must have reached that day too. The company may be able to set this machine's.

        It could then have four people contribute after one day of the month, and read the fifth's figure off the sum.
        """
        known, delegation = self._membership.known, self._delegation(opens)
        signature = known.bundle.countersigned if known else None
        if known and known.rivals:
            why = Text("Two councils claim to be yours, so your node seals nothing to either.")
        elif signature and delegation and delegation.key in signature.council.keys:
            return delegation.body.sealing_key
        else:
            why = Text("Your node has not read the council's record since that period opened.")
        raise RefusalError(Reason.BUSY, standard("no-council"), why)


def _figure(statistic: Statistic, name: ContributionName, tally: Tally) -> OwnFigure:
    clamped = statistic.figure(tally.total)  # Also without rows, to take as long.
    return OwnFigure(
        dataset=statistic.dataset,
        column=statistic.value,
        period=str(name.period),
        definition=name.definition,
        statistic=statistic.name,
        title=statistic.title,
        low=statistic.low,
        high=statistic.high,
        min_group=statistic.min_group,
        rows=tally.rows,
        total=tally.total,
        figure=clamped if tally.rows else Decimal(0),
    )
