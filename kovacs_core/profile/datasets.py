"""The profile's section `datasets`."""

import re
import unicodedata
from collections.abc import Mapping
from datetime import date
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, field_validator

from kovacs_core.model.dataset import OWNER_COLUMN, Dataset
from kovacs_core.model.policy import check_person_pattern
from kovacs_core.model.selection import Selection
from kovacs_core.plugin.columns import ColumnType
from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.names import MAX_NAME_BYTES, folded
from kovacs_core.plugin.options import Options
from kovacs_core.plugin.wording import Text
from kovacs_core.profile.choice import plugin_names

MAX_DATASETS = 64
"""And as many purposes, and statistics."""
_NAME = re.compile(r"[^\W_][\w.-]{0,63}")
_NAME_RULE = Text("use up to 64 letters, digits, dots, hyphens and underscores")


def _people(patterns: tuple[str, ...]) -> tuple[str, ...]:
    try:
        for pattern in patterns:
            check_person_pattern(pattern)
    except InvalidInputError as error:
        raise ValueError(str(error)) from None
    return patterns


Names = Annotated[tuple[str, ...], BeforeValidator(plugin_names), Field(max_length=100)]
People = Annotated[Names, AfterValidator(_people)]


def normal_name(name: Any) -> Any:
    return unicodedata.normalize("NFKC", name).strip().lower() if isinstance(name, str) else name


class DatasetSettings(Options):
    title: str = Field("", max_length=100, description="What employees see. By default, the dataset's name.")
    columns: dict[Annotated[str, BeforeValidator(normal_name)], Annotated[ColumnType, BeforeValidator(normal_name)]] = (
        Field(
            min_length=1, description="Each column that may leave, and its type: text, number, date, time or boolean."
        )
    )
    time: Annotated[str, BeforeValidator(normal_name)] = Field("", description="The column by which days are selected.")
    audience: People | None = Field(
        None, description="Who may request it, unless the owner rules otherwise. By default, policy.default decides."
    )
    providers: People = Field((), description="Who may send owners their rows.")
    purposes: Names | None = Field(None, description="A request must name one of these. An empty list allows none.")
    managers: bool = Field(False, description="The owner's own manager may request it, beside the audience.")
    own_sources: bool = Field(True, description="If false, only providers' rows are served.")

    @field_validator("columns")
    @classmethod
    def _names(cls, columns: dict[str, ColumnType]) -> dict[str, ColumnType]:
        if wrong := [name for name in columns if not _NAME.fullmatch(name)]:
            raise ValueError(f"{wrong[0][:70]!r} is no name for a column; {_NAME_RULE}")
        if OWNER_COLUMN in columns:
            raise ValueError(f"the name {OWNER_COLUMN} is taken by the first column of an analyst's table")
        if len(set(map(folded, columns))) < len(columns):
            raise ValueError("two columns are spelt almost alike; rename one")
        return columns

    @field_validator("time")
    @classmethod
    def _holds_days(cls, name: str, info: ValidationInfo) -> str:
        if name and "columns" in info.data and info.data["columns"].get(name) not in (ColumnType.DATE, ColumnType.TIME):
            raise ValueError("name one of the dataset's columns of the type date or time")
        return name


def named_tables(tables: Mapping[str, Mapping[str, Any]], section: str) -> dict[str, Mapping[str, Any]]:
    """A section's tables, under names that can stand in a datum's name."""
    if len(tables) > MAX_DATASETS:
        raise InvalidInputError(
            "The profile has {count:,} tables under [{section}], and may have {most}. | Remove some.",
            len(tables),
            section,
            MAX_DATASETS,
        )
    named: dict[str, Mapping[str, Any]] = {}
    for key, table in tables.items():
        if not _NAME.fullmatch(name := normal_name(key)):
            raise InvalidInputError("{key!r} is no name under [{section}]; {rule}.", key[:70], section, _NAME_RULE)
        if folded(name) in map(folded, named):
            raise InvalidInputError(
                "Another name under [{section}] is spelt almost like {name}. | Rename one.", section, name
            )
        named[name] = table
    return named


def parse_datasets(tables: Mapping[str, Mapping[str, Any]], *, open_by_default: bool) -> dict[str, Dataset]:
    datasets: dict[str, Dataset] = {}
    for name, table in named_tables(tables, "datasets").items():
        settings = DatasetSettings.parse(table, f"datasets.{name}")
        purposes = tuple(dict.fromkeys(map(normal_name, settings.purposes or ())))
        longest = max(purposes, key=lambda each: len(each.encode()), default="")
        if len(str(Selection(name, tuple(settings.columns), date.max, date.max, longest)).encode()) > MAX_NAME_BYTES:
            raise InvalidInputError(
                "A request for all of {name} would not fit a data name's {most} bytes. "
                "Declare fewer columns, or shorten their names.",
                name,
                MAX_NAME_BYTES,
            )
        audience = ("*",) * open_by_default if settings.audience is None else settings.audience
        datasets[name] = Dataset(
            name=name,
            title=settings.title or name,
            columns=settings.columns,
            audience=audience,
            time=settings.time,
            providers=settings.providers,
            needs_purpose=settings.purposes is not None,
            purposes=purposes,
            managers=settings.managers,
            own_sources=settings.own_sources,
        )
    return datasets
