"""The profile's sections `agreement`, `purposes` and `statistics`."""

import contextlib
import re
import unicodedata
from collections.abc import Iterable, Mapping
from datetime import date, datetime
from decimal import Decimal
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, field_validator

from kovacs_core.model.agreement import AgreedPurpose
from kovacs_core.model.dataset import Dataset
from kovacs_core.model.statistic import (
    DECIMALS,
    MAX_BOUND,
    MAX_GROUP,
    SMALLEST_GROUP,
    WEEK,
    Period,
    Statistic,
    from_fixed,
    to_fixed,
)
from kovacs_core.plugin.columns import ColumnType
from kovacs_core.plugin.errors import InvalidInputError, suggest
from kovacs_core.plugin.names import MAX_NAME_BYTES, folded
from kovacs_core.plugin.options import Options
from kovacs_core.plugin.wording import Text
from kovacs_core.profile.datasets import People, named_tables, normal_name
from kovacs_core.protocol.contribution import name_of

_POSING = re.compile(r"""["“”„‟«»‹›ˮʺ〝-〟「-』❝❞\[\]]|['`‘’‚‛′ʹʻʼ]{2}""")  # noqa: RUF001
"""Quotation marks could end the title early, and brackets look like the marks of a change."""
_BLANK = re.compile(r"[\s\u115f\u1160\u2800\u3164\uffa0]+")


def _title(title: str) -> str:
    if _POSING.search(unicodedata.normalize("NFKC", title)):
        raise ValueError(Text("a title with quotation marks or square brackets could pose as other words"))
    return _BLANK.sub(" ", title).strip()


def _day(value: Any) -> date | None:
    """Pydantic would also take a number as seconds, and midnight as the whole day that it begins."""
    if value is None or (isinstance(value, date) and not isinstance(value, datetime)):
        return value
    if isinstance(value, str) and re.fullmatch("[0-9]{4}-[0-9]{2}-[0-9]{2}", value.strip()):
        with contextlib.suppress(ValueError):
            return date.fromisoformat(value.strip())
    raise ValueError(Text("write a day of the calendar with no time, such as 2027-06-30"))


Name = Annotated[str, BeforeValidator(normal_name)]
Title = Annotated[str, Field(max_length=100), AfterValidator(_title)]


class AgreementSettings(Options):
    ends: Annotated[date | None, BeforeValidator(_day)] = Field(
        None, description="The last day on which anything leaves, such as 2027-06-30."
    )


class PurposeSettings(Options):
    title: Title = Field("", description="What employees see. By default, the purpose's name.")
    keep_days: int | None = Field(None, ge=1, le=36_500, description="How long a consumer may keep what it got.")


class StatisticSettings(Options):
    title: Title = Field("", description="What employees see. By default, the statistic's name.")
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

    @field_validator("range", mode="before")
    @classmethod
    def _pair(cls, bounds: Any) -> Any:
        if not isinstance(bounds, list | tuple) or len(bounds) != 2:
            raise ValueError(Text("write two numbers, such as [0, 300]"))
        return bounds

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
    _require_distinct(purposes.values(), "purposes")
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
    _require_distinct(statistics.values(), "statistics")
    return statistics


def statistic_table(statistic: Statistic) -> dict[str, Any]:
    """As a profile would spell it."""
    bounds = [int(each) if each == int(each) else float(each) for each in (statistic.low, statistic.high)]
    return {key: bounds if key == "range" else getattr(statistic, key) for key in StatisticSettings.model_fields}


def _require_distinct(found: Iterable[AgreedPurpose | Statistic], section: str) -> None:
    """The log shows titles, so one could otherwise pass for another."""
    taken: dict[str, str] = {}
    for each in found:
        for word in (each.name, each.title):
            if (other := taken.setdefault(folded(word), each.name)) != each.name:
                raise InvalidInputError(
                    "Under [{section}], employees could not tell {first} from {second}. | Change a title.",
                    section,
                    other,
                    each.name,
                )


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
    statistic = Statistic(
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
    longest = max(dataset.purposes, key=lambda each: len(each.encode()), default="")
    if len(str(name_of(statistic, Period.around(date(2000, 6, 1), WEEK), longest)).encode()) > MAX_NAME_BYTES:
        raise InvalidInputError(
            "A request for the statistic {name} would not fit a data name's {most} bytes. "
            "| Shorten its name, or that of its dataset or purposes.",
            name,
            MAX_NAME_BYTES,
        )
    return statistic
