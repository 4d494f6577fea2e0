"""Reports of sums between real nodes. A total fixes its month's group for ever, so each test has a month of its own.

The tests share one company, whose clock only moves on. Those that change it for good come last.
"""

import contextlib
import csv
import io
import shutil
from dataclasses import replace
from datetime import date, timedelta
from decimal import Decimal
from pathlib import Path

import pytest
from pyarrow import parquet

from kovacs_core.backup.restore import restore
from kovacs_core.client import Effect, InvalidInputError, Kind, KovacsError, Outcome, Rule, UsageFilter
from kovacs_core.model.statistic import MONTH, Period
from kovacs_core.node.datasets import contributions
from kovacs_core.node.datasets.wording import being_read
from kovacs_core.node.reports.parts import Parts
from kovacs_core.node.reports.sum_runs import SumRuns
from kovacs_core.node.sums.council_line import CouncilLine
from kovacs_core.store.database import StoreError
from kovacs_core.store.report_attempts import ReportAttempts
from kovacs_core.store.report_totals import ReportTotals
from kovacs_core.system.home import Home
from tests.support.agreement import AGREEMENT
from tests.support.council import countersigned, naming, next_version
from tests.support.forensics import remains
from tests.support.reports import order, results
from tests.support.summing_here import OWNERS, SALES, figure, summing_here

PASSPHRASE = "a passphrase for the backup"

pytestmark = [
    pytest.mark.servers,
    pytest.mark.timeout(300),
    pytest.mark.filterwarnings("ignore::kovacs_core.client.MissingOwnersWarning"),
]


@pytest.fixture(scope="module")
def company(make_module_company):
    with summing_here(make_module_company) as here:
        yield here


@pytest.fixture
def here(company):
    yield company
    company.start(*company.homes)
    for name in ("analytics", "carol"):
        for report in company[name].reports():
            company[name].remove_report(report.name)
    company.give_roster(SALES)


class Watched:
    """A report of one month, unless `fields` say otherwise. Its justification tells its usages from all others."""

    def __init__(self, here, month=None, by="analytics", **fields):
        self.here, self.by, self.month = here, by, month or here.month()
        self.name, period = f"sums-{self.month.lower()}", Period.parse(self.month)
        usual = {"statistic": "overtime", "teams": ("Sales",), "purpose": "planning"}
        usual |= {"first_day": period.first_day, "last_day": period.last_day}
        self.client.add_report(order(self.name, justification=self.name, **usual | fields))

    @property
    def client(self):
        return self.here[self.by]

    @property
    def report(self):
        return self.client.report(self.name)

    def change(self, action):
        return self.client.change_report(self.name, action)

    def results(self, period=""):
        return results(self.client, self.name, period)

    def rows(self):
        """As the file has them now."""
        with open(self.report.path, encoding="utf-8-sig", newline="") as file:
            return list(csv.DictReader(file))

    def row(self, check):
        """The last one, once the file is current and that holds for it."""

        def found():
            rows = self.rows() if self.report.is_written else []
            return rows and check(rows[-1]) and rows[-1]

        return self.here.until(found)

    def problem(self, words):
        row = self.row(lambda row: words in row["problem"])
        assert (row["total"], row["mean"], row["counted"]) == ("", "", "")
        return row

    def total(self, *without, period=None, of=OWNERS):
        """Wait for the total, and hold it to the figures of all but those."""
        period, group = period or self.month, [each for each in of if each not in without]
        row = self.row(lambda row: row["total"] and row["period"] == period)
        assert Decimal(row["total"]) == sum(figure(each, period) for each in group)
        assert (row["counted"], row["problem"], names(row)) == (str(len(group)), "", sorted(without))
        return row

    def waits_for(self, *absent):
        self.here.until(lambda: [n for n, result in self.results().items() if result == "waiting"] == sorted(absent))

    def usages(self, name):
        return list(self.here[name].usages(UsageFilter(search=self.name, role="owner", outcome=Outcome.COMPLETED)))

    def logged(self):
        return {name: count for name in OWNERS if name in self.here.nodes and (count := len(self.usages(name)))}

    def parts(self):
        return list(Home.find(self.here.homes[self.by]).report_parts.glob("*"))


def names(row):
    return [each.partition("@")[0] for each in row["missing"].split("; ") if each]


def once(*without):
    return {name: 1 for name in OWNERS if name not in without}


