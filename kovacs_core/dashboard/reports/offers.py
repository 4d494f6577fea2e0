"""What the profile and the roster let this node ask for. Each owner still decides for themselves."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from kovacs_core.client import Dataset
from kovacs_core.dashboard.pages import node
from kovacs_core.dashboard.reports.listing import alphabetical
from kovacs_core.dashboard.words import agreement, datasets
from kovacs_core.model.agreement import AgreedPurpose
from kovacs_core.model.policy import is_among
from kovacs_core.model.roster import Roster
from kovacs_core.model.statistic import Statistic

ROWS, SUMS = "rows", "sums"


@dataclass(frozen=True)
class Offer:
    """The rows of a dataset, or with a `statistic` its sums."""

    dataset: Dataset
    statistic: Statistic | None
    purposes: tuple[AgreedPurpose, ...]
    teams: Mapping[str, int]
    """With how many people each would be asked."""
    staff: tuple[str, ...] | None
    """For a manager outside the audience, the only people whose rows she may ask for. None means anyone."""

    @property
    def what(self) -> str:
        return SUMS if self.statistic else ROWS

    @property
    def subject(self) -> Dataset | Statistic:
        return self.statistic or self.dataset


def offers() -> list[Offer]:
    me, roster = node().status().id, node().roster() or Roster(0, ())
    found = [_of_rows(each, me, roster) for each in datasets().values()]
    found += [_of_sums(each, me, roster) for each in agreement().statistics if each.dataset in datasets()]
    return [each for each in found if each and (each.purposes or not each.dataset.needs_purpose)]


def _of_rows(dataset: Dataset, me: str, roster: Roster) -> Offer | None:
    others = {team: set(members) - {me} for team, members in roster.teams.items()}
    if is_among(me, dataset.audience):
        teams = {team: len(members) for team, members in others.items() if members}
        return Offer(dataset, None, _purposes(dataset), _by_name(teams), None)
    staff = _staff(me, roster) if dataset.managers else set()
    teams = {team: len(members) for team, members in others.items() if members and members <= staff}
    return Offer(dataset, None, _purposes(dataset), _by_name(teams), _in_order(staff)) if staff else None


def _of_sums(statistic: Statistic, me: str, roster: Roster) -> Offer | None:
    staff = _staff(me, roster) if statistic.managers else set()
    is_in_audience, dataset = is_among(me, statistic.audience), datasets()[statistic.dataset]
    teams = {
        team: others
        for team, members in roster.teams.items()
        if (others := len(members) - (me in members)) >= statistic.min_group
        and (is_in_audience or staff.intersection(members))
    }
    return Offer(dataset, statistic, _purposes(dataset), _by_name(teams), None) if teams else None


def _staff(me: str, roster: Roster) -> set[str]:
    return {each.id for each in roster.positions if each.manager == me} - {me}


def _purposes(dataset: Dataset) -> tuple[AgreedPurpose, ...]:
    return tuple(each for each in agreement().purposes if not dataset.needs_purpose or each.name in dataset.purposes)


def _by_name(teams: Mapping[str, int]) -> dict[str, int]:
    return {team: teams[team] for team in _in_order(teams)}


def _in_order(names: Iterable[str]) -> tuple[str, ...]:
    return tuple(sorted(names, key=alphabetical))
