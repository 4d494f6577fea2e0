"""What an owner agrees to by connecting a source: each column with its type, and whether rows need a day.

Without this, the profile's author could get any column of a connected source just by declaring it. Types count, since
a text column lets through what a date would not. The terms are stored, so their spelling must never change.
"""

from collections.abc import Collection, Iterable
from dataclasses import replace

from kovacs_core.model.dataset import Dataset
from kovacs_core.plugin.columns import ColumnType

_COLUMN, _NO_DAY = "the ", "rows without a day"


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
    """The columns that both have, with the same type. Days can be chosen only if both choose them by one column."""
    common = dataset.only(name for name, kind in other.columns.items() if dataset.columns.get(name) is kind)
    return common if other.time == dataset.time else replace(common, time="")


def _column(name: str, kind: ColumnType) -> str:
    return f"{_COLUMN}{kind} column {name}"


def _days(time: str) -> str:
    return f"days by the column {time}" if time else _NO_DAY
