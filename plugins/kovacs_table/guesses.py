"""Guessing which column is meant. No guess is better than a wrong one, which might offer a salary as hours."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from kovacs_core.plugin.columns import ColumnType
from kovacs_core.plugin.connection import Column
from kovacs_table import dates, numbers
from kovacs_table.cells import Cell, Kind, Shape, Typed, shape_of
from kovacs_table.headings import NUMBERED, key, split

_SYNONYMS = [
    line.split()
    for line in (
        "day date datum tag workdate arbeitstag arbeitsdatum buchungsdatum buchungstag leistungsdatum kalendertag "
        "spentdate spenton startdate startdatum jour fecha data dag",
        "hours stunden std arbeitsstunden iststunden hoursworked workedhours workinghours workhours loggedhours hrs "
        "arbeitszeit nettoarbeitszeit istarbeitszeit istzeit ist dauer duration timespent worked heures horas ore uren",
        "minutes minuten min",
        "overtime überstunden ueberstunden mehrarbeit",
        "break pause breaks pausen pausenzeit",
        "project projekt projectname projektname projet proyecto progetto",
        "task aufgabe tätigkeit taetigkeit activity aktivität vorgang",
        "client customer kunde auftraggeber",
        "note notes notiz bemerkung bemerkungen comment kommentar anmerkung",
        "description beschreibung",
        "title titel summary zusammenfassung subject betreff",
        "start beginn begin starttime startzeit anfang von from kommen arbeitsbeginn",
        "end ende endtime endzeit bis to gehen arbeitsende",
        "billable abrechenbar",
        "location ort arbeitsort standort",
    )
]
"""The likelier ones come first."""
_KNOWN = {word for words in _SYNONYMS for word in words}
_HOURS = _SYNONYMS[1]
_IN_HOURS = re.compile(r"[(\[](in)?(h|std|stunden|hours|hrs|decimal|dezimal|hh?mm(ss)?)[)\]]$|in(h|std|stunden|hours)$")
_OTHER_DATES = re.compile(
    r"birth|geb|dob|born|hire|eintritt|austritt|due|fällig|export|print|druck|pay|zahl|valid|gültig"
)
_MOST_HOURS = 24


@dataclass(frozen=True)
class Candidate:
    heading: str
    cells: Sequence[Cell]
    """Its first that are filled."""
    is_hidden: bool

    @property
    def name(self) -> str:
        return "" if NUMBERED.fullmatch(self.heading) else key(split(self.heading)[0])


def is_known_heading(heading_key: str) -> bool:
    return _IN_HOURS.sub("", heading_key) in _KNOWN


def may_mean(column: Column, heading_key: str) -> bool:
    return heading_key == key(column.name) or _IN_HOURS.sub("", heading_key) in _synonyms(column)


def guess(columns: Sequence[Column], candidates: Sequence[Candidate]) -> dict[str, str]:
    """A heading for each column's name. None is guessed twice, and a choice that was made stays."""
    guesses = {}
    for column in columns:
        chosen = [each for each in candidates if column.heading != column.name and _reads(column.heading, each)]
        if len(chosen) == 1:
            guesses[column.name] = chosen[0].heading
    for rule in (_by_name, _by_synonym, _by_type):
        free = [each for each in candidates if not each.is_hidden and each.heading not in guesses.values()]
        found = {each.name: rule(each, free) for each in columns if each.name not in guesses}
        sure = [(name, fitting[0].heading) for name, fitting in found.items() if len(fitting) == 1]
        guesses |= {name: heading for name, heading in sure if [each for _, each in sure].count(heading) == 1}
    return guesses


def _reads(heading: str, candidate: Candidate) -> bool:
    name, which = split(heading)
    if NUMBERED.fullmatch(heading):
        return heading == candidate.heading
    return key(name) == candidate.name and which in (0, split(candidate.heading)[1] or 1)


def _synonyms(column: Column) -> list[str]:
    return next((words for words in _SYNONYMS if key(column.name) in words), [])


def _by_name(column: Column, free: Sequence[Candidate]) -> list[Candidate]:
    return [each for each in free if each.name == key(column.name) and _fits(column.type, each.cells)]


def _by_synonym(column: Column, free: Sequence[Candidate]) -> list[Candidate]:
    for word in (words := _synonyms(column)):
        fitting = [each for each in free if _IN_HOURS.sub("", each.name) == word and _fits(column.type, each.cells)]
        if words is _HOURS:  # A "Duration" or Jira's "Time Spent" may count minutes or seconds.
            fitting = [each for each in fitting if _may_be_hours(each.cells)]
        if fitting:
            return fitting
    return []


def _by_type(column: Column, free: Sequence[Candidate]) -> list[Candidate]:
    """Under an unknown heading, a date is still a date. A number could be anything."""
    fitting = [each for each in free if each.cells and _fits(column.type, each.cells)]
    if column.type in (ColumnType.DATE, ColumnType.TIME):
        is_another = _KNOWN.difference(_SYNONYMS[0]).__contains__
        return [each for each in fitting if not _OTHER_DATES.search(each.name) and not is_another(each.name)]
    if column.type is ColumnType.NUMBER and len(fitting) == 1 and not fitting[0].name:
        return fitting if _synonyms(column) is not _HOURS or _may_be_hours(fitting[0].cells) else []
    return []


def _fits(kind: ColumnType, cells: Sequence[Cell]) -> bool:
    """Whether at least half of the cells look right. Totals and slips may be among them."""
    if kind in (ColumnType.TEXT, ColumnType.BOOLEAN):
        return True
    wanted = Shape.NUMBER if kind is ColumnType.NUMBER else Shape.DATE
    fitting = [cell for cell in cells if shape_of(cell) is wanted]
    if kind is ColumnType.TIME:
        fitting = [cell for cell in fitting if dates.has_clock(str(cell))]
    return 2 * len(fitting) >= len(cells)


def _may_be_hours(cells: Sequence[Cell]) -> bool:
    def is_too_many(cell: Cell) -> bool:
        if isinstance(cell, Typed):
            return cell.kind is Kind.NUMBER and abs(cell.number) > _MOST_HOURS
        readings = [each for mark in numbers.MARKS if (each := numbers.read_number(str(cell)[:40].lower(), mark))]
        return bool(readings) and min(map(abs, readings)) > _MOST_HOURS

    has_currency = any(numbers.currency_of(str(cell).lower()) for cell in cells)
    return not has_currency and 2 * sum(map(is_too_many, cells)) < max(len(cells), 1)
