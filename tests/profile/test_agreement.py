"""The works agreement in a signed profile: what it may say, how it reads, and what its signers are told."""

import contextlib
from datetime import date
from decimal import Decimal

import pytest
import tomlkit
from hypothesis import given, settings
from hypothesis import strategies as st

from kovacs_core.cli.company_text import company_lines, update_lines
from kovacs_core.model.agreement import AgreedPurpose
from kovacs_core.model.company import CompanyProfile
from kovacs_core.model.statistic import Statistic
from kovacs_core.onboarding.signing import sign_profile
from kovacs_core.plugin.errors import InvalidInputError, KovacsError
from kovacs_core.profile.data_terms import SECTIONS
from kovacs_core.profile.joinable import TABLES
from kovacs_core.profile.joined import CompanyLayer, read_bundle
from kovacs_core.profile.review import review
from kovacs_core.profile.updates import described, needs_consent
from kovacs_core.proto import company_pb2
from kovacs_core.wire.messages import message_of, value_of
from tests.support.agreement import AGREEMENT
from tests.support.council import countersigned, naming, next_version
from tests.support.harness import GOLDEN
from tests.support.joining import signed
from tests.support.profile_edits import WITH_AGREEMENT, edited

FIRST = CompanyLayer.of(signed(WITH_AGREEMENT))
DROP = None


def layer(changes):
    return CompanyLayer.of(signed(edited(changes), FIRST.signed))


def marked(update):
    return {(each.change, each.field, each.value) for each in (*update.datasets, *update.agreement) if each.change}


def test_the_golden_profile_means_what_it_did():
    terms = CompanyLayer.to_join(read_bundle((GOLDEN / "agreement-v1.profile").read_bytes())).terms()
    assert terms.ends == date(2099, 6, 30)
    assert list(terms.purposes.values()) == [
        AgreedPurpose("payroll", "Paying out overtime", 90),
        AgreedPurpose("planning", "Planning capacity"),
    ]
    bounds, analysts, people = (Decimal(-50), Decimal("300.5")), ("analytics@example.org",), ("*@people.example.org",)
    assert list(terms.statistics.values()) == [
        Statistic("overtime", "Hours per month", "hours", "hours", "day", "month", *bounds, 5, analysts, True, 3),
        Statistic("absences", "absences", "leave", "", "day", "week", Decimal(0), Decimal(7), 8, people),
    ]
    assert [
        (each.needs_purpose, each.purposes, each.managers, each.own_sources) for each in terms.datasets.values()
    ] == [
        (True, ("payroll", "planning"), False, True),
        (False, (), True, False),
    ]


@pytest.mark.parametrize(
    ("changes", "error"),
    [
        ({"agreement.ends": tomlkit.datetime("2099-06-30T00:00:00")}, "with no time, such as 2027-06-30"),
        ({"agreement.ends": "30.06.2099"}, "with no time"),
        ({"agreement.ends": "2099-06-31"}, "a day of the calendar"),
        ({"agreement.ends": 86400}, "with no time"),
        ({"statistics.overtime.range": [300, 0]}, "lower number first"),
        ({"statistics.overtime.range": [300]}, "two numbers"),
        ({"statistics.overtime.range": [0, float("nan")]}, "finite"),
        ({"statistics.overtime.range": [0, 1e-7]}, "at most 6 decimals"),
        ({"statistics.overtime.min_group": 4}, "greater than or equal to 5"),
        ({"statistics.overtime.min_groups": 9}, r"Did you mean statistics\.overtime\.min_group\?"),
        ({"statistics.overtime.value": "day"}, "no number column"),
        ({"statistics.empty": {}}, r"statistics\.empty\.dataset is missing"),
        ({"statistics.b": {"dataset": "hours", "value": "hours", "per": "week", "range": [0, 9]}}, "the same thing"),
        ({f"statistics.{'統' * 64}": {"dataset": "hours", "per": "week", "range": [0, 9]}}, "255 bytes"),
        ({"datasets.hours.purposes": ["payrol"]}, "Did you mean .?payroll"),
        ({"purposes.planning.title": "PAYING  out\u3164overtime"}, "could not tell payroll from planning"),
        ({"purposes.planning.title": "Payroll"}, "could not tell payroll from planning"),
        ({"purposes.planning.title": "[removed] Dismissals"}, "could pose as other words"),
        ({"statistics.overtime.title": "Hours\uff02. Nobody gets \uff02this"}, "could pose as other words"),
        ({"statistics.overtime.title": "Hours\u2019\u2019. Nobody"}, "could pose as other words"),
        ({"statistics.overtime.title": "Hours\nWho gets the sum: nobody"}, "could not see"),
    ],
)
def test_a_mistake_is_named(changes, error):
    with pytest.raises(KovacsError, match=error):
        layer(changes)


