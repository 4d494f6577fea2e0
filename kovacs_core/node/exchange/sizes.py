"""What the size of an answer tells a consumer who never takes the key, and how often they may learn it.

The size class travels before any receipt. Selections can be chosen so that one cell tips the answer into the next
class. More padding cannot hide that: a released consumer demands the exact class, and anyone can pose as one.
"""

from collections.abc import Iterable, Sequence

from kovacs_core.model.selection import has_selection
from kovacs_core.model.statistic import ContributionName
from kovacs_core.model.stop_reason import Reason
from kovacs_core.plugin.wording import Text, joined
from kovacs_core.protocol.refusals import standard
from kovacs_core.protocol.stops import RefusalError
from kovacs_core.store.budget import Budgets

SIZES_PER_DAY = 2
"""How many different selections one consumer may leave unfinished. The second lets an honest one ask for less."""


def selects(names: Iterable[str]) -> bool:
    """A contribution to a sum does not: it has one size."""
    return any(has_selection(name) and not ContributionName.read(name) for name in names)


def unfinished_selections(budgets: Budgets, now: float) -> dict[str, set[tuple[str, ...]]]:
    """By consumer. Blocks."""
    found: dict[str, set[tuple[str, ...]]] = {}
    for consumer, names in budgets.never_delivered(now):
        if selects(names):
            found.setdefault(consumer, set()).add(names)
    return found


def require_size_left(budgets: Budgets, consumer: str, names: tuple[str, ...], now: float) -> None:
    """A repeat tells nothing new, so it always passes. No cell has a say in this refusal. Blocks."""
    told = unfinished_selections(budgets, now).get(consumer, set())
    if selects(names) and names not in told and len(told) >= SIZES_PER_DAY:
        why = Text(
            "They have left {n} different requests for your rows unfinished in 24 hours, and more could give cells "
            "away. $ `kovacs budget reset` lets them try again.",
            len(told),
        )
        raise RefusalError(Reason.BUDGET, standard("sizes"), why)


def told_by_size_class(names: Sequence[str], size: int) -> str:
    return _with_warning(Text("They can tell that the answer, rounded up, has {size:,} bytes.", size), names)


def too_large(names: Sequence[str], most: int) -> RefusalError:
    why = Text("The data are larger than your exchange.max_bytes, and they now know that.")
    return RefusalError(Reason.LIMIT, standard("too-large", f"{most:,}"), _with_warning(why, names))


def _with_warning(told: str, names: Sequence[str]) -> str:
    warning = Text("If they chose the selection for that purpose, this can give away a cell or a count of rows.")
    return joined([told, warning if selects(names) else ""])
