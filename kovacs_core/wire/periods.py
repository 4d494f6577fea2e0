"""A list of periods as a message, for a peer and for the store."""

from itertools import pairwise

from kovacs_core.model.periods import ALL_DAYS, MAX_PERIODS, Days, Period, Periods, PeriodState
from kovacs_core.proto import providers_pb2 as pb
from kovacs_core.wire.enums import from_number, to_number

VERSION = 1
MAX_EXPORT = 1 << 62
"""It leaves room to count on in the store, whose numbers have 63 bits."""


def periods_message(dataset: str, periods: Periods) -> pb.Periods:
    message = pb.Periods(version=VERSION, dataset=dataset)
    for each in periods:
        message.periods.add(
            first_day=each.days.first,
            last_day=each.days.last,
            export=each.export,
            rows=each.rows,
            state=to_number(each.state),
            unconfirmed=each.unconfirmed,
        )
    return message


def periods_of(message: pb.Periods) -> Periods:
    """Raises ValueError for a list that breaks the format's rules."""
    if message.version != VERSION or len(message.periods) > MAX_PERIODS:
        raise ValueError("another version, or too many periods")
    periods = tuple(
        Period(Days(p.first_day, p.last_day), p.export, p.rows, from_number(PeriodState, p.state), p.unconfirmed)
        for p in message.periods
    )
    if not all(ALL_DAYS.first <= p.days.first <= p.days.last <= ALL_DAYS.last for p in periods):
        raise ValueError("days that do not exist")
    if any(one.days.last >= following.days.first for one, following in pairwise(periods)):
        raise ValueError("periods out of order")
    if any(each.export > MAX_EXPORT for each in periods):
        raise ValueError("an export's number is too large")
    return periods
