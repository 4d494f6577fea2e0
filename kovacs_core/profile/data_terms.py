"""What a profile says about data, and how far a joined node's own settings can change what her company has signed."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any, Self

from kovacs_core.model.agreement import AgreedPurpose
from kovacs_core.model.consent import is_covered
from kovacs_core.model.dataset import Dataset
from kovacs_core.model.statistic import Statistic
from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.profile.agreement import (
    AgreementSettings,
    PurposeSettings,
    StatisticSettings,
    parse_purposes,
    parse_statistics,
    statistic_table,
)
from kovacs_core.profile.datasets import normal_name, parse_datasets

SECTIONS = ("agreement", "datasets", "purposes", "statistics")


@dataclass(frozen=True)
class DataTerms:
    ends: date | None = None
    datasets: Mapping[str, Dataset] = field(default_factory=dict)
    purposes: Mapping[str, AgreedPurpose] = field(default_factory=dict)
    statistics: Mapping[str, Statistic] = field(default_factory=dict)

    @classmethod
    def parse(cls, values: Mapping[str, Any], *, open_by_default: bool = False) -> Self:
        datasets = parse_datasets(tables_of(values, "datasets"), open_by_default=open_by_default)
        return cls(
            ends=_ends(values),
            datasets=datasets,
            purposes=parse_purposes(tables_of(values, "purposes"), datasets),
            statistics=parse_statistics(tables_of(values, "statistics"), datasets),
        )

    @property
    def has_agreement(self) -> bool:
        """Whether it says more than which columns go to whom."""
        is_bound = any(each.needs_purpose or each.managers or not each.own_sources for each in self.datasets.values())
        return bool(self.ends or self.purposes or self.statistics or is_bound)


@dataclass(frozen=True)
class OwnLimits:
    """What the user should know about her own settings."""

    overruled: tuple[str, ...] = ()
    """The keys with which she would allow more than the agreement does."""
    lost_statistics: tuple[str, ...] = ()
    """Those whose columns she has taken away."""


def bound_by(companys: DataTerms, values: Mapping[str, Any], *, open_by_default: bool) -> tuple[DataTerms, OwnLimits]:
    """`values` have her own settings above the company's. They can narrow the agreement, and never widen it.

    A wider one is no error, since the company may have narrowed below it, and her node must still start.
    """
    own_ends = _ends(values)
    ends = min(filter(None, (own_ends, companys.ends)), default=None)
    overruled = ["agreement.ends"] if own_ends not in (None, ends) else []

    datasets = {}
    for name, own in parse_datasets(tables_of(values, "datasets"), open_by_default=open_by_default).items():
        datasets[name] = bound_dataset(own, companys)
        overruled += _differing(f"datasets.{name}", own, datasets[name], ("purposes", "own_sources", "providers"))

    purposes = dict(companys.purposes)
    for name, own_table in _named(values, "purposes", purposes, overruled):
        theirs = purposes[name]
        wish = PurposeSettings.parse({"title": theirs.title, **own_table}, f"purposes.{name}")
        purposes[name] = replace(theirs, keep_days=min(filter(None, (wish.keep_days, theirs.keep_days)), default=None))
        overruled += _differing(f"purposes.{name}", wish, purposes[name], _given(own_table))

    statistics = dict(companys.statistics)
    for name, own_table in _named(values, "statistics", statistics, overruled):
        wished = StatisticSettings.parse({**statistic_table(statistics[name]), **own_table}, f"statistics.{name}")
        statistics[name] = _narrowed(statistics[name], wished)
        result = StatisticSettings.parse(statistic_table(statistics[name]), f"statistics.{name}")
        overruled += _differing(f"statistics.{name}", wished, result, _given(own_table))

    kept = {name: each for name, each in statistics.items() if _reads_alike(each, datasets, companys.datasets)}
    lost = tuple(name for name in statistics if name not in kept)
    return DataTerms(ends, datasets, purposes, kept), OwnLimits(tuple(overruled), lost)


def bound_dataset(own: Dataset, companys: DataTerms) -> Dataset:
    """Its audience stays hers to widen, as with a rule."""
    own = replace(own, purposes=tuple(each for each in own.purposes if each in companys.purposes))
    if (theirs := companys.datasets.get(own.name)) is None:
        return own
    if theirs.needs_purpose:
        purposes = tuple(each for each in own.purposes if each in theirs.purposes)
        own = replace(own, needs_purpose=True, purposes=purposes if own.needs_purpose else theirs.purposes)
    if not theirs.own_sources:  # Else she could name herself, or a friend, as a provider.
        own = replace(own, own_sources=False, providers=_named_by_both(own.providers, theirs.providers))
    return own


def tables_of(values: Mapping[str, Any], section: str) -> dict[str, Mapping[str, Any]]:
    return {name: table(each, f"{section}.{name}") for name, each in table(values.get(section, {}), section).items()}


def table(value: Any, name: str) -> Mapping[str, Any]:
    if not isinstance(value, Mapping):
        raise InvalidInputError(
            "'{name}' is a section of the profile, and no setting. | Write [{name}] above its keys.", name
        )
    return value


def _ends(values: Mapping[str, Any]) -> date | None:
    return AgreementSettings.parse(table(values.get("agreement", {}), "agreement"), "agreement").ends


def _named(
    values: Mapping[str, Any], section: str, companys: Mapping[str, object], overruled: list[str]
) -> Iterator[tuple[str, Mapping[str, Any]]]:
    """The tables that the company has too. Any other is overruled as a whole."""
    for key, found in tables_of(values, section).items():
        if (name := normal_name(key)) in companys:
            yield name, found
        else:
            overruled.append(f"{section}.{key}")


def _given(settings: Mapping[str, Any]) -> list[str]:
    return [key for key, value in settings.items() if (key, value) != ("title", "")]


def _narrowed(statistic: Statistic, wish: StatisticSettings) -> Statistic:
    return replace(
        statistic,
        audience=_named_by_both(wish.audience, statistic.audience),
        managers=wish.managers and statistic.managers,
        settle_days=max(wish.settle_days, statistic.settle_days),
    )


def _reads_alike(statistic: Statistic, ours: Mapping[str, Dataset], theirs: Mapping[str, Dataset]) -> bool:
    """With another column for time, her figure would be another than the one that its definition promises."""
    own, signed = ours.get(statistic.dataset), theirs[statistic.dataset]
    if own is None or own.time != signed.time:
        return False
    return all(own.columns.get(name) is signed.columns.get(name) for name in (statistic.time, statistic.value))


def _named_by_both(ours: Sequence[str], theirs: Sequence[str]) -> tuple[str, ...]:
    """Never more than either names."""
    both = [each for each in ours if is_covered(each, theirs)]
    return (*both, *(each for each in theirs if is_covered(each, ours) and not is_covered(each, both)))


def _differing(section: str, wish: object, result: object, keys: Sequence[str]) -> list[str]:
    return [f"{section}.{key}" for key in keys if getattr(wish, key) != getattr(result, key)]
