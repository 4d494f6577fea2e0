"""Statistics: one figure for each person and period, which leaves only inside a team's sum."""

import calendar
import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import ROUND_HALF_EVEN, Context, Decimal, localcontext
from typing import Self

from kovacs_core.plugin.errors import InvalidInputError

MONTH, WEEK = "month", "week"
SMALLEST_GROUP = 5
MAX_GROUP = 2000
"""Their seals fit one frame."""
DECIMALS = 6
MAX_BOUND = 10**8
"""With six decimals, the sum of 90,000 such figures still fits 64 bits."""

_EXACT = Context(prec=120, rounding=ROUND_HALF_EVEN)
_PERIOD = re.compile(r"([0-9]{4})-(W?)([0-9]{1,2})")
_NAME = re.compile(r"([^?&=]+)\?statistic=([^?&=]+)&period=([^&]+)&definition=([0-9a-f]{32})(?:&purpose=([^?&=]+))?")


@dataclass(frozen=True, order=True)
class Period:
    """A calendar month or an ISO week, with both days included. `str` spells it as 2026-11 or 2026-W47."""

    first_day: date
    last_day: date
    per: str

    @classmethod
    def parse(cls, text: str) -> Self:
        try:
            if (match := _PERIOD.fullmatch(text.strip().upper())) is None or not 1970 <= int(match[1]) < 9000:
                raise ValueError
            year, number = int(match[1]), int(match[3])
            if match[2]:
                return cls.around(date.fromisocalendar(year, number, 1), WEEK)
            return cls.around(date(year, number, 1), MONTH)
        except ValueError:
            raise InvalidInputError(
                "{text!r} is no period. | Write a month as 2026-11, and a week as 2026-W47.", text[:40]
            ) from None

    @classmethod
    def around(cls, day: date, per: str) -> Self:
        if per == WEEK:
            monday = day - timedelta(day.weekday())
            return cls(monday, monday + timedelta(6), WEEK)
        return cls(day.replace(day=1), day.replace(day=calendar.monthrange(day.year, day.month)[1]), MONTH)

    def overlaps(self, other: "Period") -> bool:
        return self.first_day <= other.last_day and other.first_day <= self.last_day

    def __str__(self) -> str:
        year, week, _ = self.first_day.isocalendar()
        return f"{year}-W{week:02}" if self.per == WEEK else f"{self.first_day:%Y-%m}"


@dataclass(frozen=True)
class Statistic:
    name: str
    title: str
    dataset: str
    value: str
    """The column that is added up. If it is empty, rows are counted."""
    time: str
    """The dataset's column for time."""
    per: str
    low: Decimal
    high: Decimal
    min_group: int
    audience: tuple[str, ...] = ()
    managers: bool = False
    settle_days: int = 0
    """How many days after a period's end its rows may still change."""

    def opens(self, period: Period) -> date:
        """The first day on which anyone contributes to that period."""
        return period.last_day + timedelta(1 + self.settle_days)

    def figure(self, total: Decimal) -> Decimal:
        """Of someone who has rows. Without any, the figure is 0 whatever the range."""
        return from_fixed(to_fixed(min(max(total, self.low), self.high)))


def exact_sum(numbers: Iterable[Decimal]) -> Decimal:
    with localcontext(_EXACT):
        return sum(numbers, Decimal(0))


def to_fixed(number: Decimal) -> int:
    """In millionths, rounded half to even."""
    return int(number.scaleb(DECIMALS, _EXACT).to_integral_value(context=_EXACT))


def from_fixed(millionths: int) -> Decimal:
    """With no zeros after the last decimal, and no exponent."""
    return Decimal(f"{Decimal(millionths).scaleb(-DECIMALS, _EXACT).normalize(_EXACT):f}")


@dataclass(frozen=True)
class ContributionName:
    """The datum name of a contribution, as `hours?statistic=overtime&period=2026-11&definition=…&purpose=payroll`.

    It begins with the dataset, so whatever denies that covers its statistics too.
    """

    dataset: str
    statistic: str
    period: Period
    definition: str
    """The first 16 bytes of the definition's hash, in hex."""
    purpose: str = ""

    @classmethod
    def read(cls, name: str) -> Self | None:
        """None for any other name, and for any other spelling."""
        if (match := _NAME.fullmatch(name)) is None:
            return None
        try:
            found = cls(match[1], match[2], Period.parse(match[3]), match[4], match[5] or "")
        except InvalidInputError:
            return None
        return found if str(found) == name else None

    def __str__(self) -> str:
        name = f"{self.dataset}?statistic={self.statistic}&period={self.period}&definition={self.definition}"
        return f"{name}&purpose={self.purpose}" if self.purpose else name
