"""Which of a provider's exports an owner holds for which days. Both keep such a list, and merge the other's into it."""

import enum
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import pairwise
from typing import NamedTuple

from kovacs_core.plugin.wording import Text, joined

MAX_PERIODS = 1000
GAP_CODES = ROWS_MISSING, ROWS_UNCONFIRMED = "provided-rows-missing", "provided-rows-unconfirmed"
"""The codes of the texts that tell an owner of days which are not served."""
ROWS_DELETED = "provided-rows-deleted"
"""The code of the text that tells her of days whose rows she has deleted."""
ROWS_CLAIMED = "provided-rows-claimed"
"""The code of the text that tells her of a former provider's rows that she may lack."""
_MAX_NAMED = 5


class Days(NamedTuple):
    """Both are included. They count as `date.toordinal` does, so that even the last date has a day after it."""

    first: int
    last: int

    @classmethod
    def of(cls, first: date | None, last: date | None) -> "Days":
        return cls((first or date.min).toordinal(), (last or date.max).toordinal())

    @property
    def dates(self) -> tuple[date | None, date | None]:
        """An open end is None."""
        first, last = map(date.fromordinal, self)
        return None if first == date.min else first, None if last == date.max else last

    def overlaps(self, other: "Days") -> bool:
        return self.first <= other.last and other.first <= self.last

    def shared_with(self, other: "Days") -> "Days":
        return Days(max(self.first, other.first), min(self.last, other.last))


ALL_DAYS = Days.of(None, None)


class PeriodState(enum.Enum):
    """`providers.proto` explains these, and a period's fields."""

    HELD = enum.auto()
    MISSING = enum.auto()
    DELETED = enum.auto()
    UNDATED = enum.auto()
    REPLACED = enum.auto()


@dataclass(frozen=True)
class Period:
    days: Days
    export: int
    rows: int
    state: PeriodState = PeriodState.HELD
    unconfirmed: bool = False

    @property
    def is_held(self) -> bool:
        return self.state in (PeriodState.HELD, PeriodState.UNDATED)

    @property
    def is_given_up(self) -> bool:
        """The rows are gone, and nobody is to send them again."""
        return self.state in (PeriodState.DELETED, PeriodState.REPLACED)


Periods = tuple[Period, ...]
"""In the order of their days. None overlaps another."""


def with_delivery(periods: Periods, new: Period) -> Periods:
    return _newest([*_apart_from(new.days, periods), new])


def with_replacement(periods: Periods, days: Days) -> Periods:
    """A former provider's list, once another has sent an export for these days."""
    replaced = [
        replace(each, days=each.days.shared_with(days), state=PeriodState.REPLACED, unconfirmed=False)
        for each in periods
        if each.days.overlaps(days)
    ]
    return _newest([*_apart_from(days, periods), *replaced])


def _apart_from(days: Days, periods: Periods) -> list[Period]:
    cut = [replace(p, days=rest) for p in periods if p.days.overlaps(days) for rest in without([p.days], [days])]
    return [*cut, *(each for each in periods if not each.days.overlaps(days))]


def merged(owners: Periods, providers: Periods) -> Periods:
    """What follows from both lists. The owner's must be the younger, or a delivery in between would count as lost."""
    result: list[Period] = []
    before = None
    for days, own, sent in _side_by_side(owners, providers):
        winner, period = _latest(own, sent)
        if period and winner is before and replace(period, days=result[-1].days) == result[-1]:
            result[-1] = replace(period, days=Days(result[-1].days.first, days.last))
        elif period:
            result.append(replace(period, days=days))
        before = winner
    return _newest(result)


def _side_by_side(one: Periods, other: Periods) -> Iterator[tuple[Days, Period | None, Period | None]]:
    """Each run of days in which neither list changes, with the period that each has there."""
    edges = sorted({edge for each in (*one, *other) for edge in (each.days.first, each.days.last + 1)})
    return ((Days(first, end - 1), _on(first, one), _on(first, other)) for first, end in pairwise(edges))


def _latest(own: Period | None, sent: Period | None) -> tuple[Period | None, Period | None]:
    """For one day: the period that has the latest export, and how the owner stands with that."""
    if sent is None or (own and own.export > sent.export):
        return own, own
    if own is None or own.export < sent.export:
        if sent.is_given_up and (own is None or own.is_given_up):  # Else a provider could give up rows in her name.
            return sent, sent
        return sent, replace(sent, state=PeriodState.MISSING if sent.rows else PeriodState.HELD)
    if not own.export:  # Without numbers, nobody can tell two exports apart.
        if own.state is PeriodState.UNDATED:
            return sent, replace(sent, state=PeriodState.HELD, unconfirmed=own.unconfirmed)
        return own, own
    return own, replace(own, unconfirmed=own.unconfirmed and sent.unconfirmed)


def _on(day: int, periods: Periods) -> Period | None:
    at = bisect_right(periods, day, key=lambda each: each.days.first)
    return periods[at - 1] if at and day <= periods[at - 1].days.last else None


def _newest(periods: Iterable[Period]) -> Periods:
    kept = sorted(periods, key=lambda each: (each.export, each.days))[-MAX_PERIODS:]
    return tuple(sorted(kept, key=lambda each: each.days))


def outdated(before: Periods, after: Periods) -> list[Days]:
    """The days for which `after` knows a later export than the one that was held."""
    return runs(days for days, old, new in _side_by_side(before, after) if old and new and old.export < new.export)


def runs(days: Iterable[Days]) -> list[Days]:
    """In order, and joined where they touch."""
    result: list[Days] = []
    for each in sorted(days):
        if result and each.first <= result[-1].last + 1:
            result[-1] = Days(result[-1].first, max(result[-1].last, each.last))
        else:
            result.append(each)
    return result


def without(days: Iterable[Days], others: Iterable[Days]) -> list[Days]:
    result, holes = [], runs(others)
    for first, last in runs(days):
        start = first
        for hole in filter(Days(first, last).overlaps, holes):
            result.append(Days(start, hole.first - 1))
            start = hole.last + 1
        result.append(Days(start, last))
    return [each for each in result if each.first <= each.last]


def includes(days: Sequence[Days], day: int) -> bool:
    """`days` are runs."""
    at = bisect_right(days, day, key=lambda each: each.first)
    return bool(at) and day <= days[at - 1].last


def days_in_words(days: Iterable[Days]) -> str:
    all_runs = runs(days)
    more = len(all_runs) - _MAX_NAMED
    return joined([*map(_words, all_runs[:_MAX_NAMED]), Text("and {more:,} more", more) if more > 0 else ""], ", ")


def _words(days: Days) -> str:
    first, last = days.dates
    if first and last:
        return Text("{day}", first) if first == last else Text("{first} to {last}", first, last)
    if first:
        return Text("the days from {first}", first)
    return Text("the days until {last}", last) if last else Text("all days")
