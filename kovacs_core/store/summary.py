"""Counting the requests for the owner's data, mostly from indexes. Each figure is that of a filter of the log."""

import json
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from itertools import pairwise
from math import inf
from typing import NamedTuple

from kovacs_core.model.selection import subject
from kovacs_core.model.stated import STATISTIC_MARK, contribution_in
from kovacs_core.model.usage import Count, Outcome, Summary
from kovacs_core.plugin.names import folded
from kovacs_core.store.database import Database

_DELIVERED = "role = 'owner' AND outcome IN ('completed', 'unacknowledged')"
_TOP = 10


class _Contribution(NamedTuple):
    dataset: str
    consumer: str
    tool: str
    time_ms: int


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
        data = by("data")
        masked = _contributions(database, [names for names, _ in data], starts_ms[0])
        by_consumer = Counter(each.consumer for each in masked)
        by_period = Counter(bisect_right(starts_ms, each.time_ms) - 1 for each in masked)
        consumers = Counter(dict(by("counterpart"))).most_common(_TOP)
        subjects = ((map(subject, json.loads(names)), usages) for names, usages in data)
        return Summary(
            usages=tuple(_count(database, _DELIVERED, *period) for period in pairwise([*starts_ms, inf])),
            consumers=tuple(Count(name, usages, by_consumer[name]) for name, usages in consumers),
            tools=_top((([tool], usages) for tool, usages in by("tool")), (each.tool for each in masked)),
            data=_top(subjects, (each.dataset for each in masked)),
            unacknowledged=count_since(database, Outcome.UNACKNOWLEDGED, starts_ms[0]),
            refused=count_since(database, Outcome.REFUSED, starts_ms[0]),
            aborted=count_since(database, Outcome.ABORTED, starts_ms[0]),
            contributions=tuple(by_period[index] for index in range(len(starts_ms))),
        )


def _contributions(database: Database, data: Iterable[str], since_ms: float) -> list[_Contribution]:
    """The delivered ones. `data` has the values of that column, so that no other row is read."""
    found = {names: contribution_in(json.loads(names)) for names in data if STATISTIC_MARK in names}
    sql = f"""SELECT counterpart, tool, time_ms FROM usages INDEXED BY delivered_by_data
        WHERE {_DELIVERED} AND data = ? AND time_ms >= ?"""  # noqa: S608
    return [
        _Contribution(contribution.dataset, *row)
        for names, contribution in found.items()
        if contribution
        for row in database.run(sql, names, since_ms)
    ]


def _top(groups: Iterable[tuple[Iterable[str], int]], of_contributions: Iterable[str]) -> tuple[Count, ...]:
    """Spellings that a filter treats as one name count as one, under the most frequent of them."""
    spellings: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for names, usages in groups:
        for key, name in {folded(name): name for name in names}.items():
            spellings[key][key and name] += usages
    counts = Counter({each.most_common(1)[0][0]: each.total() for each in spellings.values()})
    masked = Counter(map(folded, of_contributions))
    return tuple(Count(name, usages, masked[folded(name)]) for name, usages in counts.most_common(_TOP))