@contextlib.contextmanager
def denying(here, *people):
    for name in people:
        here[name].add_rule(Rule(Effect.DENY, datum="hours"))
    yield
    for name in people:
        here[name].remove_rule(here[name].policy().rules[0].number)


def test_each_month_gets_its_total_once_it_has_settled_and_someone_back_after_five_weeks_is_in_it(here):
    first = Period.around(here.clock.today() + timedelta(31), MONTH)
    second = Period.around(first.last_day + timedelta(1), MONTH)
    sums = Watched(here, str(first), every="month", last_day=second.last_day, settle_days=3)
    here.move_to(first.last_day + timedelta(3))
    assert (sums.report.next_day, sums.rows()) == (first.last_day + timedelta(4), [])

    here.stop("bob")
    here.move(days=1)
    sums.waits_for("bob")
    assert names(sums.problem("being collected")) == ["bob"]
    here.restart("analytics")
    here.move(days=35)
    here.until(lambda: len(sums.rows()) == 2)
    assert [each["total"] for each in sums.rows()] == ["", ""]

    here.start("bob")
    here.until(lambda: (report := sums.report).state == "finished" and report.is_written)
    expected = [(str(month), sum(figure(name, str(month)) for name in OWNERS), "") for month in (first, second)]
    assert [(row["period"], Decimal(row["total"]), row["missing"]) for row in sums.rows()] == expected
    assert sums.logged() == dict.fromkeys(OWNERS, 2)
    here.until(lambda: len(sums.parts()) == 2)  # The totals, and no contribution.


def test_weeks_are_summed_across_a_new_year_that_has_a_week_53(here):
    sums = Watched(here, "2020-W52", statistic="breaks", every="week", last_day=date(2021, 1, 10))
    here.until(lambda: (report := sums.report).state == "finished" and report.is_written)
    totals = [(row["period"], int(row["total"]) / len(OWNERS)) for row in sums.rows()]
    assert totals == [("2020-W52", 1), ("2020-W53", 2 + 4), ("2021-W01", 8)]


def test_someone_who_stays_away_is_named_as_missing_and_never_asked_afterwards(here):
    here.stop("bob")
    sums = Watched(here)
    sums.waits_for("bob")
    here.move(days=42, hours=1)
    sums.total("bob")
    here.start("bob")
    assert sums.change("retry").state == "finished"
    assert (sums.results()["bob"], sums.report.missing) == ("offline", ("bob@example.org",))
    assert sums.logged() == once("bob")


def test_going_ahead_with_too_few_fixes_no_group_and_a_retry_asks_only_the_rest(here):
    here.stop("bob", "dave", "erin")
    sums = Watched(here)
    sums.waits_for("bob", "dave", "erin")
    sums.change("go-ahead")
    assert names(sums.problem("needs 5 people other than you, and has 4")) == ["bob", "dave", "erin"]
    assert (sums.report.state, sums.report.problem[:14]) == ("finished", f"Sales, {sums.month}")
    here.start("dave")
    sums.change("retry")
    sums.waits_for("bob", "erin")
    sums.change("go-ahead")
    sums.total("bob", "erin")
    assert (sums.logged(), sums.report.problem) == (once("bob", "erin"), "")


def test_a_retry_while_contributions_are_on_their_way_costs_nobody_her_place(here, monkeypatch):
    mark_arrived = ReportAttempts.mark_arrived

    def retry_first(attempts, attempt, keep_until):
        here.nodes["analytics"].store.report_totals.reopen(attempt.run)
        return mark_arrived(attempts, attempt, keep_until)

    monkeypatch.setattr(ReportAttempts, "mark_arrived", retry_first)
    (sums := Watched(here)).total()
    assert sums.logged() == once()


def test_a_group_that_another_sum_fixes_ends_the_wait_and_gives_the_same_total(here):
    here.stop("bob")
    sums = Watched(here)
    sums.waits_for("bob")
    with denying(here, "dave"):
        theirs = sums.client.sum("overtime", "Sales", sums.month, "In a hurry", purpose="planning")
    here.move(hours=1)
    assert Decimal(sums.total("bob", "dave")["total"]) == theirs.total
    assert (sums.results()["bob"], sums.results()["dave"]) == ("refused", "uncounted")


