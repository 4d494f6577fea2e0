"""What a rule's names match, and what the owner is told about it."""

from dataclasses import replace
from datetime import date, timedelta
from itertools import product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kovacs_core.model.dataset import Dataset
from kovacs_core.model.names import WHICH_NAME, Named, Names
from kovacs_core.model.policy import Effect, Policy, Rule, is_among
from kovacs_core.model.rule_names import with_ids
from kovacs_core.model.rule_review import Purposes, review
from kovacs_core.model.selection import with_purpose
from kovacs_core.model.usage import Kind
from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.wording import code_of

DENY, ALLOW = Effect.DENY, Effect.ALLOW
TODAY, DAY = date(2026, 6, 1), timedelta(1)
BOB, EVE, STRAUSS, LOOKALIKE = (f"{name}@example.org" for name in ("bob", "eve", "strauss", "strauß"))
DATASETS = {"hours": Dataset("hours", "Working hours", {}, ("*",)), "sick": Dataset("sick", "Health", {}, ("*",))}
NAMES = Names(
    (Named(BOB, "Bob Becker"), Named(EVE), Named(STRAUSS), Named(LOOKALIKE)),
    (*(Named(each.name, each.title) for each in DATASETS.values()), Named("health/notes"), Named("cv.pdf")),
    ("Excel",),
)


def answer(rules, person, datum="hours", default=ALLOW, tool="", kind=Kind.DIRECT, day=TODAY):
    decision = Policy(tuple(rules), default).decide(
        person, [datum], tool, kind, day, DATASETS, purposes=("payroll", "planning")
    )
    return "ask" if decision.asks else decision.effect


def reviews(*rules):
    return review([replace(rule, number=number) for number, rule in enumerate(rules, 1)], NAMES, TODAY)


@pytest.mark.parametrize(
    ("named", "other"),
    [(STRAUSS, LOOKALIKE), (LOOKALIKE, STRAUSS), (BOB, "\uff42ob@example.org"), ("fi@x", "\ufb01@x")],
)
def test_a_lookalike_id_gains_nothing_and_escapes_no_refusal(named, other):
    for pattern in (named, f"{named[:-1]}*"):
        assert [is_among(each, [pattern]) for each in (named, other)] == [True, False]
        assert [answer([Rule(DENY, except_consumers=(pattern,))], each) for each in (named, other)] == [ALLOW, DENY]
        assert [answer([Rule(ALLOW, pattern)], each, "cv.pdf", DENY) for each in (named, other)] == [ALLOW, DENY]
        assert answer([Rule(DENY, pattern)], other) == DENY
        assert answer([Rule(ALLOW, except_consumers=(pattern,))], other, "cv.pdf", DENY) == DENY


def test_a_stored_title_or_short_name_protects_and_never_opens():
    assert answer([Rule(DENY, datum="working hours")], BOB, "hours?select=day") == DENY
    assert answer([Rule(DENY, datum="Working*", ask=True)], BOB) == "ask"
    assert [answer([Rule(DENY, "Eve")], each) for each in (EVE, BOB)] == [DENY, ALLOW]
    assert answer([Rule(ALLOW, "eve")], EVE, "cv.pdf", DENY) == DENY
    assert answer([Rule(DENY, except_consumers=("eve",))], EVE) == DENY
    closed = {"hours": replace(DATASETS["hours"], audience=())}
    by_title = Policy((Rule(ALLOW, datum="Working hours"),), DENY)
    assert by_title.decide(BOB, ["hours"], "", Kind.DIRECT, TODAY, closed).effect is DENY


def test_a_new_rule_keeps_ids_and_a_shown_name_alone_gives_no_access():
    assert with_ids(Rule(DENY, "bob becker", ("eve",), datum="Working Hours"), NAMES) == Rule(
        DENY, BOB, (EVE,), datum="hours"
    )
    for opening in (Rule(ALLOW, "Bob Becker"), Rule(DENY, except_consumers=("Becker",))):
        with pytest.raises(InvalidInputError, match=f"Do you mean {BOB}") as question:
            with_ids(opening, NAMES)
        assert code_of(question.value) == WHICH_NAME


