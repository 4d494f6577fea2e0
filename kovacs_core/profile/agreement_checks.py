"""What the company and the council are told about a works agreement before they sign it."""

from collections.abc import Iterable, Iterator
from datetime import date
from itertools import combinations

from kovacs_core.model.consent import shared_people
from kovacs_core.model.dataset import Dataset
from kovacs_core.model.statistic import Statistic
from kovacs_core.plugin.columns import ColumnType
from kovacs_core.plugin.wording import Text
from kovacs_core.profile.data_terms import DataTerms
from kovacs_core.protocol.contribution import definition_of

Summed = tuple[str, str]
"""A dataset and its column, which is empty if rows are counted. The council's "once" goes by these names."""


def mistakes(terms: DataTerms, *, has_council: bool) -> Iterator[str]:
    """A node can run with these, but they could never do what their author means."""
    if terms.statistics and not has_council:
        yield Text(
            "A statistic needs a works council, whose node holds the other half of each sum. "
            "| Add the council's lines, or take out {names}.",
            _all(f"[statistics.{name}]" for name in terms.statistics),
        )
    for dataset in terms.datasets.values():
        if not dataset.own_sources and not dataset.providers:
            yield Text(
                "The dataset {name} could never have rows: it has own_sources = false, and no providers. | Name one.",
                dataset.name,
            )


def doubts(terms: DataTerms, today: date) -> Iterator[str]:
    if terms.ends and terms.ends < today:
        yield Text("The agreement ended on {day}, so with this version nothing leaves any node.", terms.ends)
    for name, statistic in terms.statistics.items():
        dataset = terms.datasets[statistic.dataset]
        if not (statistic.audience or statistic.managers):
            yield Text("Nobody may ask for the statistic {name}: it has no audience, and managers may not.", name)
        if both := shared_people(statistic.audience, (*dataset.audience, *dataset.providers)):
            yield Text(
                "The statistic {name} hides nothing from {people}, who may also ask for the rows of {dataset}, "
                "or send them.",
                name,
                _all(both),
                dataset.name,
            )
        if dataset.managers:
            yield Text(
                "The statistic {name} hides nothing from managers, who may also ask for the rows of {dataset}.",
                name,
                dataset.name,
            )
        elif statistic.managers and any({"*", "?"} & set(each) for each in dataset.audience):
            yield Text(
                "The statistic {name} hides nothing from a manager who is in the audience of {dataset}.",
                name,
                dataset.name,
            )
    by_period = {(each.dataset, each.per): each for each in terms.statistics.values()}
    for first, second in combinations(by_period.values(), 2):
        if first.dataset == second.dataset:
            yield Text(
                "The statistics {first} and {second} add up one dataset, by weeks and by months. A month is then "
                "released only for the very people of each of its weeks, so one absence blocks it. "
                "| Give both the same period.",
                first.name,
                second.name,
            )


def about_changes(before: DataTerms | None, after: DataTerms) -> Iterator[str]:
    """For the council. The same figures under a second name would let someone ask for a second, overlapping group."""
    old, new = _summed(before or DataTerms()), _summed(after)
    for key, statistic in new.items():
        if key in old and definition_of(statistic) != definition_of(old[key]):
            yield Text(
                "It changes how the statistic {name} is worked out. Periods that were asked for under the old "
                "definition cannot be asked for again, and each employee is counted only after agreeing.",
                statistic.name,
            )
    # An earlier version than the last may have had a statistic, so even the only one may be no first.
    if (come := new.keys() - old.keys()) and (before or len(new) > 1):
        yield Text(
            "It begins to add up {new}. If another statistic has or had the same figures, the difference between two "
            "sums can show one person's. | Check that these are other data.",
            _all(map(_spelt, come)),
        )
    if before:
        yield from _about_columns(before, after, old.keys())
        for name in sorted({dataset for dataset, _ in old} & after.datasets.keys()):
            if _time(before.datasets[name]) != _time(after.datasets[name]):
                yield Text(
                    "It changes the column for time of {name}, which a statistic adds up. Rows can then move into "
                    "another period and be summed again, which can show one person's figure.",
                    name,
                )
        for name, purpose in after.purposes.items():
            if name in before.purposes and purpose.title != before.purposes[name].title:
                yield Text(
                    "It gives the purpose {name} another title. Employees' rules and earlier usages name it as "
                    "{name} either way. | If it means something else now, ask for a new name.",
                    name,
                )


def _about_columns(before: DataTerms, after: DataTerms, summed: Iterable[Summed]) -> Iterator[str]:
    had, has = _summable(before.datasets.values()), _summable(after.datasets.values())
    was_summed = set(summed)
    counts_rows = any(not column for _, column in was_summed)
    come = {each for each in has - had if each[1] or counts_rows}
    if come and (gone := was_summed - has):
        yield Text(
            "It removes {old}, which a statistic adds up, and adds {new}. Under a new name, the same periods could "
            "be summed again for another group, which can show one person's figure. | Check whether these are the "
            "same data.",
            _all(map(_spelt, gone)),
            _all(map(_spelt, come)),
        )
    elif come and was_summed:
        yield Text(
            "It adds {new}, which could hold the same figures as {old}, which a statistic adds up. "
            "| Check that these are other data.",
            _all(map(_spelt, come)),
            _all(map(_spelt, was_summed)),
        )


def _time(dataset: Dataset) -> tuple[str, ColumnType | None]:
    return dataset.time, dataset.columns.get(dataset.time)


def _summed(terms: DataTerms) -> dict[Summed, Statistic]:
    return {(each.dataset, each.value): each for each in terms.statistics.values()}


def _summable(datasets: Iterable[Dataset]) -> set[Summed]:
    return {
        (dataset.name, column)
        for dataset in datasets
        for column in ("", *(name for name, kind in dataset.columns.items() if kind is ColumnType.NUMBER))
    }


def _spelt(summed: Summed) -> str:
    return ".".join(filter(None, summed))


def _all(names: Iterable[str]) -> str:
    return ", ".join(sorted(names))