def test_the_analysts_own_figure_is_waited_for_and_added_without_a_usage_and_parquet_has_exact_decimals(
    here, monkeypatch
):
    def not_ready(*_):
        raise being_read("hours")

    with monkeypatch.context() as patch:
        patch.setattr(here.nodes["carol"].datasets, "settled_state", not_ready)
        sums = Watched(here, by="carol", format="parquet")
        here.until(lambda: "The total waits" in sums.report.problem)
    here.until(lambda: (report := sums.report).state == "finished" and report.is_written)
    (row,) = parquet.read_table(sums.report.path).to_pylist()
    assert (row["total"], row["counted"], row["missing"]) == (sum(figure(n, sums.month) for n in OWNERS), 7, [])
    assert (sums.logged(), set(sums.results().values())) == (once("carol"), {"delivered"})


def test_nobody_is_asked_while_the_council_is_away_and_the_total_waits_for_it_too(here):
    here.stop("council", "bob")
    sums = Watched(here)
    sums.problem("needs the council's node")
    assert sums.logged() == {}
    here.start("council")
    sums.waits_for("bob")
    here.stop("council")
    here.start("bob")
    sums.waits_for()
    sums.problem("needs the council's node")
    here.move(days=50)
    here.start("council")
    sums.total()
    assert sums.logged() == once()


def test_a_team_that_is_too_small_asks_nobody_and_one_who_changes_teams_is_not_asked_twice(here):
    def teams(*support):
        here.give_roster(SALES | dict.fromkeys(support, ("Support", "carol")))

    teams("frank", "grace")
    here.stop("erin")
    sums = Watched(here, teams=("Sales", "Support"))
    sums.problem("needs at least 5 people")
    here.until(lambda: sums.logged() == once("erin", "frank", "grace"))

    teams("alice", "bob", "dave", "frank", "grace")
    here.move(hours=1)
    sums.total(of=("alice", "bob", "dave", "frank", "grace"))
    assert names(sums.rows()[0]) == ["alice", "bob", "dave", "erin"]
    assert sums.logged() == once("erin")


def test_a_newcomer_is_not_asked_for_an_earlier_period_and_a_leaver_is_no_longer_waited_for(here):
    here.give_roster({name: each for name, each in SALES.items() if name != "grace"})
    here.stop("bob")
    sums = Watched(here)
    sums.waits_for("bob")
    here.give_roster({name: each for name, each in SALES.items() if name != "bob"})
    assert "joined the team after" in sums.total("bob", "grace")["reasons"]
    assert sums.logged() == once("bob", "grace")
    Watched(here).total(of=[each for each in OWNERS if each != "bob"])


@pytest.mark.parametrize(("kind", "step"), [(ReportTotals, "start_asking"), (SumRuns, "_keep"), (ReportTotals, "keep")])
def test_a_node_that_fails_before_the_requests_or_after_the_councils_answer_goes_on_when_restarted(
    here, monkeypatch, kind, step
):
    failures = []

    def fail(*_):
        failures.append(step)
        raise StoreError("The disk is full.")

    with monkeypatch.context() as patch:
        patch.setattr(kind, step, fail)
        patch.setattr(SumRuns, "_note", lambda *_: None)  # As in a crash, nothing is tidied up.
        patch.setattr(Parts, "remove", lambda *_: None)
        sums = Watched(here)
        here.until(lambda: failures)
        here.stop("analytics")
    here.start("analytics")
    sums.total()
    here.restart("analytics")
    sums.total()
    assert (sums.logged(), len(sums.parts())) == (once(), 1)


def test_an_erasure_while_the_council_answers_leaves_no_total(here, monkeypatch):
    keep = SumRuns._keep

    def erase_first(*arguments):
        sums.client.erase(next(sums.client.report_results(sums.name)).usage, local=True)
        keep(*arguments)

    monkeypatch.setattr(SumRuns, "_keep", erase_first)
    sums = Watched(here)
    assert names(sums.problem("needs all 7 of them")) == ["alice"]
    sums.change("retry")
    here.until(lambda: sums.report.state == "finished")
    assert sums.logged() == once()