def test_other_spellings_mean_the_same():
    spelt = {"agreement.ends": " 2099-06-30", "datasets.hours.purposes": "Payroll, PLANNING"}
    assert layer(spelt | {"statistics.overtime.range": [-50.0, "300.50"]}).terms() == FIRST.terms()
    assert layer({"purposes.planning": {}}).terms().purposes["planning"] == AgreedPurpose("planning", "planning")
    assert layer({"purposes.planning.title": "Employees' leave"}).terms().purposes["planning"].title[9] == "'"


_KEYS = ["agreement.ends", *SECTIONS, "purposes.payroll", "statistics.overtime"]
_KEYS += [
    f"{table}.{key}"
    for table in ("datasets.hours", "purposes.payroll", "statistics.overtime")
    for key in TABLES[table.partition(".")[0]].model_fields
]
_VALUES = st.recursive(
    st.one_of(st.text(max_size=5), st.integers(), st.floats(), st.booleans(), st.dates(), st.datetimes(), st.times()),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(["file", "title"]), inner, max_size=1),
    max_leaves=2,
)


@given(st.sampled_from(_KEYS), _VALUES)
@settings(max_examples=80)
def test_any_value_gives_words_or_one_of_our_errors(key, value):
    with contextlib.suppress(KovacsError):
        later = layer({key: value})
        assert bool(marked(described(FIRST, later, declined=False))) == (later.terms() != FIRST.terms())


def test_the_consent_screen_says_it_in_plain_words():
    shown = layer({"datasets.hours.audience": DROP, "statistics.overtime.settle_days": 1}).shown()
    lines = list(company_lines(value_of(CompanyProfile, message_of(company_pb2.CompanyProfile, shown))))
    assert lines[4 : lines.index("Its other settings:") - 1] == [
        "- The dataset hours",
        "    Columns: day (date), hours (number), breaks (number)",
        "    Days are chosen by: day",
        "    Who may ask: nobody, unless you allow it",
        "    Counted in the statistics: overtime",
        "    Its rows: never leave, unless you allow it; they only go into sums",
        "    For which purposes: payroll, planning",
        "    Shown as: Working hours",
        "- The statistic overtime",
        "    What is added up: your total of the column hours in the dataset hours, per month (by the column day)",
        "    Your figure counts as: at least -50, and at most 300.5",
        "    When: one day after the period has ended",
        "    Who gets the sum: analytics@example.org, your own manager (for the people whom they manage)",
        "    Who your manager is: the company says that in its roster, which the works council must countersign",
        "    The smallest group: 5 people of one team who have rows",
        "    Who sees your figure: neither whoever asks nor the works council, unless the two work together",
        "    Who can work it out anyway: whoever knows the figures of all the others",
        "    What the council learns: that you were counted, and whether you had rows",
        "    For which purposes: payroll, planning",
        "    Shown as: Hours per month",
        "- The purpose payroll",
        "    Shown as: Paying out overtime",
        "    Whoever asks may keep the data: for 90 days at most; your node cannot enforce that",
        "- The purpose planning",
        "    Shown as: Planning capacity",
        "    Whoever asks may keep the data: with no time limit",
        "- The agreement's end",
        "    The last day: 2099-06-30; after it nothing leaves, whatever you allow",
        "Everything else is refused, unless you allow it yourself.",
    ]
    assert "The smallest group (The statistic overtime): 5 people of one team who have rows" in shown.terms


