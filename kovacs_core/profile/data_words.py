"""What a company may ask for, in plain words: its datasets, statistics and purposes, and the agreement's end."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import TypeVar

from kovacs_core.model.agreement import AgreedPurpose
from kovacs_core.model.company import (
    ADDED,
    END,
    FIELDS,
    PURPOSE,
    REMOVED,
    STATISTIC,
    AgreementTerm,
    DatasetTerm,
    Term,
    by_heading,
)
from kovacs_core.model.consent import is_covered
from kovacs_core.model.dataset import Dataset
from kovacs_core.model.statistic import WEEK, Statistic
from kovacs_core.plugin.names import id_spelling
from kovacs_core.plugin.wording import Text, joined
from kovacs_core.profile.data_terms import DataTerms

TermT = TypeVar("TermT", DatasetTerm, AgreementTerm)
Fact = tuple[str, str]
"""A field and its value."""


@dataclass(frozen=True)
class Wording:
    terms: DataTerms
    has_council: bool
    other: DataTerms | None = None
    """The version that it is compared with. Where only that sets a limit, this one says that it has none.

    Else a limit that is lifted would be marked as removed, and look like less access.
    """
    opened: frozenset[str] = frozenset()
    """The datasets that name no audience, where the other version does. The user's own default decides for them."""

    def datasets(self) -> tuple[DatasetTerm, ...]:
        found = (DatasetTerm(name, *fact) for name, each in self.terms.datasets.items() for fact in self._dataset(each))
        return tuple(dict.fromkeys(found))

    def agreement(self) -> tuple[AgreementTerm, ...]:
        found: list[AgreementTerm] = []
        for name, statistic in self.terms.statistics.items():
            found += [AgreementTerm(STATISTIC, name, *fact) for fact in self._statistic(statistic)]
        for name, purpose in self.terms.purposes.items():
            found += [AgreementTerm(PURPOSE, name, *fact) for fact in _purpose(purpose)]
        if self.terms.ends:
            last_day = Text("{day}; after it nothing leaves, whatever you allow", self.terms.ends)
            found.append(AgreementTerm(END, "", "ends", last_day))
        elif self.other and self.other.ends:
            found.append(AgreementTerm(END, "", "ends", Text("none, so it never ends")))
        return tuple(dict.fromkeys(found))

    def _dataset(self, dataset: Dataset) -> Iterator[Fact]:
        for name, kind in dataset.columns.items():
            yield "column", Text("{name} ({kind})", name, kind.word)
        if dataset.time:
            yield "days", dataset.time
        yield from (("audience", _people(each)) for each in dataset.audience)
        if is_opened := dataset.name in self.opened:
            yield "audience", Text("everyone whom your node trusts, if you allow requests by default")
        if dataset.managers:
            yield "audience", Text("your own manager")
            yield self._manager()
        elif not (dataset.audience or is_opened):
            yield "audience", Text("nobody, unless you allow it")
        statistics = [name for name, each in self.terms.statistics.items() if each.dataset == dataset.name]
        yield from (("statistic", name) for name in statistics)
        if statistics and not (dataset.audience or dataset.managers or is_opened):
            yield "rows", Text("never leave, unless you allow it; they only go into sums")
        yield from self._purposes(dataset)
        yield from (("provider", _people(each)) for each in dataset.providers)
        if not dataset.own_sources:
            yield "sources", Text("only those that are sent to you; you cannot connect a source")
        elif (other := self._other(dataset)) and not other.own_sources:
            yield "sources", Text("also those of sources that you connect")
        if dataset.title != dataset.name:
            yield "title", " ".join(dataset.title.split())

    def _statistic(self, statistic: Statistic) -> Iterator[Fact]:
        dataset = self.terms.datasets[statistic.dataset]
        yield "figure", _figure(statistic)
        yield "range", Text("at least {low}, and at most {high}", _number(statistic.low), _number(statistic.high))
        if statistic.settle_days:
            yield "settle", Text("{days} after the period has ended", _days(statistic.settle_days))
        else:
            yield "settle", Text("once the period has ended")
        yield from (("recipient", _people(each)) for each in statistic.audience)
        if statistic.managers:
            yield "recipient", Text("your own manager (for the people whom they manage)")
            yield self._manager()
        elif not statistic.audience:
            yield "recipient", Text("nobody")
        yield "group", Text("{count} people of one team who have rows", statistic.min_group)
        yield "secrecy", Text("neither whoever asks nor the works council, unless the two work together")
        if dataset.audience or dataset.managers or dataset.name in self.opened:
            yield "exposure", Text("whoever may ask for the rows of {dataset}", dataset.name)
        if dataset.providers:
            yield "exposure", Text("whoever sends you your rows")
        yield "exposure", Text("whoever knows the figures of all the others")
        yield "council", Text("that you were counted, and whether you had rows")
        yield from self._purposes(dataset)
        if statistic.title != statistic.name:
            yield "title", statistic.title

    def _manager(self) -> Fact:
        if self.has_council:
            return "manager", Text("the company says that in its roster, which the works council must countersign")
        return "manager", Text("the company alone decides that, in its roster")

    def _purposes(self, dataset: Dataset) -> Iterator[Fact]:
        """By name, since a list of titles could be made to read as anything."""
        other = self._other(dataset)
        if dataset.needs_purpose:
            yield from (("purpose", each) for each in dataset.purposes or [Text("none at all, so nothing leaves")])
        elif self.terms.purposes or (self.other and self.other.purposes) or (other and other.needs_purpose):
            yield "purpose", Text("any purpose")

    def _other(self, dataset: Dataset) -> Dataset | None:
        return self.other.datasets.get(dataset.name) if self.other else None


