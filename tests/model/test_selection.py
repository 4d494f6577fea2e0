import contextlib
from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from kovacs_core.client import ColumnType, Dataset, Effect, InvalidInputError, Kind, Policy, Rule, Selection
from kovacs_core.model.selection import (
    dataset_of,
    exact_selection,
    has_selection,
    in_words,
    purpose_asked,
    spelt_out,
    with_purpose,
)
from kovacs_core.plugin.names import folded

HOURS = Dataset("hours", "Hours", {"day": ColumnType.DATE, "hours": ColumnType.NUMBER}, ("*@hr.example.org",), "day")
DATASETS = {"hours": HOURS}
DAYS = st.none() | st.dates()
PARTS = [*"?？&=,/.%#", "hours", "HOURS", "ｈours", "select", "SELECT", "from", "until", "day", "note", "2026-01-01"]
NAMES = st.lists(st.sampled_from([*PARTS, " ", "\u200b", "hours?select=day", "&from=2026-01-01"]), max_size=6).map(
    "".join
)


@given(NAMES, st.sampled_from(["payroll", " Pay roll", "a&from=2026-01-01", "a=b", "\uff06", "?"]))
def test_a_purpose_is_either_stated_in_the_name_or_an_error(name, purpose):
    with contextlib.suppress(InvalidInputError):
        stated = with_purpose(name, purpose)
        assert folded(purpose_asked(stated)) == folded(purpose)
        assert with_purpose(stated, purpose) == stated


def decide(rules, name, consumer="ann@hr.example.org", default=Effect.ALLOW):
    names = [name] if isinstance(name, str) else name
    return Policy(tuple(rules), default).decide(consumer, names, "", Kind.DIRECT, date(2026, 1, 1), DATASETS)


@pytest.mark.parametrize(
    ("typed", "signed"),
    [
        ("hours", "hours?select=day,hours"),
        (" Hours ? until=2026-03-31 & FROM=2026-01-01", "hours?select=day,hours&from=2026-01-01&until=2026-03-31"),
        ("hours?select=Hours, day,hours", "hours?select=hours,day"),
        ("hours.csv", "hours.csv"),
        ("Why?.txt", "Why?.txt"),
    ],
)
def test_a_consumer_signs_one_spelling_with_every_column(typed, signed):
    assert spelt_out(typed, DATASETS) == signed


@pytest.mark.parametrize(
    ("typed", "error"),
    [
        ("hours?select=huors", "Did you mean 'hours'"),
        ("hours?select=", "no part of a selection"),
        ("hours?select=day&select=hours", "no part of a selection"),
        ("hours?from=2026-02-30", "is no day"),
        ("hours?from=2026-W01-1", "is no day"),
        ("hours?from=2026-02-02&until=2026-02-01", "Swap"),
    ],
)
def test_a_wrong_selection_names_its_mistake(typed, error):
    with pytest.raises(InvalidInputError, match=error):
        spelt_out(typed, DATASETS)


@given(st.lists(st.sampled_from(["day", "hours"]), min_size=1, unique=True), DAYS, DAYS)
def test_an_owner_reads_what_a_consumer_wrote(columns, first, last):
    selection = Selection("hours", tuple(columns), *(sorted((first, last)) if first and last else (first, last)))
    assert exact_selection(spelt_out(str(selection), DATASETS), HOURS) == selection


@given(NAMES)
def test_no_spelling_passes_a_rule_and_an_audience_opens_nothing_else(name):
    if dataset_of(name, DATASETS):
        assert decide([Rule(Effect.DENY, datum="hours")], name).effect is Effect.DENY
        assert decide([], name, "eve@example.org").effect is Effect.DENY
        with contextlib.suppress(InvalidInputError):
            assert str(exact_selection(name, HOURS)) == name
            assert has_selection(name)
    else:
        assert decide([], name, default=Effect.DENY).effect is Effect.DENY


def test_deny_outweighs_ask_and_ask_outweighs_allow_and_audience():
    allow, ask, deny = Rule(Effect.ALLOW), Rule(Effect.DENY, ask=True), Rule(Effect.DENY)
    name = "hours?select=day"
    assert decide([], name, default=Effect.DENY).effect is Effect.ALLOW
    assert decide([allow], name, "eve@example.org").effect is Effect.ALLOW
    assert decide([allow, ask], name).rule is decide([ask, allow], name).rule is ask
    assert decide([ask, deny], name).rule is decide([deny, ask], name).rule is deny
    asked_and_refused = decide([Rule(Effect.DENY, datum="hours", ask=True)], [name, "diary"], default=Effect.DENY)
    assert (asked_and_refused.effect, asked_and_refused.asks) == (Effect.DENY, False)


def test_a_rule_never_matches_a_selection():
    assert decide([Rule(Effect.DENY, datum="*day*")], "hours?select=day").effect is Effect.ALLOW
    with pytest.raises(InvalidInputError, match="whole dataset"):
        Rule(Effect.DENY, datum="hours?select=day").check()


def test_only_the_one_spelling_is_put_into_words():
    names = ["hours?select=day&until=2026-03-31", "hours?select=day&note", "a.csv"]
    assert in_words(names, "; ") == "hours (columns day) until 2026-03-31; hours?select=day&note; a.csv"
