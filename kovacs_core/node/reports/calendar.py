"""Which periods an order has, and on which day each is asked for."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date, timedelta

from kovacs_core.model.kept_report import MAX_PERIODS, ReportOrder
from kovacs_core.model.statistic import Period


@dataclass(frozen=True)
class Span:
    """The days of one run. Both are included, and None is an open end."""

    period: str
    first_day: date | None
    last_day: date | None
    due: date


def last_ended(today: date, every: str) -> Period:
    return Period.around(Period.around(today, every).first_day - timedelta(1), every)


def spans_of(order: ReportOrder) -> Iterator[Span]:
    """Oldest first, for an order whose defaults are filled in. Its own days clip the first period and the last."""
    if not (order.every and order.first_day):
        is_held_back = order.last_day and order.settle_days is not None
        yield Span("", order.first_day, order.last_day, _due(order, order.last_day if is_held_back else None))
        return
    first = order.first_day
    for _ in range(MAX_PERIODS):
        if order.last_day and first > order.last_day:
            return
        period = Period.around(first, order.every)
        last = min(period.last_day, order.last_day or date.max)
        yield Span(str(period), first, last, _due(order, last))
        first = last + timedelta(1)


def whole(order: ReportOrder, periods: Iterable[Period]) -> Iterator[Span]:
    return (Span(str(each), each.first_day, each.last_day, _due(order, each.last_day)) for each in periods)


def _due(order: ReportOrder, last_day: date | None) -> date:
    return last_day + timedelta(1 + (order.settle_days or 0)) if last_day else date.min
