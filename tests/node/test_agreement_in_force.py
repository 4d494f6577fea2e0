"""What a joined node allows of a works agreement, under later versions and under its user's own settings."""

import contextlib
import json
from datetime import UTC, date, datetime

import pytest

from kovacs_core.cli.app import run
from kovacs_core.cli.demo.company import Person
from kovacs_core.model.agreement import AgreedPurpose
from kovacs_core.model.notice import Gravity
from kovacs_core.node.company.judgement import closed
from kovacs_core.node.create import create_node
from kovacs_core.node.in_force import Version
from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.profile.document import Document
from kovacs_core.profile.edit import change_settings
from kovacs_core.profile.joined import CompanyLayer
from kovacs_core.profile.load import load_profile
from kovacs_core.profile.own_settings import OwnSettings
from kovacs_core.store.budget import DAY
from kovacs_core.system.home import Home
from tests.support.council import countersigned, next_version
from tests.support.dashboard import browsing
from tests.support.joining import stopped_afterwards
from tests.support.members import Member
from tests.support.profile_edits import edited

HR, ENDS = "hr@example.org", date(2099, 6, 30)
COLUMNS = {"day": "date", "booked": "date", "hours": "number"}
BASE = {"datasets.hours.columns": COLUMNS, "datasets.hours.providers": [HR], "datasets.hours.managers": True}
UNFIT = {"future.key": 1}
NARROW = {
    "agreement.ends": date(2098, 1, 1),
    "purposes.payroll.keep_days": 30,
    "datasets.hours.purposes": ["payroll"],
    "datasets.hours.managers": False,
    "datasets.hours.own_sources": False,
    "statistics.overtime.audience": [],
    "statistics.overtime.managers": False,
    "statistics.overtime.settle_days": 9,
}
IS_NARROW = date(2098, 1, 1), 30, ("payroll",), False, False, (), False, 9
IS_WIDE = ENDS, 90, ("payroll", "planning"), True, True, ("analytics@example.org",), True, 0


@pytest.fixture
def join(tmp_path):
    with contextlib.ExitStack() as stack:

        def join(changes=()):
            bundle = countersigned(next_version(None, edited(BASE | dict(changes))))
            return stack.enter_context(contextlib.closing(Member(tmp_path / "alice", bundle)))

        yield join


def later(member, changes):
    return next_version(member.membership.bundle, edited(BASE | changes))


def allowed(member):
    agreement, hours = member.in_force.agreement(), member.in_force.allowed("hours")
    (overtime,) = agreement.statistics
    of_dataset = hours.purposes, hours.managers, hours.own_sources
    of_statistic = overtime.audience, overtime.managers, overtime.settle_days
    return agreement.ends, agreement.purposes[0].keep_days, *of_dataset, *of_statistic


def write_own(member, settings):
    """As with an editor, which checks nothing."""
    document = Document.read(member.home.profile)
    for key, value in settings.items():
        document.set(key, value)
    document.write(member.home.profile)
    return member.restart()


@pytest.mark.parametrize("more", [{}, UNFIT], ids=["fit", "unfit"])
def test_what_narrows_holds_at_once_on_a_full_disk_and_after_a_restart(join, more):
    alice = join()
    assert allowed(alice) == IS_WIDE
    with alice.full_disk():
        alice.membership.compare("bob", later(alice, NARROW | more))
        assert (allowed(alice), alice.membership.is_saved) == (IS_NARROW, False)
    alice.membership.save_delayed()
    assert allowed(alice.restart()) == IS_NARROW


def test_a_version_that_is_replaced_on_a_full_disk_holds_until_there_is_room(join):
    alice = join()
    with alice.full_disk():
        alice.membership.compare("bob", later(alice, {"agreement.ends": date(2098, 1, 1)}))
        alice.membership.compare("bob", later(alice, {}))
        assert alice.in_force.ends == date(2098, 1, 1)
    alice.membership.save_delayed()
    assert alice.in_force.ends == ENDS


def test_what_widens_waits_for_the_council_and_for_consent(join):
    alice = join(NARROW)
    alice.membership.compare("bob", wider := later(alice, {}))
    assert (allowed(alice), alice.company.update) == (IS_NARROW, None)
    alice.membership.compare("bob", countersigned(wider))
    assert allowed(alice.restart()) == IS_NARROW
    alice.agree()
    assert allowed(alice.restart()) == IS_WIDE


