"""Purposes and contributions in the log: their titles, the filters, the figures and the notices."""

import asyncio
import contextlib
from dataclasses import replace
from datetime import UTC, date, datetime

import pytest

from kovacs_core.language.log_words import period_words
from kovacs_core.model.keeping import KeepingState
from kovacs_core.model.statistic import Period
from kovacs_core.model.usage import Count, Outcome, Role, UsageFilter
from kovacs_core.node.runtime.naming import titles
from kovacs_core.node.usage_log import UsageLog
from kovacs_core.profile.joined import CompanyLayer
from kovacs_core.protocol.contribution import name_of
from kovacs_core.protocol.keeping import Statement
from kovacs_core.store.journal import Attempt
from tests.support.agreement import AGREEMENT
from tests.support.council import countersigned, naming, next_version
from tests.support.members import Member
from tests.support.pair import PURPOSE, Pair

SETTINGS = naming(f'extends = "local"\n{AGREEMENT}\n[purposes."prüfung"]\ntitle = "Audit"')
FIRST = countersigned(next_version(None, SETTINGS))
TERMS = CompanyLayer.of(FIRST.latest).terms()
MASKED = name_of(TERMS.statistics["overtime"], Period.parse("2020-11"), "payroll")
ROWS = "hours?select=day,hours"
TRANSCRIPT = Pair().owner.transcript


class Logger(Member):
    def start(self):
        async def open_log():
            return UsageLog(self.store, self.in_force, self.clock)

        super().start()
        self.log = asyncio.run(open_log())

    def record(self, why, *data, outcome=Outcome.COMPLETED, role=Role.OWNER, who="carol", time_ms=0):
        purpose = replace(PURPOSE, data=tuple(map(str, data)), justification=why)
        attempt = Attempt(role, f"{who}@example.org", who.title(), "", purpose, time_ms, TRANSCRIPT)
        self.store.journal.finish(usage := self.store.journal.begin(attempt), outcome)
        return usage

    def found(self, **wanted):
        found = sorted(each.justification for each in self.log.all(UsageFilter(**wanted)))
        assert self.log.count(UsageFilter(**wanted)) == len(found)
        return found


@pytest.fixture
def alice(tmp_path):
    with contextlib.closing(Logger(tmp_path / "alice", FIRST)) as alice:
        yield alice


def test_a_filter_is_exact_and_is_not_fooled_by_a_name_that_looks_like_a_purpose_or_a_statistic(alice):
    alice.record("a", f"{ROWS}&purpose=payroll")
    alice.record("b", "notes.txt", f"{ROWS}&purpose=prüfung", f"{ROWS}&from=2026-01-01&purpose=payroll")
    alice.record("c", MASKED)
    alice.record("d", replace(MASKED, statistic="coffee", purpose="planning"))
    alice.record("e", f"{ROWS}&purpose=payroll2")
    alice.record("f", MASKED, "notes.txt", outcome=Outcome.REFUSED)
    for name in ("notes&purpose=payroll", "hours?select=purpose,payroll", "x?statistic=overtime&", f"{MASKED}&x=1"):
        alice.record("&purpose=payroll ?statistic=overtime&", name)
    assert alice.found(purpose="payroll") == ["a", "b", "c", "f"]
    assert alice.found(purpose="prüfung") == ["b"]
    assert alice.found(statistic="overtime") == alice.found(contributions=True) == ["c", "d"]
    assert alice.found(statistic="overtime", purpose="planning") == ["d"]
    for miss in ("pay", "%", "payroll&", '"', "overtime&period=2020-11"):
        assert alice.found(purpose=miss) == alice.found(statistic=miss) == []
    assert {each.statistic for each in alice.log.all(UsageFilter(contributions=True))} == {"overtime"}


def test_a_search_finds_what_the_log_shows(alice):
    alice.record("rows", f"{ROWS}&purpose=planning")
    alice.record("masked", MASKED)
    alice.record("stopped", MASKED, outcome=Outcome.REFUSED)
    for words, found in {"capacity": ["rows"], "per month": ["masked", "stopped"], "counted": ["masked"]}.items():
        assert alice.found(search=words, search_language="en") == found
    assert alice.found(search="carol used", search_language="en") == ["rows"]


