"""What can be ordered, through the API of a node that is stopped."""

import asyncio
import contextlib
from dataclasses import replace
from datetime import date, timedelta
from itertools import islice, pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kovacs_core.api import report_calls
from kovacs_core.cli.access import up_or_down
from kovacs_core.client import InvalidInputError, Kind, KovacsError, LimitError, NotFoundError, RefusedError, Scope
from kovacs_core.model.access import TokenLimits
from kovacs_core.model.kept_report import ReportOrder
from kovacs_core.model.statistic import Period
from kovacs_core.node.reports.calendar import spans_of
from kovacs_core.node.reports.orders import checked_name
from kovacs_core.store.store import Store
from kovacs_core.system.home import Home
from tests.support import reports
from tests.support.agreement import AGREEMENT
from tests.support.cheater import acting_as
from tests.support.harness import GOLDEN
from tests.support.office import TEAM, month
from tests.support.roster import give_roster
from tests.support.witnessed import witnessed_company

ALICE = "alice@example.org"
MORE = 'settle_days = 3\n[datasets.skills]\ncolumns = { skill = "text" }\n'


@pytest.fixture(scope="module")
def hr(make_module_company):
    (hr,) = witnessed_company(make_module_company, "hr", signed=AGREEMENT + MORE, start=False).people
    give_roster([hr], TEAM)
    return hr


@pytest.fixture
def client(hr):
    with up_or_down(hr.home) as client:
        yield client
        for each in client.reports():
            client.remove_report(each.name)


def order(name="hours", **fields):
    return reports.order(name, **{"teams": ("Sales",), "purpose": "payroll"} | fields)


def test_an_order_gets_one_spelling_its_defaults_and_both_files(client):
    typed = order(" Q1 ", dataset="Hours", columns=(" HOURS", "day"), teams=("sales", "SALES"), every="Month")
    report = client.add_report(replace(typed, purpose="Paying out overtime", owners=("Carol@Example.org",)))
    filled = {"first_day": month(-1).first_day, "settle_days": 3, "wait_days": 90, "kind": Kind.DIRECT}
    assert report.order == order("q1", columns=("hours", "day"), every="month", owners=("carol@example.org",), **filled)
    assert (reports.csv_rows(report.path), report.is_written, client.reports()) == ([], True, [report])
    assert client.report_owners(order(teams=("Sales", "Shop"))) == [ALICE, "bob@example.org", "carol@example.org"]


def test_everyone_is_the_whole_roster_also_those_whom_the_node_has_not_met(client):
    report = client.add_report(order(teams=(), everyone=True))
    assert report.missing == (ALICE, "bob@example.org", "carol@example.org")


def test_a_repeat_changes_nothing_and_another_order_is_refused(client):
    first = client.add_report(order())
    assert client.add_report(order()) == client.add_report(order("Hours", teams=("sales",))) == first
    assert client.add_report(first.order) == first
    assert (first.missing, first.is_settled, client.waiting()) == ((ALICE, "bob@example.org"), False, [])
    with pytest.raises(InvalidInputError, match="another report named hours"):
        client.add_report(order(keep_days=5))
    assert client.change_report("hours", "go-ahead").is_settled


async def test_a_repeat_holds_when_its_first_period_would_be_another(hr):
    async with acting_as(hr) as node:
        first = node.reports.add(order(every="week"), None)
        node.clock.move(30 * 86400)
        assert node.reports.add(order(every="week"), None).order == first.order
        node.reports.remove("hours", None)


