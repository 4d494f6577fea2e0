"""Counting the requests for the owner's data, from indexes alone. Each figure is that of a filter of the log."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from itertools import pairwise
from math import inf

from kovacs_core.model.selection import subject
from kovacs_core.model.usage import Count, Outcome, Summary
from kovacs_core.plugin.names import folded
from kovacs_core.store.database import Database

_DELIVERED = "role = 'owner' AND outcome IN ('completed', 'unacknowledged')"
_TOP = 10


def _count(database: Database, where: str, start: float, end: float) -> int:
    sql = f"SELECT count(*) FROM usages INDEXED BY usages_by_outcome WHERE {where} AND time_ms >= ? AND time_ms < ?"  # noqa: S608
    return int(database.value(sql, start, end))


def count_since(database: Database, outcome: Outcome, since_ms: float) -> int:
    return _count(database, f"role = 'owner' AND outcome = '{outcome}'", since_ms, inf)


def summarize(database: Database, starts_ms: Sequence[float]) -> Summary:
    def by(column: str) -> list[tuple[str, int]]:
        sql = f"""SELECT {column}, count(*) FROM usages INDEXED BY delivered_by_{column}
            WHERE {_DELIVERED} AND time_ms >= ? GROUP BY {column}"""  # noqa: S608
        return database.run(sql, starts_ms[0])

    with database.lock:  # So that all figures are of one moment.
        return Summary(
            usages=tuple(_count(database, _DELIVERED, *period) for period in pairwise([*starts_ms, inf])),
            consumers=tuple(Count(*each) for each in Counter(dict(by("counterpart"))).most_common(_TOP)),
            tools=_top(([tool], usages) for tool, usages in by("tool")),
            data=_top((map(subject, json.loads(names)), usages) for names, usages in by("data")),
            unacknowledged=count_since(database, Outcome.UNACKNOWLEDGED, starts_ms[0]),
            refused=count_since(database, Outcome.REFUSED, starts_ms[0]),
            aborted=count_since(database, Outcome.ABORTED, starts_ms[0]),
        )


def _top(groups: Iterable[tuple[Iterable[str], int]]) -> tuple[Count, ...]:
    """Spellings that a filter treats as one name count as one, under the most frequent of them."""
    spellings: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for names, usages in groups:
        for key, name in {folded(name): name for name in names}.items():
            spellings[key][key and name] += usages
    counts = Counter({each.most_common(1)[0][0]: each.total() for each in spellings.values()})
    return tuple(Count(*each) for each in counts.most_common(_TOP))