@pytest.mark.parametrize("more", [{}, UNFIT], ids=["fit", "unfit"])
def test_words_that_she_has_not_agreed_to_name_nothing(join, more):
    alice = join()
    changes = {"purposes.payroll.title": "Canteen", "purposes.dismissal": {"title": "Birthdays", "keep_days": 7}}
    alice.membership.compare("bob", later(alice, changes | {"statistics.overtime.title": "Lunches"} | more))
    agreement = alice.in_force.agreement()
    assert [each.title for each in agreement.statistics] == ["Hours per month"]
    assert agreement.purposes[::2] == (
        AgreedPurpose("payroll", "Paying out overtime", 90),
        AgreedPurpose("dismissal", "dismissal", 7),
    )


def test_a_version_that_cannot_be_read_whole_withdraws_what_is_in_doubt(join):
    alice = join()
    for changes, ends, purposes, is_counted in (
        ({"agreement.ends": datetime(2098, 1, 2, 18, tzinfo=UTC)}, date(2098, 1, 1), ("payroll", "planning"), True),
        ({"agreement.ends": "next spring"}, ENDS, None, False),
        ({"purposes.payroll.keep_days": "a month"}, ENDS, ("planning",), True),
        ({"purposes.planning": None}, ENDS, ("payroll",), True),
        ({"statistics.overtime.noise": 1}, ENDS, ("payroll", "planning"), False),
        ({"statistics.overtime.min_group": 6} | UNFIT, ENDS, ("payroll", "planning"), False),
        ({"statistics": None} | UNFIT, ENDS, ("payroll", "planning"), False),
        ({"datasets.hours.time": "booked"} | UNFIT, ENDS, ("payroll", "planning"), False),
        ({"datasets.hours.columns": COLUMNS | {"day": "time"}}, ENDS, ("payroll", "planning"), False),
    ):
        alice.membership.compare("bob", later(alice, changes))
        hours, statistic = alice.in_force.allowed("hours"), alice.in_force.statistic("overtime")
        assert (alice.in_force.ends, hours and hours.purposes, bool(statistic)) == (ends, purposes, is_counted), changes


def test_a_closed_node_has_no_statistic(join):
    in_force = join().in_force
    in_force.limit_by(Version.KNOWN, limit := closed(in_force.running))
    assert (limit.statistics, in_force.agreement().statistics) == ({}, ())


WIDENING = {
    "agreement.ends": date(2100, 1, 1),
    "purposes.payroll.keep_days": 999,
    "purposes.payroll.title": "Anything",
    "purposes.dismissal.title": "Dismissals",
    "datasets.hours.purposes": ["payroll", "planning", "dismissal"],
    "datasets.hours.own_sources": True,
    "datasets.hours.providers": [HR, "alice"],
    "statistics.overtime.audience": ["*"],
    "statistics.overtime.managers": True,
    "statistics.overtime.settle_days": 0,
    "statistics.overtime.range": [0, 1],
    "statistics.overtime.min_group": 6,
    "statistics.overtime.value": "",
    "statistics.mine": {"dataset": "hours", "per": "week", "range": [0, 7], "audience": ["*"]},
}


def test_no_command_file_or_variable_of_hers_widens_the_agreement(join, monkeypatch):
    alice = join(NARROW)
    agreed, own = alice.in_force.running.terms, alice.home.profile.read_text()
    for key, value in WIDENING.items():
        with pytest.raises(InvalidInputError, match="can only narrow"):
            change_settings(alice.home, {key: value}, print)
    assert alice.home.profile.read_text() == own
    with monkeypatch.context() as patched:
        for key, value in WIDENING.items():
            spelt = json.dumps(value) if isinstance(value, list | bool) else str(value)
            if not isinstance(value, dict):
                patched.setenv("KOVACS_" + key.replace(".", "__").upper(), spelt)
        assert load_profile(alice.home).terms == agreed
    running = write_own(alice, WIDENING).in_force.running
    assert (running.terms, len(running.own_limits.overruled)) == (agreed, len(WIDENING))
    alice.membership.compare("bob", later(alice, NARROW | {"agreement.ends": date(2097, 1, 1)}))
    assert allowed(alice) == (date(2097, 1, 1), *IS_NARROW[1:])


def test_it_binds_her_even_if_her_profile_no_longer_extends_the_companys(join):
    alice = write_own(join(), {"extends": "local", "datasets.hours.columns": COLUMNS, "datasets.hours.time": "day"})
    assert allowed(alice) == (*IS_WIDE[:3], False, *IS_WIDE[4:])
    alice.membership.compare("bob", later(alice, NARROW))
    assert allowed(alice) == IS_NARROW