WRONG = [
    *(({"name": name}, "no name for a report") for name in ("", "../x", "a.b", "a b", "-a", "x" * 65, "ü", "\u212a")),
    *(({"name": name}, "Windows cannot store") for name in ("con", "NUL", "com1")),
    ({"dataset": ""}, "one dataset"),
    ({"dataset": "hours", "statistic": "overtime"}, "one dataset"),
    ({"dataset": "huors"}, "Did you mean"),
    ({"dataset": "hours?select=day"}, "plain name"),
    ({"dataset": "skills", "purpose": "", "every": "week"}, "no column for time"),
    ({"dataset": "skills", "purpose": "", "last_day": date(2026, 1, 1)}, "no column for time"),
    ({"columns": ("pay",)}, "no column 'pay'"),
    ({"columns": ("day&until=2026-01-01",)}, "no column"),
    ({"columns": "day"}, "tuples of names"),
    ({"purpose": ""}, "must name its purpose"),
    ({"purpose": "spying"}, "no purpose 'spying'"),
    ({"teams": ()}, "nobody to ask"),
    ({"teams": ("Sails",)}, "no team 'Sails'"),
    ({"owners": ("hr@example.org",)}, "is you"),
    ({"owners": ("a@example.org",) * 20_001}, "may ask 20,000"),
    ({"every": "day"}, "week or month"),
    ({"every": "week", "first_day": date(2001, 1, 1)}, "at most 120 periods"),
    ({"every": "week", "last_day": date(2001, 1, 1)}, "first day too"),
    ({"every": "week", "first_day": date.max}, "years 1970 to 7999"),
    ({"first_day": date(2026, 2, 1), "last_day": date(2026, 1, 1)}, "end before it begins"),
    ({"settle_days": 1}, "count from a period's end"),
    ({"keep_days": 0}, "at least one day"),
    ({"keep_days": -1}, "that many days"),
    ({"wait_days": 10**9}, "at most 36,500 days"),
    ({"format": "xlsx"}, "parquet or csv"),
    ({"justification": " "}, "justification is empty"),
    ({"justification": "x" * 2040, "on_behalf_of": ALICE}, "has room for 2,016"),
]


def test_a_wrong_order_is_refused_with_its_cause_and_leaves_nothing(client, hr):
    for fields, cause in WRONG:
        with pytest.raises(KovacsError, match=cause):
            client.add_report(order(**fields))
    assert client.reports() == list((hr.home / "reports").glob("*")) == []


def test_a_wrong_change_is_refused_with_its_cause(client):
    client.add_report(order())
    for arguments, cause in (
        (("huors", "pause"), "Did you mean"),
        (("hours", "stop"), "pause, resume, retry, go-ahead"),
        (("hours", "pause", "2026-01"), "whole report"),
        (("hours", "retry", "January"), "is no period"),
        (("hours", "retry", "2026-01"), "has not asked for 2026-01"),
    ):
        with pytest.raises(KovacsError, match=cause):
            client.change_report(*arguments)
    with pytest.raises(NotFoundError):
        client.report("")


def test_a_file_of_the_users_own_is_not_overwritten(client, hr):
    (own := hr.home / "reports/mine.results.csv").parent.mkdir(exist_ok=True)
    own.write_text("Mine")
    with pytest.raises(InvalidInputError, match="is no report's"):
        client.add_report(order("mine"))
    assert own.read_text() == "Mine"
    own.unlink()


def test_a_dataset_without_time_is_asked_for_once(client):
    report = client.add_report(order(dataset="skills", purpose=""))
    assert ([each.period for each in report.periods], report.next_day) == ([""], None)


def test_long_lists_come_in_parts_and_the_number_of_reports_is_limited(client, monkeypatch):
    monkeypatch.setattr(report_calls, "PAGE_BYTES", 1)
    monkeypatch.setattr(report_calls, "RESULTS_AT_ONCE", 1)
    monkeypatch.setattr("kovacs_core.node.reports.service.MAX_REPORTS", 3)
    for name in "cab":
        client.add_report(order(name, every="month", first_day=date(2026, 1, 1), last_day=date(2026, 2, 28)))
    assert [each.name for each in client.reports()] == ["a", "b", "c"]
    found = [(each.period, each.owner[0]) for each in client.report_results("a")]
    assert found == [("2026-01", "a"), ("2026-01", "b"), ("2026-02", "a"), ("2026-02", "b")]
    assert reports.results(client, "a", "2026-2") == {"alice": "waiting", "bob": "waiting"}
    with pytest.raises(LimitError, match="at most 3 reports"):
        client.add_report(order("d"))