def test_no_language_rounds_a_bound():
    (term,) = (
        each for each in layer({"statistics.overtime.range": [1e-6, 0.125]}).shown().agreement if each.field == "range"
    )
    assert (term.value, term.value.values) == (
        "at least 0.000001, and at most 0.125",
        {"low": "0.000001", "high": 0.125},
    )


def test_the_screen_promises_nothing_that_does_not_hold():
    opened = "\n".join(layer({"datasets.hours.audience": DROP, "datasets.hours.managers": True}).shown().terms)
    assert "never leave" not in opened
    assert "anyway (The statistic overtime): whoever may ask for the rows of hours" in opened
    alone = layer({"council": DROP, "statistics": DROP, "datasets.hours.managers": True}).shown().terms
    assert "Who your manager is (hours): the company alone decides that, in its roster" in alone


@pytest.mark.parametrize(
    ("key", "narrow", "wide", "new_words"),
    [
        ("agreement.ends", date(2099, 6, 29), date(2099, 6, 30), "2099-06-30"),
        ("agreement.ends", date(2099, 6, 30), DROP, "it never ends"),
        ("purposes.payroll.keep_days", 89, 90, "90 days"),
        ("purposes.payroll.keep_days", 90, DROP, "no time limit"),
        ("purposes.other", DROP, {}, "no time limit"),
        ("datasets.hours.purposes", ["payroll"], ["payroll", "planning"], "planning"),
        ("datasets.hours.purposes", [], ["payroll"], "payroll"),
        ("datasets.hours.purposes", ["payroll", "planning"], DROP, "any purpose"),
        ("datasets.hours.managers", False, True, "your own manager"),
        ("datasets.hours.own_sources", False, True, "sources that you connect"),
        ("statistics.days", DROP, {"dataset": "hours", "per": "month", "range": [0, 31]}, "number of your rows"),
        ("statistics.overtime.audience", ["a@example.org"], ["*@example.org"], "everyone at example.org"),
        ("statistics.overtime.managers", False, True, "your own manager"),
        ("statistics.overtime.settle_days", 5, 0, "once the period has ended"),
    ],
)
def test_what_widens_waits_and_is_marked_as_new_and_the_way_back_only_narrows(key, narrow, wide, new_words):
    before = layer({key: narrow})
    after = CompanyLayer.of(signed(edited({key: wide}), before.signed))
    update = described(before, after, declined=False)
    assert (needs_consent(before, after), update.only_narrows) == (True, False)
    assert any(change == "added" and new_words in value for change, _, value in marked(update))
    assert "[new]" in "".join(update_lines(update))
    assert update.added or update.removed  # All that a released client shows.
    assert described(after, CompanyLayer.of(signed(edited({key: narrow}), after.signed)), declined=False).only_narrows


@pytest.mark.parametrize(
    "changes",
    [
        {"purposes.payroll.title": "Dismissals"},
        {"statistics.overtime.title": "Canteen visits"},
        {"statistics.overtime.min_group": 6},
        {"statistics.overtime.range": [0, 10]},
        {"statistics.overtime.per": "week"},
        {"statistics.overtime.value": "breaks"},
    ],
)
def test_another_title_or_definition_never_passes_for_narrower(changes):
    update = described(FIRST, layer(changes), declined=False)
    assert ({change for change, *_ in marked(update)}, update.only_narrows) == ({"added", "removed"}, False)


