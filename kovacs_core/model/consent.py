"""What an owner agrees to by connecting a source: each column with its type, and whether rows need a day.

Without this, the profile's author could get any column of a connected source just by declaring it. Types count, since
a text column lets through what a date would not. The terms are stored, so their spelling must never change.
"""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from kovacs_core.model.dataset import Connected, Dataset
from kovacs_core.model.policy import is_among
from kovacs_core.plugin.columns import ColumnType
from kovacs_core.plugin.names import id_spelling

_COLUMN, _NO_DAY = "the ", "rows without a day"


class Agreed(NamedTuple):
    source: Connected
    terms: Sequence[str]
    """What the profile declared when the owner connected it, and has declared ever since."""


def common_terms(agreed: Sequence[Agreed]) -> list[str]:
    """A column leaves only once she has decided on it for every source. Else a sum over it would lack some."""
    return [term for term in agreed[0].terms if all(term in each.terms for each in agreed)] if agreed else []


def terms_of(dataset: Dataset) -> list[str]:
    return [*(_column(*each) for each in dataset.columns.items()), _days(dataset.time)]


def without_dropped(terms: Iterable[str], dataset: Dataset | None) -> list[str]:
    """The terms, less the columns that this version of the dataset lacks."""
    declared = terms_of(dataset) if dataset else []
    return [term for term in terms if term in declared or not term.startswith(_COLUMN)]


def agreed_part(dataset: Dataset, terms: Collection[str]) -> Dataset:
    return dataset.only(name for name, kind in dataset.columns.items() if _column(name, kind) in terms)


def part_to_read(dataset: Dataset, served: Collection[str], terms: Collection[str]) -> Dataset | None:
    """None if reading would let out rows that the owner never saw: those that lack the day which she agreed to.

    The column for time is read even if it may not leave, since it decides which rows are left out.
    """
    if dataset.time and _days(dataset.time) in terms:
        return dataset.only({*served, dataset.time})
    if _NO_DAY in terms:
        return dataset.only(served)
    return None


def common_part(dataset: Dataset, other: Dataset) -> Dataset:
    """The columns that both have, with the same type. Days can be chosen only if both choose them by one column.

    Its people are for showing: no pattern can name exactly those whom two patterns share, so it may name more.
    """
    common = dataset.only(name for name, kind in other.columns.items() if dataset.columns.get(name) is kind)
    return replace(
        common,
        time=common.time if other.time == dataset.time else "",
        audience=shared_people(dataset.audience, other.audience),
        providers=shared_people(dataset.providers, other.providers),
        needs_purpose=dataset.needs_purpose or other.needs_purpose,
        purposes=_shared_purposes(dataset, other),
        managers=dataset.managers and other.managers,
        own_sources=dataset.own_sources and other.own_sources,
    )


def is_covered(pattern: str, by: Sequence[str]) -> bool:
    """Whether all whom it names are surely named by the others. A ? fits the character *, but not all that * means."""
    return pattern in by or is_among(pattern, [each for each in by if "?" not in each or "*" not in pattern])


def shared_people(ours: Sequence[str], theirs: Sequence[str]) -> tuple[str, ...]:
    shared = [each for each in ours if is_covered(each, theirs)]
    shared += [each for each in theirs if is_covered(each, ours) and not is_covered(each, shared)]
    rest = [each for each in theirs if not is_covered(each, shared)]
    shared += [each for each in ours if each not in shared and any(_may_overlap(each, other) for other in rest)]
    return tuple(shared)


def _shared_purposes(dataset: Dataset, other: Dataset) -> tuple[str, ...]:
    lists = [each.purposes for each in (dataset, other) if each.needs_purpose]
    return tuple(name for name in lists[0] if name in lists[-1]) if lists else ()


def _may_overlap(first: str, second: str) -> bool:
    """Both have a wildcard, and neither their beginnings nor their ends contradict each other."""
    one, two = (re.split("[*?]", id_spelling(each)) for each in (first, second))
    begin_alike = one[0].startswith(two[0]) or two[0].startswith(one[0])
    return min(len(one), len(two)) > 1 and begin_alike and (one[-1].endswith(two[-1]) or two[-1].endswith(one[-1]))


def _column(name: str, kind: ColumnType) -> str:
    return f"{_COLUMN}{kind} column {name}"


def _days(time: str) -> str:
    return f"days by the column {time}" if time else _NO_DAY
