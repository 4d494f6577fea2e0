"""What a request's signed names state beside its data: its purposes, and the statistic that it is for."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

from kovacs_core.model.names import Named
from kovacs_core.model.report import EvidenceReport
from kovacs_core.model.selection import purpose_in
from kovacs_core.model.statistic import ContributionName
from kovacs_core.model.usage import Usage

PURPOSE_MARK, STATISTIC_MARK = "&purpose=", "?statistic="
"""A name without these states neither, which is quick to see."""


def purposes_in(names: Iterable[str]) -> tuple[str, ...]:
    """Each name states its own, so one request can have several."""
    return tuple(dict.fromkeys(filter(None, (purpose_in(name) for name in names if PURPOSE_MARK in name))))


def contribution_in(names: Sequence[str]) -> ContributionName | None:
    """None if the request is for anything else too: then more than a masked figure may leave."""
    return ContributionName.read(names[0]) if len(names) == 1 else None


@dataclass(frozen=True)
class Titles:
    """What the company calls things. Datasets and purposes go by their name.

    Statistics go by their definition, since that decides which figure leaves, whatever name the consumer gave it.
    """

    datasets: Mapping[str, str] = field(default_factory=dict)
    purposes: Mapping[str, str] = field(default_factory=dict)
    statistics: Mapping[str, Named] = field(default_factory=dict)

    def dataset(self, name: str) -> str:
        return self.datasets.get(name) or name

    def statistic(self, contribution: ContributionName) -> str:
        return self.statistic_title(contribution) or contribution.statistic

    def statistic_title(self, contribution: ContributionName) -> str:
        return found.shown if (found := self.statistics.get(contribution.definition)) else ""

    def over(self, other: "Titles") -> Self:
        """With the other's titles for what these lack."""
        return type(self)(
            {**other.datasets, **self.datasets},
            {**other.purposes, **self.purposes},
            {**other.statistics, **self.statistics},
        )

    def given_to(self, usage: Usage) -> Usage:
        contribution = contribution_in(usage.data) if usage.statistic else None
        statistic = (contribution and self.statistics.get(contribution.definition)) or Named(usage.statistic)
        titles = tuple(self.purposes.get(name, "") for name in usage.purposes)
        return replace(usage, purpose_titles=titles, statistic=statistic.id, statistic_title=statistic.shown)

    def at_time_of(self, usage: Usage | EvidenceReport) -> Self:
        """With the titles that the usage bears in place of today's."""
        if not (usage.purposes or usage.statistic):
            return self
        contribution = contribution_in(usage.data)
        purposes = {name: title for name, title in zip(usage.purposes, usage.purpose_titles, strict=False) if title}
        statistic = Named(usage.statistic, usage.statistic_title)
        statistics = {contribution.definition: statistic} if contribution and statistic.shown else {}
        return type(self)({}, purposes, statistics).over(self)


NO_TITLES = Titles()
