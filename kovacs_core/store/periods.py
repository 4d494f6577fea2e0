"""Each side's list of periods: the owner's for each provider, and the provider's for each owner."""

from dataclasses import dataclass, replace
from typing import ClassVar

from kovacs_core.model.periods import Periods, PeriodState
from kovacs_core.proto import providers_pb2 as pb
from kovacs_core.store.database import Part
from kovacs_core.wire.periods import periods_message, periods_of


@dataclass(frozen=True)
class PeriodList:
    dataset: str
    peer: str
    periods: Periods = ()
    peer_is_old: bool = False
    """The peer runs a release that cannot compare."""
    due: int = 0
    """How many reasons to compare there have been since the last comparison."""


class PeriodLists(Part):
    side: ClassVar[str]

    def periods(self, dataset: str, peer: str) -> PeriodList:
        sql = "SELECT periods, peer_is_old, due FROM periods WHERE side = ? AND dataset = ? AND peer = ?"
        for raw, is_old, due in self._db.run(sql, self.side, dataset, peer):
            return PeriodList(dataset, peer, periods_of(pb.Periods.FromString(raw)), bool(is_old), due)
        return PeriodList(dataset, peer, self._from_release_02(dataset, peer))

    def save(self, new: PeriodList) -> None:
        """It writes only a change, so that a comparison which finds nothing leaves the store alone."""
        if new != self.periods(new.dataset, new.peer):
            raw = periods_message(new.dataset, new.periods).SerializeToString()
            newest = max((each.export for each in new.periods), default=0)
            has_missing = any(each.state is PeriodState.MISSING for each in new.periods)
            values = self.side, new.dataset, new.peer, raw, new.peer_is_old, new.due, newest, has_missing
            self._db.run("INSERT OR REPLACE INTO periods VALUES (?, ?, ?, ?, ?, ?, ?, ?)", *values)

    def compare_soon(self, dataset: str, peer: str) -> None:
        with self._db.transaction():
            known = self.periods(dataset, peer)
            self.save(replace(known, due=known.due + 1))

    def due(self, peer: str | None = None) -> list[tuple[str, str]]:
        """Each dataset and peer."""
        if peer is None:
            return self._db.run("SELECT dataset, peer FROM periods WHERE side = ? AND due", self.side)
        return self._db.run("SELECT dataset, peer FROM periods WHERE side = ? AND due AND peer = ?", self.side, peer)

    def with_missing(self) -> list[tuple[str, str]]:
        return self._db.run("SELECT dataset, peer FROM periods WHERE side = ? AND has_missing", self.side)

    def lists(self, dataset: str) -> list[PeriodList]:
        return [self.periods(*pair) for pair in self.pairs() if pair[0] == dataset]

    def pairs(self) -> list[tuple[str, str]]:
        listed = self._db.run("SELECT dataset, peer FROM periods WHERE side = ?", self.side)
        return sorted({*listed, *self._pairs_with_rows()})

    def able_to_compare(self) -> set[tuple[str, str]]:
        old = self._db.run("SELECT dataset, peer FROM periods WHERE side = ? AND peer_is_old", self.side)
        return {*self.pairs()} - {*old}

    def mark_restored(self) -> None:
        """Exports since the backup are forgotten, so no period counts as current until the peer confirms it."""
        for pair in self.pairs():
            known = self.periods(*pair)
            periods = tuple(replace(each, unconfirmed=True) for each in known.periods)
            self.save(replace(known, periods=periods, due=known.due + 1))

    def _pairs_with_rows(self) -> list[tuple[str, str]]:
        return []

    def _from_release_02(self, dataset: str, peer: str) -> Periods:
        """What follows from the other tables, for as long as no list is stored."""
        return ()


class Claims(PeriodLists):
    """The periods that someone who is no provider says it sent, and that the owner lacked."""

    side = "claimed"
