"""The profile's sections `agreement`, `purposes` and `statistics`."""

from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, field_validator

from kovacs_core.model.agreement import AgreedPurpose
from kovacs_core.model.dataset import Dataset
from kovacs_core.model.statistic import (
    DECIMALS,
    MAX_BOUND,
    MAX_GROUP,
    SMALLEST_GROUP,
    Statistic,
    from_fixed,
    to_fixed,
)
from kovacs_core.plugin.columns import ColumnType
from kovacs_core.plugin.errors import InvalidInputError, suggest
from kovacs_core.plugin.options import Options
from kovacs_core.plugin.wording import Text
from kovacs_core.profile.datasets import People, named_tables, normal_name

Name = Annotated[str, BeforeValidator(normal_name)]


class AgreementSettings(Options):
    ends: date | None = Field(None, description="After this day, nothing leaves.")


class PurposeSettings(Options):
    title: str = Field("", max_length=100, description="What employees see. By default, the purpose's name.")
    keep_days: int | None = Field(None, ge=1, le=36_500, description="How long a consumer may keep what it got.")


class StatisticSettings(Options):
    title: str = Field("", max_length=100, description="What employees see. By default, the statistic's name.")
    dataset: Name = Field(description="The dataset. It needs a column for time.")
    value: Name = Field("", description="The number column that is added up for each person. Without it, rows count.")
    per: Annotated[Literal["month", "week"], BeforeValidator(normal_name)] = Field(description="`month` or `week`.")
    range: tuple[Decimal, Decimal] = Field(description="Each person's figure is clamped to these two numbers.")
    min_group: int = Field(
        SMALLEST_GROUP, ge=SMALLEST_GROUP, le=MAX_GROUP, description="How many people with rows a sum needs."
    )
    audience: People = Field((), description="Who may ask for any team's sum.")
    managers: bool = Field(False, description="A manager may ask for the sum of the people whom they manage.")
    settle_days: int = Field(0, ge=0, le=365, description="Nobody contributes for this long after a period's end.")

    @field_validator("range")
    @classmethod
    def _bounds(cls, bounds: tuple[Decimal, Decimal]) -> tuple[Decimal, Decimal]:
        low, high = bounds
        if not -MAX_BOUND <= low < high <= MAX_BOUND:
            raise ValueError(Text("write the lower number first, and stay within ±{most:,}", MAX_BOUND))
        if any(from_fixed(to_fixed(each)) != each for each in bounds):
            raise ValueError(Text("use at most {most} decimals", DECIMALS))
        return from_fixed(to_fixed(low)), from_fixed(to_fixed(high))


def parse_purposes(
    tables: Mapping[str, Mapping[str, Any]], datasets: Mapping[str, Dataset]
) -> dict[str, AgreedPurpose]:
    purposes = {}
    for name, table in named_tables(tables, "purposes").items():
        settings = PurposeSettings.parse(table, f"purposes.{name}")
        purposes[name] = AgreedPurpose(name, settings.title or name, settings.keep_days)
    for dataset in datasets.values():
        for name in (each for each in dataset.purposes if each not in purposes):
            raise InvalidInputError(
                "{dataset} names the purpose {name!r}, which is not declared. | Add [purposes.{name}]. {hint}",
                dataset.name,
                name[:70],
                suggest(name, purposes) if purposes else "",
            )
    return purposes


def parse_statistics(tables: Mapping[str, Mapping[str, Any]], datasets: Mapping[str, Dataset]) -> dict[str, Statistic]:
    statistics: dict[str, Statistic] = {}
    for name, table in named_tables(tables, "statistics").items():
        statistic = _statistic(name, StatisticSettings.parse(table, f"statistics.{name}"), datasets)
        for other in statistics.values():
            if (other.dataset, other.value) == (statistic.dataset, statistic.value):
                raise InvalidInputError(
                    "The statistics {first} and {second} add up the same thing, and their difference could show "
                    "one person's figure. | Keep one of them.",
                    other.name,
                    name,
                )
        statistics[name] = statistic
    return statistics


def _statistic(name: str, settings: StatisticSettings, datasets: Mapping[str, Dataset]) -> Statistic:
    if (dataset := datasets.get(settings.dataset)) is None:
        raise InvalidInputError(
            "The statistic {name} is of the dataset {dataset!r}, which is not declared. {hint}",
            name,
            settings.dataset[:70],
            suggest(settings.dataset, datasets),
        )
    if not dataset.time:
        raise InvalidInputError(
            "The statistic {name} needs days. | Give the dataset {dataset} a column for time.", name, dataset.name
        )
    if settings.value and dataset.columns.get(settings.value) is not ColumnType.NUMBER:
        raise InvalidInputError(
            "The statistic {name} adds up {column!r}, which is no number column of {dataset}. "
            "| Name one, or leave the value out to count rows.",
            name,
            settings.value[:70],
            dataset.name,
        )
    return Statistic(
        name=name,
        title=settings.title or name,
        dataset=dataset.name,
        value=settings.value,
        time=dataset.time,
        per=settings.per,
        low=settings.range[0],
        high=settings.range[1],
        min_group=settings.min_group,
        audience=settings.audience,
        managers=settings.managers,
        settle_days=settings.settle_days,
    )
