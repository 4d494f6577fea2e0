"""A filter of the log, as SQL. The statement is made of our own words, and the user's are only its values."""

import json
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import product
from typing import NamedTuple

from kovacs_core.language.log_words import OUTCOMES, headline, sum_headline, with_behalf
from kovacs_core.language.translator import translator
from kovacs_core.model.names import Names
from kovacs_core.model.selection import subject
from kovacs_core.model.stated import BEHALF_MARK, PURPOSE_MARK, STATISTIC_MARK, Titles
from kovacs_core.model.usage import LedgerState, Outcome, Role, UsageFilter
from kovacs_core.plugin.names import folded
from kovacs_core.store.names import LoggedNames

_TERM = re.compile(r'["„“]([^"“”]+)["“”]|(\S+)')
_PUNCTUATION = ',;:.()·…"„“”'
_START_OF_ID = re.compile("[0-9a-f]{8,16}")
_MAX_TERMS = 30
"""Of a pasted text, only the longest words are looked for."""


class Condition(NamedTuple):
    sql: str
    values: Sequence[object] = ()


ENDED = Condition("+outcome IS NOT NULL")
_CONTRIBUTION = Condition("instr(data, ?) AND statistic_in(data) != ''", [STATISTIC_MARK])
_ON_BEHALF = Condition("instr(justification, ?) = 1", [BEHALF_MARK])
_NO_CONTRIBUTION = Condition(f"NOT ({_CONTRIBUTION.sql})", _CONTRIBUTION.values)


def all_of(*conditions: Condition) -> Condition:
    return _joined(" AND ", conditions)


def matching(wanted: UsageFilter, titles: Sequence[Titles], names: LoggedNames) -> Condition:
    """A `+` keeps SQLite from an index that most usages fit, and whose rows it would then have to sort."""
    spellings = Names(tools=tuple(names.tools())).tools_called(wanted.tool) if wanted.tool else None
    if spellings == []:
        return Condition("0")
    compared = {
        "role = ?": wanted.role,
        "counterpart = ?": wanted.counterpart,
        "tool IN (SELECT value FROM json_each(?))": spellings and json.dumps(spellings),
        "kind = ?": wanted.kind,
        "+outcome = ?" if wanted.outcome == Outcome.COMPLETED else "outcome = ?": wanted.outcome,
        "+ledger_state = ?"
        if wanted.ledger_state == LedgerState.CONFIRMED
        else "ledger_state = ?": wanted.ledger_state,
        "time_ms >= ?": wanted.since and wanted.since.timestamp() * 1000,
        "time_ms < ?": wanted.until and wanted.until.timestamp() * 1000,
        "has_datum(data, ?)": folded(subject(wanted.datum)),
    }
    marks = {
        "+outcome IN ('completed', 'unacknowledged')": wanted.delivered,
        "unread": wanted.unread,
        "id IN (SELECT usage FROM attempts WHERE NOT stall)": wanted.unfinished,
    }
    terms = [_joined(" OR ", list(_places(term, wanted.search_language, titles))) for term in _terms(wanted)]
    return all_of(
        ENDED,
        *(Condition(sql) for sql, is_wanted in marks.items() if is_wanted),
        *(Condition(sql, [value]) for sql, value in compared.items() if value not in (None, "")),
        *([_with_purpose(wanted.purpose)] if wanted.purpose else []),
        *([_with_statistic(wanted.statistic, titles)] if wanted.statistic else []),
        *([_CONTRIBUTION] if wanted.contributions else []),
        *sorted(terms, key=lambda term: len(term.values)),  # The cheapest first, since one miss is enough.
    )


def _with_purpose(name: str) -> Condition:
    """`instr` quickly rules out most rows. Only reading the name tells a purpose from a file that looks like one."""
    return Condition("instr(data, ?) AND has_purpose(data, ?)", [_as_stored(PURPOSE_MARK + name), name])


def _with_statistic(name: str, titles: Sequence[Titles]) -> Condition:
    """Also by its definitions, so that a consumer cannot escape the filter by signing another name for it."""
    signed = Condition("instr(data, ?) AND statistic_in(data) = ?", [_as_stored(STATISTIC_MARK + name), name])
    definitions = {key for each in titles for key, statistic in each.statistics.items() if statistic.id == name}
    return _joined(" OR ", [signed, *map(_with_definition, sorted(definitions))])


def _with_definition(definition: str) -> Condition:
    return Condition(_CONTRIBUTION.sql, [f"&definition={definition}"])


def _as_stored(part: str) -> str:
    return json.dumps(part)[1:-1]


def _terms(wanted: UsageFilter) -> list[str]:
    search = wanted.search.casefold()
    if not wanted.search_language:
        return [search] if search else []
    terms = dict.fromkeys(phrase or word.strip(_PUNCTUATION) for phrase, word in _TERM.findall(search))
    return sorted(filter(None, terms), key=len)[-_MAX_TERMS:] or search.split()[:_MAX_TERMS]


def _places(term: str, language: str, titles: Sequence[Titles]) -> Iterator[Condition]:
    """The ways in which a usage can show a term."""
    for spelling in {term, unicodedata.normalize("NFC", term), unicodedata.normalize("NFD", term)}:
        yield Condition("instr(folded, ?)", [spelling])
    for name in map(folded, _called(term, (each.datasets for each in titles))):
        if term not in name:
            yield Condition("instr(folded, ?) AND has_datum(data, ?)", [name, name])
    yield from map(_with_purpose, _called(term, (each.purposes for each in titles)))
    statistics = ({key: named.shown for key, named in each.statistics.items()} for each in titles)
    yield from map(_with_definition, _called(term, statistics))
    if not language:
        return
    if _START_OF_ID.fullmatch(term):
        yield Condition("instr(id, ?) = 1", [term])
    words = translator(language.strip().lower())
    if term in re.findall(r"\w+", words.message(with_behalf("", "@")).casefold()):
        yield _ON_BEHALF
    for role, outcome in product(Role, Outcome):
        labels = OUTCOMES[outcome], headline(role, outcome, "", ""), sum_headline(role, outcome, "", "", "")
        in_outcome, in_rows, in_sum = (f" {term} " in f" {words.message(each).casefold()} " for each in labels)
        both = Condition("+role = ? AND +outcome = ?", [role, outcome])
        if in_outcome or (in_rows and in_sum):
            yield both
        elif in_rows or in_sum:
            yield all_of(both, _CONTRIBUTION if in_sum else _NO_CONTRIBUTION)


def _called(term: str, titles: Iterable[Mapping[str, str]]) -> list[str]:
    """What has the term in one of its titles."""
    part = folded(term)
    return sorted({key for each in titles for key, title in each.items() if part and part in folded(title)})


def _joined(operator: str, conditions: Sequence[Condition]) -> Condition:
    sql = operator.join(f"({each.sql})" for each in conditions)
    return Condition(sql, [value for each in conditions for value in each.values])
