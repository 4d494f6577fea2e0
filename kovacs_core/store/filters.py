"""A filter of the log, as SQL. The statement is made of our own words, and the user's are only its values."""

import json
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import NamedTuple

from kovacs_core.language.log_words import OUTCOMES, headline
from kovacs_core.language.translator import translator
from kovacs_core.model.dataset import Dataset
from kovacs_core.model.names import Names
from kovacs_core.model.selection import subject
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


def all_of(*conditions: Condition) -> Condition:
    return _joined(" AND ", conditions)


def matching(wanted: UsageFilter, datasets: Mapping[str, Dataset], names: LoggedNames) -> Condition:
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
    terms = [_joined(" OR ", list(_places(term, wanted.search_language, datasets))) for term in _terms(wanted)]
    return all_of(
        ENDED,
        *(Condition(sql) for sql, is_wanted in marks.items() if is_wanted),
        *(Condition(sql, [value]) for sql, value in compared.items() if value not in (None, "")),
        *sorted(terms, key=lambda term: len(term.values)),  # The cheapest first, since one miss is enough.
    )


def _terms(wanted: UsageFilter) -> list[str]:
    search = wanted.search.casefold()
    if not wanted.search_language:
        return [search] if search else []
    terms = dict.fromkeys(phrase or word.strip(_PUNCTUATION) for phrase, word in _TERM.findall(search))
    return sorted(filter(None, terms), key=len)[-_MAX_TERMS:] or search.split()[:_MAX_TERMS]


def _places(term: str, language: str, datasets: Mapping[str, Dataset]) -> Iterator[Condition]:
    """The ways in which a usage can show a term."""
    for spelling in {term, unicodedata.normalize("NFC", term), unicodedata.normalize("NFD", term)}:
        yield Condition("instr(folded, ?)", [spelling])
    for dataset in datasets.values():
        name = folded(dataset.name)
        if folded(term) and folded(term) in folded(dataset.title) and term not in name:
            yield Condition("instr(folded, ?) AND has_datum(data, ?)", [name, name])
    if not language:
        return
    if _START_OF_ID.fullmatch(term):
        yield Condition("instr(id, ?) = 1", [term])
    words = translator(language.strip().lower())
    for role, outcome in product(Role, Outcome):
        for label in (headline(role, outcome, "", ""), OUTCOMES[outcome]):
            if f" {term} " in f" {words.message(label).casefold()} ":
                yield Condition("+role = ? AND +outcome = ?", [role, outcome])


def _joined(operator: str, conditions: Sequence[Condition]) -> Condition:
    sql = operator.join(f"({each.sql})" for each in conditions)
    return Condition(sql, [value for each in conditions for value in each.values])