@pytest.mark.parametrize("pattern", ["*", "*.pdf", "cv.*"])
def test_a_title_cannot_draw_a_refusal_away_from_a_pattern(pattern):
    names = Names(data=(Named("cv.pdf"), bait := Named("bait", f"{pattern},")))
    assert answer([with_ids(Rule(DENY, datum=pattern), names)], BOB, "cv.pdf") == DENY
    assert with_ids(Rule(DENY, datum=str(bait)), names).datum == "bait"


def test_a_title_cannot_draw_a_refusal_away_from_a_folder():
    rule = with_ids(Rule(DENY, datum="Health"), NAMES)
    assert [answer([rule], BOB, name) for name in ("health/notes", "sick", "hours")] == [DENY, DENY, ALLOW]
    assert reviews(rule)[0].words.endswith("Of your data, that is: Health (sick), health/notes.")


@pytest.mark.parametrize(
    ("rules", "why"),
    [
        ([Rule(DENY, datum="Wroking hours")], "None of your data is called 'Wroking hours'."),
        ([Rule(ALLOW, datum="Working hours")], "only the title of Working hours (hours)"),
        ([Rule(ALLOW, datum="health")], "health is a folder"),
        ([Rule(DENY, "*@exmaple.org")], "knows nobody whose address is '*@exmaple.org'"),
        ([Rule(DENY, "Becker")], f"'Becker' is not the address of Bob Becker ({BOB})"),
        ([Rule(DENY, BOB, ("*@example.org",))], "exceptions leave nobody"),
        ([Rule(DENY, except_consumers=("*",))], "exceptions leave nobody"),
        ([Rule(DENY, tool="Exel")], "has named the tool 'Exel'"),
        ([Rule(DENY, last_day=TODAY - DAY)], "It ended on 2026-05-31"),
        ([Rule(DENY, first_day=TODAY + DAY)], "It begins on 2026-06-02"),
        ([Rule(DENY, BOB), Rule(DENY, BOB)], "Rule 1 already decides"),
        ([Rule(DENY, "*@example.org"), Rule(DENY, BOB, datum="hours", ask=True)], "Rule 1 already decides"),
        ([Rule(DENY, datum="Working hours"), Rule(ALLOW, BOB, datum="hours")], "Rule 1 already decides"),
        ([Rule(DENY, datum="health"), Rule(ALLOW, datum="health/*")], "Rule 1 already decides"),
        ([Rule(DENY, "eve", datum="Working hours", tool="excel", first_day=TODAY, last_day=TODAY)], ""),
        ([Rule(DENY, except_consumers=(BOB,)), Rule(ALLOW, BOB)], ""),
        ([Rule(DENY, last_day=TODAY), Rule(DENY, BOB)], ""),
        ([Rule(DENY, ask=True), Rule(DENY, BOB)], ""),
    ],
)
def test_a_rule_that_does_nothing_is_marked_with_the_reason(rules, why):
    *earlier, last = reviews(*rules)
    assert why in last.idle if why else not last.idle
    assert not any(each.idle for each in earlier)


def test_a_rule_says_whom_and_what_it_stops_and_that_its_days_are_the_requests():
    plain, stored = reviews(
        Rule(DENY, BOB, datum="hours", first_day=TODAY), Rule(DENY, "strauss", ("doctor",), datum="Working hours")
    )
    assert plain.words == (
        f"It refuses requests from Bob Becker ({BOB}) for Working hours (hours). "
        "It applies to requests made from 2026-06-01 on, for rows of any day."
    )
    assert not plain.cautions
    assert f"that is: {STRAUSS}, {LOOKALIKE}." in stored.words
    assert ["'doctor'" in stored.cautions[0], "your company can change" in stored.cautions[1]] == [True, True]


