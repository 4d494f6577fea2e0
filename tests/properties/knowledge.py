"""All that consumers have learnt from contributions and from the council, and whether that is too much.

It errs towards the adversary, who pools what is said under any name, and is taken to know on which days people work.
"""

from collections import defaultdict
from dataclasses import dataclass, field

from tests.properties.equations import NOBODY, about_fewer_than, total

SMALLEST_GROUP = 5
_GUESSABLE = 1 << 24


@dataclass(frozen=True, eq=False)
class Collected:
    """A contribution, with what lies behind it."""

    owner: str
    statistic: object
    period: object
    contribution: object
    mask: int
    figure: object
    workdays: frozenset
    """The period's."""
    rows: frozenset
    """The days on which she had a row."""
    is_forged: bool = False


def _days(seal):
    """One secret for each day. So a week and its month, or a figure that was corrected or clamped anew, share it."""
    return [(seal.owner, (seal.statistic.value, day)) for day in seal.rows]


def _value(seal):
    """One secret for each figure. So the amount of a correction is a secret too."""
    return [(seal.owner, (seal.statistic.value, seal.period, seal.figure))] if seal.rows else []


def _flag(seal):
    """Whether she had rows. Without any, her figure is 0."""
    return seal.owner, seal.workdays


def _mask(seal):
    return [(NOBODY, seal.mask)] if seal.mask >= _GUESSABLE else []


@dataclass
class Knowledge:
    collected: list = field(default_factory=list)
    sums: dict = field(default_factory=lambda: defaultdict(list))
    """The seals of each release, for everyone, and for each member who has asked with her own key."""
    counts: dict = field(default_factory=lambda: defaultdict(list))
    """Likewise, the seals of which it is known how many had rows."""

    def hear(self, seals, consumer, *, is_herself, is_released):
        """`seals` lacks those whose content the company knows. A refusal for too few rows is taken to tell how many."""
        for hearer in {NOBODY, consumer if is_herself else NOBODY}:
            self.sums[hearer] += [seals] * is_released
            self.counts[hearer].append(seals)
        # The verdict is about the others' rows, so beside the count it tells about those of the consumer's name.
        self.counts[consumer if is_herself else NOBODY].append([each for each in seals if each.owner != consumer])

    def check(self):
        for hearer in {NOBODY, *self.sums}:
            released = self.sums[hearer]
            least = min((each.statistic.min_group for seals in released for each in seals), default=SMALLEST_GROUP)
            masks = [total(mask for each in seals for mask in _mask(each)) for seals in released]
            for secrets in (_days, _value):
                masked = [total([*secrets(each), *_mask(each)]) for each in self.collected]
                found = about_fewer_than([*masked, *masks], least, hearer)
                assert not found, f"the equations give figures away: {found}"
            counts = [total(map(_flag, seals)) for seals in self.counts[hearer]]
            found = about_fewer_than(counts, SMALLEST_GROUP, hearer)
            assert not found, f"the equations give away who had rows: {found}"
