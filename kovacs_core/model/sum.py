"""A statistic's sum over one team and period, and who is not in it."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction

from kovacs_core.model.statistic import from_fixed, to_fixed
from kovacs_core.plugin.wording import Text, joined

MAX_SUMS = 1000
"""Teams times periods, in one call."""
_MOST_NAMED = 10


@dataclass(frozen=True)
class MissingMember:
    id: str
    code: str
    """Such as `offline`, `awaits-approval` or `not-joined`. A later release may add to them."""
    reason: str


@dataclass(frozen=True)
class TeamSum:
    """It has either a total, a mean and a count, or a problem."""

    statistic: str
    team: str
    period: str
    total: Decimal | None = None
    mean: Decimal | None = None
    """`total` divided by `counted`, rounded half to even at six decimals."""
    counted: int | None = None
    """How many of `included` had rows in the period."""
    included: tuple[str, ...] = ()
    """With `missing`, it has every member of the team. Empty if there is no sum."""
    missing: tuple[MissingMember, ...] = ()
    usages: tuple[str, ...] = ()
    """Their ids in the consumer's log."""
    problem: str = ""


@dataclass(frozen=True)
class SumProgress:
    team: str
    period: str
    done: int
    total: int
    waits_for: MissingMember | None = None


def mean_of(total: Decimal, counted: int) -> Decimal:
    return from_fixed(round(Fraction(to_fixed(total), counted)))


def named(missing: Sequence[MissingMember]) -> str:
    """The first few, for a message."""
    first = joined([f"{each.id} ({each.code})" for each in missing[:_MOST_NAMED]], ", ")
    return Text("{first} and {count:,} more", first, more) if (more := len(missing) - _MOST_NAMED) > 0 else first
