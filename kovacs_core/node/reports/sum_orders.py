"""What a report of sums can be refused for when it is ordered."""

from dataclasses import replace
from datetime import date, timedelta

from kovacs_core.model.kept_report import ReportOrder
from kovacs_core.model.statistic import MONTH, Period, Statistic
from kovacs_core.model.sum import MAX_SUMS
from kovacs_core.model.usage import Kind
from kovacs_core.node.in_force import InForce
from kovacs_core.node.sums.question import SumOrder, statistic_called
from kovacs_core.node.sums.service import Sums
from kovacs_core.plugin.errors import InvalidInputError, LimitError
from kovacs_core.plugin.wording import Text

WAIT_DAYS = 42
_READING_DAYS = 7
"""A total expires with its oldest contribution. By default, the wait leaves this long to read it."""


def sum_order(order: ReportOrder, teams: tuple[str, ...], period: str) -> SumOrder:
    return SumOrder(order.statistic, teams, (period,), order.justification, order.purpose, order.tool)


def checked(order: ReportOrder, in_force: InForce, sums: Sums, today: date) -> ReportOrder:
    """With its names spelt as the profile and the roster have them, and its defaults filled in. Blocks."""
    if order.owners or order.everyone or not order.teams:
        raise InvalidInputError(Text("A report of sums is over teams. | Name at least one team, and no owners."))
    if order.dataset or order.columns:
        raise InvalidInputError(Text("A statistic has its own dataset and column. | Name neither."))
    if order.kind not in (None, Kind.AGGREGATION):
        raise InvalidInputError(Text("A sum is always an aggregation. | Leave the kind out."))
    statistic = statistic_called(order.statistic, in_force)
    _require_whole_periods(order, statistic)
    questions = sums.questions(sum_order(order, order.teams, str(Period.around(today, statistic.per))))
    for each in questions:
        sums.check_audience(each)
    if order.settle_days is not None and order.settle_days < statistic.settle_days:
        raise InvalidInputError(
            "Nobody contributes to {name} until {days} days after a period's end. | Let it settle at least that long.",
            statistic.name,
            statistic.settle_days,
        )
    purpose = questions[0].name.purpose
    ends = order.keep_days, in_force.purposes()[purpose].keep_days if purpose else None
    return replace(
        order,
        statistic=statistic.name,
        teams=tuple(each.team for each in questions),
        purpose=purpose,
        kind=Kind.AGGREGATION,
        settle_days=statistic.settle_days if order.settle_days is None else order.settle_days,
        wait_days=_wait_days(order.wait_days, min(filter(None, ends), default=None)),
    )


def periods_of(order: ReportOrder, per: str) -> list[Period]:
    """Of a report that is made once."""
    found, day = list[Period](), order.first_day
    while day and order.last_day and day <= order.last_day:
        if (len(found) + 1) * len(order.teams) > MAX_SUMS:
            raise LimitError("One call gives at most {most:,} sums. | Ask for fewer teams or periods.", MAX_SUMS)
        found.append(Period.around(day, per))
        day = found[-1].last_day + timedelta(1)
    return found


def _require_whole_periods(order: ReportOrder, statistic: Statistic) -> None:
    name, per = statistic.name, statistic.per
    if order.every not in ("", per):
        if per == MONTH:
            raise InvalidInputError("{name} is summed per month. | Repeat it every month.", name)
        raise InvalidInputError("{name} is summed per week. | Repeat it every week.", name)
    if not (order.every or (order.first_day and order.last_day)):
        raise InvalidInputError(
            Text("A report of sums needs its periods. | Name them, or let it repeat. $ Give --period or --every.")
        )
    for day, end in ((order.first_day, "first_day"), (order.last_day, "last_day")):
        if day and not 1970 <= day.year < 9000:
            raise InvalidInputError("No period has the day {day}. | Check its year.", day)
        if day and day != getattr(period := Period.around(day, per), end):
            raise InvalidInputError(
                "{name} is summed over whole periods, and {day} lies inside one. | That one is from {first} to {last}.",
                name,
                day,
                period.first_day,
                period.last_day,
            )
    if not order.every:
        periods_of(order, per)


def _wait_days(wanted: int | None, keep_days: int | None) -> int:
    if keep_days is None:
        return WAIT_DAYS if wanted is None else wanted
    if wanted is None:
        return min(WAIT_DAYS, max(keep_days - _READING_DAYS, keep_days // 2, 1))
    if wanted >= keep_days:
        raise InvalidInputError(
            "Contributions are kept for {days} days, so they would expire during the wait. | Wait for fewer days.",
            keep_days,
        )
    return wanted