PURPOSES = Purposes(
    (Named("payroll", "Pay"), Named("planning")), {"hours": ("", "payroll", "planning"), "sick": ("payroll",)}
)
PURPOSE_RULES = st.builds(
    lambda what, datum, purpose: Rule(what[0], datum=datum, ask=what[1], purpose=purpose),
    st.sampled_from([(DENY, False), (DENY, True), (ALLOW, False)]),
    st.sampled_from(["", "hours", "sick", "cv.pdf"]),
    st.sampled_from(["", "payroll", "planning", "p*", "*", "typo"]),
)


@given(st.lists(PURPOSE_RULES, min_size=1, max_size=4), st.sampled_from(Effect))
def test_a_rule_for_a_purpose_is_marked_only_if_it_changes_no_answer_and_always_if_it_matches_nothing(rules, default):
    kept = [rule for rule, each in zip(rules, review(rules, NAMES, TODAY, PURPOSES), strict=True) if not each.idle]
    names = [with_purpose(d.id, each) for d in NAMES.data for each in PURPOSES.by_dataset.get(d.id, [""])]
    assert [answer(kept, BOB, name, default) for name in names] == [answer(rules, BOB, name, default) for name in names]
    for rule in kept:
        assert any(rule.matches(BOB, name, "", Kind.DIRECT, TODAY) for name in names)


def test_a_title_cannot_draw_a_refusal_away_from_a_purpose_or_a_pattern():
    purposes = Named("bait", "planning"), Named("planning", "Plans"), Named("lure", "p*")
    typed = "Planning", "plans", "p*"
    assert [with_ids(Rule(DENY, purpose=each), NAMES, purposes).purpose for each in typed] == ["planning"] * 2 + ["p*"]


def test_programs_can_still_ask_a_rule_for_its_idle_names():
    rule = Rule(DENY, "nobody@x", (BOB, "doctor@x"), datum="none")
    assert rule.idle_names([BOB], ["hours"]) == ["none", "nobody@x", "doctor@x"]
    assert Rule(DENY, BOB, datum="hours").idle_names([BOB], ["hours"]) == []


PEOPLE = st.sampled_from(["", "*", BOB, "eve", STRAUSS, LOOKALIKE, "*@example.org", "*e", "b?b@*", "nobody@x"])
DAYS = st.sampled_from([None, None, None, TODAY - DAY, TODAY, TODAY + DAY])
RULES = st.builds(
    lambda what, *fields: Rule(what[0], *fields, ask=what[1]),
    st.sampled_from([(DENY, False), (DENY, True), (ALLOW, False)]),
    st.just("") | PEOPLE,
    st.lists(PEOPLE.filter(bool), max_size=1).map(tuple),
    st.sampled_from(["", "", "excel", "other"]),
    st.sampled_from([None, None, Kind.QUERY]),
    st.sampled_from(["", "", "hours", "Working hours", "health", "health/*", "*.pdf", "h*", "none"]),
    DAYS,
    DAYS,
)


@settings(max_examples=300, deadline=None)
@given(st.lists(RULES, min_size=1, max_size=5), st.sampled_from(Effect))
def test_removing_every_marked_rule_changes_no_answer_and_every_other_rule_matches_something(rules, default):
    kept = [rule for rule, each in zip(rules, reviews(*rules), strict=True) if not each.idle]
    asked = list(product(NAMES.people, NAMES.data, ("", "Excel"), (Kind.DIRECT, Kind.QUERY)))
    for person, datum, tool, kind in asked:
        request = person.id, datum.id, default, tool, kind
        assert answer(kept, *request) == answer(rules, *request)
    for rule in kept:
        assert any(rule.matches(p.id, d.id, tool, kind, TODAY, d.shown) for p, d, tool, kind in asked)
