"""Which columns and days of a dataset a request wants. It travels inside the signed datum name.

That name has one spelling: `hours?select=day,hours&from=2026-01-01&until=2026-03-31`, where each day is optional.
A purpose comes last, as `&purpose=payroll`. It never stands alone, since `report?purpose=x` may be a file's name.
"""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import date

from kovacs_core.model.dataset import Dataset
from kovacs_core.model.statistic import ContributionName
from kovacs_core.plugin.errors import InvalidInputError, NotFoundError, suggest
from kovacs_core.plugin.names import folded
from kovacs_core.plugin.wording import Text

_KEYS = ("select", "from", "until", "purpose")
_QUERY = re.compile(r"(?:^|&)\s*(?:select|from|until)\s*=")
_AGREEMENT = re.compile(r"\s*(?:purpose|statistic)\s*=")
_ALL = "*"
_DAY = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")


@dataclass(frozen=True)
class Selection:
    """`str` of it is the datum name to request. No columns means all of them, and both days are included."""

    dataset: str
    columns: tuple[str, ...] = ()
    first_day: date | None = None
    last_day: date | None = None
    purpose: str = ""

    def __str__(self) -> str:
        only_purpose = self.purpose and not (self.columns or self.first_day or self.last_day)
        values = (_ALL if only_purpose else ",".join(self.columns), self.first_day, self.last_day, self.purpose)
        query = "&".join(f"{key}={value}" for key, value in zip(_KEYS, values, strict=True) if value)
        return f"{self.dataset}?{query}" if query else self.dataset


def bounds(selection: Selection) -> tuple[date, date]:
    """Its first and last day. An open end is the earliest or the latest day that there is."""
    return selection.first_day or date.min, selection.last_day or date.max


def has_selection(name: str) -> bool:
    """True also for near misses of the spelling, so that none of them can reach a file."""
    return bool(_QUERY.search(folded(name).partition("?")[2]) or ContributionName.read(name))


def subject(name: str) -> str:
    """What rules and filters match: the name without its selection."""
    return folded(name).partition("?")[0].strip() if has_selection(name) else name


def dataset_of(name: str, datasets: Mapping[str, Dataset]) -> Dataset | None:
    """It also knows `hours?purpose=payroll`, as a person may type it, and a misspelt contribution."""
    before, _, query = folded(name).partition("?")
    wanted = before.strip() if _AGREEMENT.match(query) else folded(subject(name))
    return next((dataset for dataset in datasets.values() if folded(dataset.name) == wanted), None)


def rows_of(name: str, datasets: Mapping[str, Dataset]) -> Dataset | None:
    """As `dataset_of`, but None for a contribution to a sum, which holds no rows."""
    return None if ContributionName.read(name) else dataset_of(name, datasets)


def require_dataset(name: str, datasets: Mapping[str, Dataset]) -> Dataset:
    if dataset := dataset_of(name, datasets):
        return dataset
    remedy = suggest(subject(name), datasets) if datasets else Text("A company declares them under [datasets] there.")
    raise NotFoundError("Your profile has no dataset {subject!r}. {remedy}", subject(name)[:80], remedy)


def parse_selection(name: str) -> Selection:
    """Read a name as a person may type it: its parts in any order, with spaces, and in any letter case."""
    dataset, _, query = name.partition("?")
    parts: dict[str, str] = {}
    for part in filter(str.strip, query.split("&")):
        key, _, value = (each.strip().lower() for each in part.partition("="))
        if key not in _KEYS or key in parts or not value:
            raise InvalidInputError(
                "{part!r} is no part of a selection. | Write it as hours?select=day,hours&from=2026-01-01.", part[:60]
            )
        parts[key] = value
    columns = (
        tuple(column.strip() for column in parts["select"].split(",")) if parts.get("select", _ALL) != _ALL else ()
    )
    first, last = _day(parts.get("from")), _day(parts.get("until"))
    return Selection(dataset.strip().lower(), columns, first, last, parts.get("purpose", ""))


def completed(selection: Selection, dataset: Dataset) -> Selection:
    """With every wanted column named, so that a column which is declared later is not covered by this request."""
    declared = {folded(column): column for column in dataset.columns}
    for column in selection.columns:
        if folded(column) not in declared:
            raise InvalidInputError(
                "{name} has no column {column!r}. {hint}", dataset.name, column[:60], suggest(column, dataset.columns)
            )
    if (selection.first_day or selection.last_day) and not dataset.time:
        raise InvalidInputError(
            "{name} has no column for time, so days cannot be selected. | Leave them out.", dataset.name
        )
    first, last = bounds(selection)
    if first > last:
        raise InvalidInputError(Text("The selection would end before it begins. Swap the two days."))
    columns = dict.fromkeys(declared[folded(column)] for column in selection.columns) or dataset.columns
    return replace(selection, dataset=dataset.name, columns=tuple(columns))