@pytest.mark.parametrize(
    ("changes", "error"),
    [({"council": DROP}, "needs a works council"), ({"datasets.hours.own_sources": False}, "could never have rows")],
)
def test_what_could_never_work_is_not_signed(tmp_path, changes, error):
    with pytest.raises(InvalidInputError, match=error):
        sign_profile(edited(changes), None, tmp_path, tmp_path / "out")
    assert not (tmp_path / "key.pem").exists()


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({}, None),
        ({"agreement.ends": date(2020, 1, 1)}, "ended on 2020-01-01"),
        ({"datasets.hours.audience": ["analytics@example.org"]}, "hides nothing from analytics@example.org"),
        ({"datasets.hours.providers": ["*@example.org"]}, "hides nothing from analytics@example.org"),
        ({"datasets.hours.audience": ["*@example.net"]}, "hides nothing from a manager who is in the audience"),
        ({"datasets.hours.managers": True}, "hides nothing from managers"),
        ({"statistics.overtime.audience": [], "statistics.overtime.managers": False}, "Nobody may ask"),
        ({"statistics.b": {"dataset": "hours", "per": "week", "range": [0, 7], "managers": True}}, "one absence"),
    ],
)
def test_the_company_and_the_council_are_both_warned(tmp_path, changes, warning):
    signing = sign_profile(edited(changes), None, tmp_path, tmp_path / "out")
    (found,) = [each for each in signing.warnings if "Release 0.2" not in each] or [None]
    assert found is None if warning is None else warning in found
    assert not warning or found in review(signing.bundle, None, "council@example.org", ()).warnings


def test_a_company_without_a_council_is_told_once_that_old_nodes_ignore_the_agreement(tmp_path):
    def warnings(days):
        changes = {"council": DROP, "statistics": DROP, "purposes.payroll.keep_days": days}
        return sign_profile(edited(changes), None, tmp_path, tmp_path / "out").warnings

    assert (["Release 0.2 refuses" in each for each in warnings(1)], warnings(2)) == ([True], ())


COLUMNS = {"day": "date", "hours": "number", "breaks": "number"}
RENAMED = {
    "datasets.hours.columns": {"day": "date", "h": "number", "breaks": "number"},
    "statistics.overtime.value": "h",
}
MOVED = {"datasets.hours": DROP, "datasets.h": {"columns": COLUMNS, "time": "day"}, "statistics.overtime.dataset": "h"}


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"statistics.overtime.title": "Hours", "datasets.hours.columns": COLUMNS | {"note": "text"}}, []),
        (RENAMED, ["replaces the column hours", "begins to add up hours.h", "removes hours.hours, which a statistic"]),
        (MOVED, ["removes the dataset hours", "begins to add up h.hours", "removes hours.hours, which a statistic"]),
        ({"datasets.hours.columns": COLUMNS | {"minutes": "number"}}, ["adds hours.minutes, which could hold"]),
        ({"datasets.copy": {"columns": {"h": "number"}}}, ["adds copy.h, which could hold"]),
        ({"statistics.overtime.value": "breaks"}, ["begins to add up hours.breaks"]),
        ({"statistics.overtime.range": [0, 1]}, ["cannot be asked for again"]),
        (
            {"datasets.hours.columns": COLUMNS | {"booked": "date"}, "datasets.hours.time": "booked"},
            ["cannot be asked for again", "changes the column for time of hours"],
        ),
        ({"datasets.hours.columns": COLUMNS | {"day": "time"}}, ["replaces the column day", "the column for time"]),
        ({"purposes.payroll.title": "Dismissals"}, ["gives the purpose payroll another title"]),
    ],
)
def test_the_council_is_warned_of_a_second_way_to_the_same_figures(changes, expected):
    first = countersigned(next_version(None, WITH_AGREEMENT))
    warnings = review(next_version(first, edited(changes)), first, "council@example.org", ()).warnings
    assert len(warnings) == len(expected), warnings
    assert all(words in warning for words, warning in zip(expected, warnings, strict=True)), warnings


@pytest.mark.parametrize("audience", [[], ["hr@example.org"]])
def test_an_audience_that_is_left_out_is_shown_as_wider(audience):
    """Her own default then decides, and that may allow everyone."""
    named, left_out = layer({"datasets.hours.audience": audience}), layer({"datasets.hours.audience": DROP})
    words = "everyone whom your node trusts, if you allow requests by default"
    assert ("added", "audience", words) in marked(described(named, left_out, declined=False))
    assert marked(described(left_out, left_out, declined=False)) == set()


def test_the_first_review_shows_the_whole_agreement_as_new():
    first = next_version(None, naming('extends = "local"\n' + AGREEMENT))
    terms = review(first, None, "council@example.org", ()).changes.agreement
    assert {(each.name, each.change) for each in terms} == {
        (name, "added") for name in ("overtime", "payroll", "planning", "")
    }
