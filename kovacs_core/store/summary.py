"""Counting the usages of the owner's data, from indexes alone."""

import json
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from math import inf

from kovacs_core.model.selection import subject
from kovacs_core.model.usage import Count, Summary
from kovacs_core.store.database import Database

_DELIVERED = "role = 'owner' AND outcome IN ('completed', 'unacknowledged')"
_TOP = 10


def _count(database: Database, where: str, start: float, end: float) -> int:
    sql = f"SELECT count(*) FROM usages INDEXED BY usages_by_outcome WHERE {where} AND time_ms >= ? AND time_ms < ?"  # noqa: S608
    return int(database.value(sql, start, end))


def count_unacknowledged(database: Database, since_ms: float) -> int:
    return _count(database, "role = 'owner' AND outcome = 'unacknowledged'", since_ms, inf)


def summarize(database: Database, starts_ms: Sequence[float]) -> Summary:
    def by(column: str) -> Counter[str]:
        sql = f"""SELECT {column}, count(*) FROM usages INDEXED BY delivered_by_{column}
            WHERE {_DELIVERED} AND time_ms >= ? GROUP BY {column}"""  # noqa: S608
        return Counter(dict(database.run(sql, starts_ms[0])))

    def top(counts: Counter[str]) -> tuple[Count, ...]:
        return tuple(Count(*each) for each in counts.most_common(_TOP))

    data: Counter[str] = Counter()
    for names, usages in by("data").items():
        data.update(dict.fromkeys(map(subject, json.loads(names)), usages))
    return Summary(
        tuple(_count(database, _DELIVERED, *period) for period in pairwise([*starts_ms, inf])),
        top(by("counterpart")),
        top(by("tool")),
        top(data),
        count_unacknowledged(database, starts_ms[0]),
    )