def spelt_out(name: str, datasets: Mapping[str, Dataset]) -> str:
    """The name that a consumer signs for one that was typed. Only the name of a declared dataset changes."""
    dataset = rows_of(name, datasets)
    return str(completed(parse_selection(name), dataset)) if dataset else name


def as_asked(selection: Selection, dataset: Dataset) -> Selection:
    """Like `completed`. But one that names no columns stays so, and means all that an owner serves."""
    whole = completed(selection, dataset)
    return whole if selection.columns else replace(whole, columns=())


def is_answer_to(signed: str, asked: str) -> bool:
    """Whether a signed name is the one that was asked for, or that one with its columns filled in."""
    selection = shown_selection(signed)
    return signed == asked or (selection is not None and str(replace(selection, columns=())) == asked)


def missing_columns(signed: str, asked: str, datasets: Mapping[str, Dataset]) -> tuple[str, ...]:
    """The declared columns that an owner did not serve, of a request for all of them."""
    dataset, selection = dataset_of(asked, datasets), shown_selection(signed)
    if not (dataset and selection) or parse_selection(asked).columns:
        return ()
    return tuple(column for column in dataset.columns if column not in selection.columns)


def exact_selection(name: str, dataset: Dataset) -> Selection:
    """An owner takes no other spelling, so that what was signed has a single meaning."""
    selection = completed(parse_selection(name), dataset)
    if str(selection) != name:
        raise InvalidInputError(
            "A request for that must be spelt {selection}. | Update your profile, or Kovacs.", selection
        )
    return selection


def shown_selection(name: str) -> Selection | None:
    """The selection to show in place of a name. A name that is spelt in any other way is shown as it is."""
    try:
        selection = parse_selection(name)
    except InvalidInputError:
        return None
    return selection if selection.columns and str(selection) == name else None


def purpose_in(name: str) -> str:
    """The purpose that a signed name states, if any."""
    found = shown_selection(name) or ContributionName.read(name)
    return found.purpose if found else ""


def purpose_asked(name: str) -> str:
    """As `purpose_in`, but also in a name that is spelt as a person may type it."""
    if contribution := ContributionName.read(name):
        return contribution.purpose
    try:
        return parse_selection(name).purpose if has_selection(name) else ""
    except InvalidInputError:
        return ""


def with_purpose(name: str, purpose: str) -> str:
    """The name to request. Whether it is a dataset's, and has that purpose, is for the node to say."""
    if not (purpose := purpose.strip()):
        return name
    if set(purpose) & set("?&="):
        raise InvalidInputError("{text!r} is no name of a purpose. | Give one name, such as payroll.", purpose[:70])
    if stated := purpose_asked(name):
        if folded(stated) == folded(purpose):
            return name
        raise InvalidInputError("The request names two purposes, {first} and {second}. | Choose one.", stated, purpose)
    if purpose_asked(longer := f"{name}{'' if '?' in name else f'?select={_ALL}'}&purpose={purpose}"):
        return longer
    if has_selection(name):
        parse_selection(name)  # For its error, which says what is misspelt.
    raise has_no_purposes(name)


def has_no_purposes(name: str) -> InvalidInputError:
    return InvalidInputError(
        "Only a dataset has purposes, and your profile has no dataset {name!r}. "
        "| Check the name, or leave the purpose out.",
        subject(name)[:80],
    )


def needs_agreement(name: str) -> bool:
    """Whether it has a purpose or is a contribution's. Releases 0.1 and 0.2 know neither."""
    return bool(purpose_asked(name) or ContributionName.read(name))


def in_words(names: Iterable[str], separator: str = ", ") -> str:
    return separator.join(_words(selection) if (selection := shown_selection(name)) else name for name in names)


def _words(selection: Selection) -> str:
    days = f" from {selection.first_day}" * bool(selection.first_day)
    days += f" until {selection.last_day}" * bool(selection.last_day)
    return f"{selection.dataset} (columns {', '.join(selection.columns)}){days}"


def _day(text: str | None) -> date | None:
    if text is None:
        return None
    try:
        return date.fromisoformat(text if _DAY.fullmatch(text) else "")
    except ValueError:
        raise InvalidInputError("{text!r} is no day. | Write it as 2026-12-31.", text[:40]) from None