def lines(terms: Iterable[Term]) -> Iterator[str]:
    """One line for each field."""
    for heading, fields in by_heading(terms).items():
        for label, values in fields.items():
            name = values[0].dataset if isinstance(values[0], DatasetTerm) else heading
            yield Text("{label} ({name}): {values}", label, name, joined((each.value for each in values), ", "))


def changes(before: Wording, after: Wording) -> tuple[tuple[DatasetTerm, ...], tuple[AgreementTerm, ...]]:
    """All terms under each heading that differs, with each difference marked."""
    old, new = before.terms, after.terms
    before, after = replace(before, other=new), replace(after, other=old)
    # Someone whom a wider pattern now names has not been removed.
    in_datasets = {
        DatasetTerm(name, field, people)
        for name in old.datasets.keys() & new.datasets.keys()
        for field, key in (("audience", "audience"), ("provider", "providers"))
        for people in _covered(getattr(old.datasets[name], key), getattr(new.datasets[name], key))
    }
    in_statistics = {
        AgreementTerm(STATISTIC, name, "recipient", people)
        for name in old.statistics.keys() & new.statistics.keys()
        for people in _covered(old.statistics[name].audience, new.statistics[name].audience)
    }
    return (
        _marked(before.datasets(), after.datasets(), in_datasets),
        _marked(before.agreement(), after.agreement(), in_statistics),
    )


def _marked(old: Sequence[TermT], new: Sequence[TermT], covered: set[TermT]) -> tuple[TermT, ...]:
    added, staying = set(new) - set(old), {*new, *covered}
    marked = [replace(each, change=ADDED) if each in added else each for each in new]
    marked += [replace(each, change=REMOVED) for each in old if each not in staying]
    changed = list(dict.fromkeys(each.heading for each in marked if each.change))
    kept = (each for each in marked if each.heading in changed)
    return tuple(sorted(kept, key=lambda each: (changed.index(each.heading), list(FIELDS).index(each.field))))


def _covered(patterns: Sequence[str], by: Sequence[str]) -> Iterator[str]:
    return (_people(each) for each in patterns if is_covered(each, by))


def _figure(statistic: Statistic) -> str:
    period = Text("week") if statistic.per == WEEK else Text("month")
    names = statistic.dataset, period, statistic.time
    if statistic.value:
        return Text(
            "your total of the column {column} in the dataset {dataset}, per {period} (by the column {time})",
            statistic.value,
            *names,
        )
    return Text("the number of your rows in the dataset {dataset}, per {period} (by the column {time})", *names)


def _purpose(purpose: AgreedPurpose) -> Iterator[Fact]:
    if purpose.title != purpose.name:
        yield "title", purpose.title
    if purpose.keep_days:
        yield "keep", Text("for {days} at most; your node cannot enforce that", _days(purpose.keep_days))
    else:
        yield "keep", Text("with no time limit")


def _number(number: Decimal) -> float | str:
    """A page writes a number in its reader's way, but with three decimals at most."""
    if number != round(number, 3):
        return str(number)
    return int(number) if number == int(number) else float(number)


def _days(count: int) -> str:
    return Text("one day") if count == 1 else Text("{count} days", count)


def _people(pattern: str) -> str:
    pattern = id_spelling(pattern)  # As a request is matched.
    local, _, place = pattern.partition("@")
    if pattern in ("*", "*@*"):
        return Text("everyone whom your node trusts")
    if local == "*" and not {"*", "?"} & set(place):
        return Text("everyone at {place}", place)
    return Text("everyone whose address fits {pattern}", pattern) if {"*", "?"} & set(pattern) else pattern