def test_she_may_narrow_and_a_later_version_still_fits(join):
    alice, warnings = join(), []
    change_settings(alice.home, NARROW, warnings.append)
    assert (allowed(alice.restart()), warnings) == (IS_NARROW, [])
    gone = {"statistics": None, "purposes.payroll": None, "datasets.hours.purposes": ["planning"]}
    alice.take(countersigned(later(alice, gone)))
    alice.agree()
    assert alice.restart().in_force.allowed("hours").purposes == ()


@pytest.mark.parametrize(
    "own", [{"time": "booked"}, {"columns": {"day": "date"}}, {"columns": COLUMNS | {"day": "time"}}], ids=str
)
def test_other_columns_take_her_out_of_a_statistic_and_never_change_it(join, own):
    alice, warnings = join(), []
    change_settings(alice.home, {f"datasets.hours.{key}": value for key, value in own.items()}, warnings.append)
    assert ["not counted" in each for each in warnings] == [True]
    assert alice.restart().in_force.running.statistics == {}


def test_joining_anew_drops_what_would_be_overruled(join):
    alice = write_own(join(), {"agreement.ends": date(2098, 6, 1), "purposes.payroll.keep_days": 7})
    layer = CompanyLayer.to_join(countersigned(next_version(None, edited(BASE | NARROW))))
    own = OwnSettings.under(layer, alice.home, alice.in_force.running, own_ledger=False)
    assert (own.dropped, own.overriding) == (("agreement.ends",), ("purposes.payroll",))


@pytest.mark.parametrize("ends", [ENDS, "2099-06-30"], ids=["date", "string"])
def test_profile_show_and_set(join, capsys, ends):
    def shown():
        capsys.readouterr()
        run(["profile", "show", *home, "--json"])
        return {each["key"]: (each["value"], each["origin"]) for each in json.loads(capsys.readouterr().out)}

    alice = join({"agreement.ends": ends})
    home = "--home", str(alice.home.folder)
    assert shown().items() >= {"agreement.ends": ("2099-06-30", "inherited")}.items()
    run(["profile", "set", "agreement.ends=2098-01-01", "purposes.payroll.keep_days=7", *home])
    found = shown()
    assert [found[key] for key in ("agreement.ends", "purposes.payroll.keep_days", "statistics.overtime.range")] == [
        ("2098-01-01", "profile"),
        (7, "profile"),
        ([-50, 300.5], "inherited"),
    ]
    write_own(alice, {"agreement.ends": "2100-01-01"})
    assert shown()["agreement.ends"] == ("2099-06-30", "inherited")
    run(["profile", "check", *home])
    assert "agreement.ends goes beyond your company's agreement" in capsys.readouterr().err


def test_a_node_without_a_company_has_its_own_purposes_and_end(tmp_path):
    own = {"agreement.ends": ENDS, "purposes.thesis.keep_days": 9, "datasets.a.columns": {"n": "number"}}
    create_node(home := Home(tmp_path), "alice", "local", own | {"datasets.a.purposes": ["thesis"]})
    change_settings(home, {"agreement.ends": "2100-01-01"}, print)
    terms = load_profile(home).terms
    assert (terms.ends.year, list(terms.purposes), terms.datasets["a"].purposes) == (2100, ["thesis"], ("thesis",))


def test_she_is_told_a_month_before_the_end_and_once_it_has_passed(join):
    alice, told = join(), []
    noon = datetime(2099, 6, 30, 12).astimezone().timestamp()
    for days in (-31, -30, 0, 1):
        alice.clock.move(noon + days * DAY - alice.clock.now())
        told.append([(each.key, each.gravity) for each in alice.membership.notices()])
    soon = [("ends 2099-06-30", Gravity.NOTE)]
    assert told == [[], soon, soon, [("ended 2099-06-30", Gravity.ATTENTION)]]
    assert "ended on 2099-06-30" in alice.company.notes[0]


def test_the_page_shows_each_term_apart_and_a_title_as_text(join):
    alice = join({"purposes.payroll.title": "<b>Pay</b>"})
    alice.take(countersigned(later(alice, {"purposes.payroll.title": "<b>Pay</b>", "agreement.ends": None})))
    alice.close()
    with stopped_afterwards(Person("alice", alice.home.folder)) as person:
        person.start()
        with browsing(person) as page:
            update, _, agreed = page("/company").partition("What your company may ask for")
    person.stop()
    alice.start()
    assert "<ins>none, so it never ends</ins>" in update
    assert "The statistic overtime" not in update
    assert '<h3 class="text">The statistic overtime</h3>' in agreed
    assert '<div class="text">&lt;b&gt;Pay&lt;/b&gt;</div>' in agreed