def test_a_usage_keeps_the_titles_of_its_time_when_the_profile_renames_or_drops_them(alice):
    before = alice.record("before", MASKED)
    later = SETTINGS.replace("Paying out overtime", "Preparing dismissals").replace("300.5", "200")
    alice.take(countersigned(next_version(FIRST, later)))
    alice.agree()
    alice.restart()
    after = alice.record("after", f"{ROWS}&purpose=payroll")
    unknown = alice.record("unknown", f"{ROWS}&purpose=other", outcome=Outcome.REFUSED)
    assert {each.id: (each.purpose_titles, each.statistic_title) for each in alice.log.all(UsageFilter())} == {
        before: (("Paying out overtime",), "Hours per month"),
        after: (("Preparing dismissals",), ""),
        unknown: (("",), ""),
    }
    assert alice.log.get(before).purpose_titles == ("Paying out overtime",)
    assert "before" in alice.found(search="paying out")


def test_a_purpose_that_only_a_later_version_declares_goes_by_its_name(alice):
    alice.take(next_version(FIRST, f'{SETTINGS}\n[purposes.safety]\ntitle = "Rest periods"'))
    assert alice.log.get(alice.record("new", f"{ROWS}&purpose=safety")).purpose_titles == ("safety",)


def test_the_figures_tell_contributions_from_rows_and_count_no_refusal(alice):
    alice.record("too early", MASKED, time_ms=5)
    alice.record("rows", f"{ROWS}&purpose=payroll", time_ms=10)
    alice.record("masked", MASKED, time_ms=19)
    alice.record("masked", MASKED, who="dave", time_ms=20)
    alice.record("refused", MASKED, outcome=Outcome.REFUSED, time_ms=20)
    alice.record("hers", MASKED, role=Role.CONSUMER, time_ms=20)
    summary = alice.log.summary([10, 20, 30])
    assert (summary.usages, summary.contributions) == ((2, 1, 0), (1, 1, 0))
    assert summary.consumers == (Count("carol@example.org", 2, 1), Count("dave@example.org", 1, 1))
    assert (summary.data, summary.tools) == ((Count("hours", 3, 2),), (Count("reporter", 3, 2),))
    since = datetime.fromtimestamp(0.01, UTC)
    assert len(alice.found(role=Role.OWNER, delivered=True, contributions=True, since=since)) == 2


def test_only_a_completed_contribution_is_announced_as_counted_and_never_in_the_consumers_words(alice):
    for outcome in Outcome:
        alice.record("", replace(MASKED, statistic="Call this number"), outcome=outcome)
    assert sorted(each.headline for each in alice.log.notices() if each.headline) == [
        "Carol asked for a masked figure from Working hours for November 2020, and the exchange broke off",
        "Carol asked for your masked figure for Hours per month, November 2020",
        "You were counted in Hours per month for November 2020",
    ]
    assert titles([str(replace(MASKED, dataset="Call me"))], TERMS.datasets) == (
        "a masked figure from your data for November 2020"
    )


@pytest.mark.parametrize(
    ("period", "today", "words"),
    [
        ("2026-11", date(2027, 1, 2), "November"),
        ("2026-11", date(2027, 11, 2), "November 2026"),
        ("2027-11", date(2027, 1, 2), "November 2027"),
        ("2026-11", None, "November 2026"),
        ("2026-W47", date(2027, 1, 2), "week 47"),
        ("2026-W01", None, "week 1 of 2026"),
    ],
)
def test_the_year_is_left_out_only_where_it_is_obvious(period, today, words):
    assert period_words(Period.parse(period), today) == words


@pytest.mark.parametrize(("days", "while_kept"), [(900, 90), (30, 30)])
def test_a_later_profile_only_shortens_the_time_allowed_and_makes_no_deletion_late(alice, days, while_kept):
    now_ms, day_ms = alice.clock.now_ms(), 86_400_000
    kept, deleted = (alice.record(why, f"{ROWS}&purpose=payroll", time_ms=now_ms) for why in ("kept", "deleted"))
    alice.store.keeping.set_latest(kept, Statement(KeepingState.IN_REPORT, now_ms, now_ms + 90 * day_ms))
    alice.store.keeping.set_latest(deleted, Statement(KeepingState.DELETED, now_ms + 90 * day_ms))
    alice.take(countersigned(next_version(FIRST, SETTINGS.replace("keep_days = 90", f"keep_days = {days}"))))
    alice.agree()
    alice.restart()
    shown = [alice.log.get(each) for each in (kept, deleted)]
    assert [(each.keeping.allowed_until - each.time).days for each in shown] == [while_kept, 90]
    assert [each.keeping.concerns for each in shown] == [("past-purpose",) * (days < 90), ()]