def test_an_objection_withholds_the_total_and_an_erasure_deletes_it(here):
    sums = Watched(here)
    total = sums.total()["total"].encode()
    here["alice"].send_message(sums.usages("alice")[0].id, "objection", "Not for this")
    assert names(sums.problem("withheld while an objection")) == ["alice"]
    (objection,) = sums.client.objections()
    sums.client.overrule_objection(objection.usage_id, "The agreement allows it")
    sums.total()

    here["bob"].erase(sums.usages("bob")[0].id)
    assert sums.rows()[0]["total"] == ""
    here.until(lambda: here.read_ledger() or not sums.usages("bob"))
    assert "has been erased" in sums.rows()[0]["problem"]
    assert (sums.parts(), total in remains(here.homes["analytics"])) == ([], False)
    assert sums.results() == dict.fromkeys(OWNERS, "uncounted") | {"bob": "erased"}
    assert (sums.change("retry").state, sums.logged()) == ("finished", once("bob"))
    here.move(days=1)
    here.until(lambda: sums.usages("dave")[0].keeping.state == "deleted")


def test_an_objection_during_the_wait_holds_the_group_back_until_it_is_decided(here):
    here.stop("bob")
    sums = Watched(here)
    sums.waits_for("bob")
    here["alice"].send_message(sums.usages("alice")[0].id, "objection", "Not for this")
    here.start("bob")
    sums.problem("The total waits")
    assert any(sums.name in each.text for each in here.nodes["analytics"].sum_runs.notices())
    sums.client.accept_objection(sums.client.objections()[0].usage_id)
    sums.total("alice")

    here["dave"].send_message(sums.usages("dave")[0].id, "objection", "Nor mine")
    sums.client.accept_objection(here.until(sums.client.objections)[0].usage_id)
    sums.problem("an objection to it has been accepted")
    assert sums.parts() == []


def test_a_total_goes_with_its_oldest_contribution(here):
    here.stop("bob")
    sums = Watched(here, keep_days=20)
    assert sums.report.order.wait_days == 13
    sums.waits_for("bob")
    here.move(days=10)
    here.start("bob")
    total = sums.total()["total"].encode()
    here.move(days=10, hours=1)
    sums.problem("may be kept is over")
    assert (sums.parts(), total in remains(here.homes["analytics"])) == ([], False)
    assert set(sums.results().values()) == {"expired"}


def test_a_clock_that_was_ahead_costs_nobody_her_place(here):
    here.stop("bob")
    (sums := Watched(here)).waits_for("bob")
    here.stop("council")  # It would refuse a node whose clock is wrong.
    here.move(days=43)
    sums.waits_for()
    here.stop(*here.nodes)
    here.clock.ahead -= 43 * 86400
    here.start(*here.homes)
    sums.total()


def test_a_paused_report_fixes_no_group_and_removing_it_deletes_the_total(here):
    here.stop("bob")
    sums = Watched(here)
    sums.waits_for("bob")
    sums.change("pause")
    here.move(days=43)
    here.start("bob")
    here.move(hours=2)
    assert sums.month not in [each.period for each in here.nodes["council"].releases.groups().groups]
    sums.change("resume")
    total, path = sums.total()["total"].encode(), Path(sums.report.path)
    sums.client.remove_report(sums.name)
    assert (path.exists(), sums.parts(), total in remains(here.homes["analytics"])) == (False, [], False)


def test_a_period_in_which_too_few_had_rows_stays_secret_and_keeps_no_contribution(here):
    sums = Watched(here, "2019-01")
    sums.problem("had rows in that period")
    here.until(lambda: not sums.parts())
    assert (sums.change("retry").state, sums.logged()) == ("finished", once())
    assert set(sums.results().values()) == {"uncounted"}


def test_a_spoiled_sum_gives_no_total_and_keeps_no_contribution(here, monkeypatch):
    honest = contributions._figure
    monkeypatch.setattr(contributions, "_figure", lambda *each: replace(honest(*each), figure=Decimal(1000)))
    (sums := Watched(here)).problem("spoiled this sum")
    here.until(lambda: not sums.parts())
    assert (sums.change("retry").state, sums.logged()) == ("finished", once())


def test_a_key_that_waits_for_the_council_holds_the_group_back_until_the_analyst_goes_ahead(here, monkeypatch):
    ask = CouncilLine.ask

    async def with_a_waiting_key(line, query, *more):
        answer = await ask(line, query, *more)
        if not query.seals:
            answer.countable.remove("bob@example.org")
            answer.uncounted.add(person="bob@example.org", code="key-waits")
        return answer

    monkeypatch.setattr(CouncilLine, "ask", with_a_waiting_key)
    sums = Watched(here)
    assert names(sums.problem("The total waits")) == ["bob"]
    sums.change("go-ahead")
    sums.total("bob")
    assert sums.logged() == once("bob")