async def test_a_limited_token_orders_only_within_its_limits_and_under_its_name(hr):
    async with acting_as(hr) as node:
        token = node.tokens.find(node.tokens.create("bi", [Scope.REQUEST], TokenLimits(("hours",), ("payroll",))))
        for fields in ({"purpose": "planning"}, {"dataset": "skills", "purpose": ""}, {"on_behalf_of": ALICE}):
            with pytest.raises(RefusedError):
                node.reports.add(order(**fields), token)
        node.reports.add(order(), token)
        assert node.store.waits.of_reports(ALICE)[0].purpose.tool == "bi"
        node.reports.remove("hours", token)


async def test_thirty_thousand_answers_take_no_room_from_other_waits_and_no_work_for_each_try(hr):
    owners = tuple(f"owner{n}@example.org" for n in range(10_000))
    days = {"every": "month", "first_day": date(2026, 1, 1), "last_day": date(2026, 3, 31)}
    async with acting_as(hr) as node:
        node.store.reports.add(node.reports.preview(order(teams=(), owners=owners, **days), None)[0].order)
        report = node.reports.get("hours", None)
        assert ([each.waiting for each in report.periods], node.store.waits.count_open()) == ([10_000] * 3, 0)

        steps, connection = [], node.store.database._connection
        connection.set_progress_handler(lambda: steps.append(1), 100)
        wait = node.store.waits.of_reports(owners[5000])[0]
        assert node.store.waits.get(wait.owner, wait.idempotency_key) == wait
        node.store.waits.end(wait, "No.", 0)
        await asyncio.to_thread(node.reports._driver.take_arrivals)
        assert list(node.reports.notices()) == []
        assert len(steps) < 30
        node.reports.remove("hours", None)


def test_an_order_that_an_earlier_release_stored_opens_whole(hr):
    with contextlib.closing(Store.open(Home.find(hr.home))) as store:
        sql = "INSERT INTO reports (id, name, asked, token) VALUES ('1', 'q1', ?, '')"
        store.database.run(sql, (GOLDEN / "report-order-v1.bin").read_bytes())
        (stored,) = store.reports.all()
        store.database.run("DELETE FROM reports")
    assert stored.order == ReportOrder(
        name="q1",
        justification="On behalf of: carol@example.org\nÜberstunden",
        dataset="hours",
        statistic="overtime",
        columns=("day", "hours"),
        owners=(ALICE,),
        teams=("Sales",),
        everyone=True,
        every="month",
        first_day=date(2026, 1, 15),
        last_day=date(2026, 3, 31),
        purpose="payroll",
        tool="bi",
        kind=Kind.QUERY,
        format="parquet",
        keep_days=30,
        settle_days=0,
        wait_days=90,
        on_behalf_of="carol@example.org",
    )


@given(st.dates(date(1970, 1, 1), date(7990, 1, 1)), st.integers(0, 400), st.sampled_from(["week", "month"]))
def test_the_periods_cover_exactly_the_orders_days_each_once(first, length, every):
    last = first + timedelta(length)
    spans = list(spans_of(order(every=every, first_day=first, last_day=last, settle_days=2)))
    assert (spans[0].first_day, spans[-1].last_day) == (first, last)
    assert all(one.last_day + timedelta(1) == following.first_day for one, following in pairwise(spans))
    assert len({span.period for span in spans}) == len(spans)
    for span in islice(spans, 3):
        period = Period.parse(span.period)
        assert period.first_day <= span.first_day <= span.last_day <= period.last_day
        assert span.due == span.last_day + timedelta(3)


@given(st.text("aK\u212aß-_./\\: \n\0" + "1", max_size=5))
@settings(max_examples=60)
def test_a_name_is_refused_or_is_one_plain_part_of_a_path(typed):
    with contextlib.suppress(InvalidInputError):
        name = checked_name(typed)
        assert name.replace("-", "").replace("_", "").isalnum()
        assert name.isascii()
        assert checked_name(name) == name