def test_a_forged_answer_gives_no_total_and_a_damaged_file_loses_it(here, monkeypatch):
    ask = CouncilLine.ask

    async def forge(line, query, *more):
        answer = await ask(line, query, *more)
        answer.masks ^= bool(query.seals)
        return answer

    with monkeypatch.context() as patch:
        patch.setattr(CouncilLine, "ask", forge)
        (sums := Watched(here)).problem("not signed by the council")
    sums.total()
    here.until(lambda: len(sums.parts()) == 1)
    sums.parts()[0].write_bytes(b"KVRP\1 and rubbish")
    Path(sums.report.path).unlink()
    sums.problem("damaged disk")
    assert set(sums.results().values()) == {"lost"}


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"teams": (), "everyone": True}, "is over teams"),
        ({"owners": ("bob@example.org",)}, "is over teams"),
        ({"columns": ("hours",)}, "its own dataset and column"),
        ({"kind": Kind.DIRECT}, "always an aggregation"),
        ({"every": "week"}, "Repeat it every month"),
        ({"last_day": None}, "needs its periods"),
        ({"first_day": Period.parse("2020-W02").first_day}, "lies inside one"),
        ({"purpose": ""}, "must name its purpose"),
        ({"purpose": "payroll", "wait_days": 90}, "would expire during the wait"),
        ({"teams": ("Nobody",)}, "no team"),
        ({"by": "alice"}, "not in the audience"),
        ({"by": "council"}, "gets no sums"),
    ],
)
def test_an_order_that_cannot_work_is_refused(company, fields, words):
    with pytest.raises(KovacsError, match=words):
        Watched(company, "2020-01", **fields)
    assert company[fields.get("by", "analytics")].reports() == []


def test_a_backup_holds_no_total_and_a_restored_node_asks_nobody_again(here):
    (done := Watched(here)).total()
    here.stop("bob")
    (waiting := Watched(here)).waits_for("bob")
    total = done.total()["total"].encode()
    done.client.back_up(backup := io.BytesIO(), PASSPHRASE)
    here.stop("analytics")
    shutil.rmtree(home := here.homes["analytics"])
    restore(io.BytesIO(backup.getvalue()), PASSPHRASE, Home.find(home))
    assert (done.parts(), total in remains(home)) == ([], False)

    here.start("analytics", "bob")
    for each in (done, waiting):
        each.change("resume")
        assert each.change("retry").state == "finished"
        each.problem("lost, in a restore")
    assert (done.logged(), waiting.logged()) == (once(), once("bob"))


def test_a_restored_council_releases_no_earlier_period_and_the_contributions_go(here):
    here.stop("bob")
    (sums := Watched(here)).waits_for("bob")
    here.stop("council")
    for mark in here.homes["council"].glob("groups.mark-*"):  # That is how its node knows a copy.
        mark.unlink()
    here.start("council")
    here.move(hours=1)
    sums.problem("new or was restored")
    here.until(lambda: not sums.parts())
    assert sums.results() == dict.fromkeys(OWNERS, "uncounted") | {"bob": "refused"}
    assert sums.change("retry").state == "finished"


def test_a_statistic_that_is_dropped_stops_the_report_and_one_that_is_redefined_never_mixes_into_it(here):
    def publish(agreement):
        here.bundle = countersigned(
            next_version(here.bundle, naming(f'extends = "local"\n{agreement}', record=here.url))
        )
        return here["analytics"].update_company(here.bundle.file())

    first = Period.around(here.clock.today() + timedelta(31), MONTH)
    sums = Watched(here, str(first), every="month", last_day=None)
    here.stop("bob")
    here.move_to(first.last_day + timedelta(1))
    sums.waits_for("bob")

    publish(AGREEMENT.partition("[statistics.overtime]")[0])
    here.start("bob")
    here.move(hours=1)
    sums.problem("changed or dropped the statistic")
    assert sums.logged() == once("bob")

    update = publish(AGREEMENT.replace('value = "hours"', 'value = "breaks"')).update
    here.agree("analytics", update)
    sums.problem("redefined after some had contributed")
    here.move(days=31)
    sums.problem("adds up something else")
    assert sums.logged() == once("bob")
    with pytest.raises(InvalidInputError, match="another report"):
        Watched(here, str(first))
