"""How purposes and contributions appear on the pages, in the terminal and in downloads."""

import csv
import html
import io
import json
import re
from dataclasses import replace
from types import SimpleNamespace
from unittest import mock

import pytest

from kovacs_core.client import Client, KovacsError, Outcome, UsageFilter
from kovacs_core.model.statistic import Period
from kovacs_core.protocol.contribution import name_of
from tests.dashboard.accessibility import assert_accessible
from tests.evidence.test_agreement import write_breach
from tests.support.agreement import AGREEMENT
from tests.support.dashboard import browsing
from tests.support.datasets import connect_sheet
from tests.support.harness import eventually, kovacs
from tests.support.sums import follows_record
from tests.support.witnessed import witnessed_company

TITLE = "Paying <b>out</b> overtime"
SIGNED = re.sub(r"audience = .*", 'audience = ["carol@example.org"]', AGREEMENT.replace("Paying out overtime", TITLE))
SHEET = """day,hours,breaks
2025-03-02,1.5,1
2025-03-31,149.750001,1
2025-04-01,200,1
2025-04-02,200,1
2025-06-01,7,1
"""


@pytest.fixture(scope="module")
def firm(make_module_company):
    """Each of Alice's usages goes by its justification."""
    witnessed = witnessed_company(make_module_company, "alice", "carol", signed=SIGNED)
    alice, carol = witnessed.people
    connect_sheet(alice, SHEET)
    eventually(lambda: follows_record(alice))
    (statistic,) = carol.client.agreement().statistics

    def masked(period, purpose="payroll"):
        return name_of(statistic, Period.parse(period), purpose)

    for why, name in {
        "within": masked("2025-03"),
        "clamped": masked("2025-04"),
        "empty": masked("2025-05"),
        "known": masked("2025-06"),
        "rows": "hours?select=day,hours&from=2025-06-01&purpose=planning",
        "breaks": "hours?select=day,breaks&purpose=planning",
    }.items():
        carol.client.request(alice.id, str(name), why, kind="aggregation")
    with pytest.raises(KovacsError):
        carol.client.request(
            alice.id, str(replace(masked("2025-07"), definition="0" * 32)), "refused", kind="aggregation"
        )
    eventually(lambda: len(list(alice.client.usages())) == 7)
    ids = {each.justification: each.id for each in alice.client.usages()}
    return SimpleNamespace(alice=alice, carol=carol, ids=ids, bundle=witnessed.bundle)


def words(page):
    assert "<b>out</b>" not in page
    text = " ".join(html.unescape(re.sub("<[^>]*>", " ", page)).split())
    assert "definition=" not in text
    return text


def test_her_page_says_that_she_was_counted_and_how_her_figure_came_about(firm):
    with browsing(firm.alice) as page:
        within, clamped, empty = (words(page(f"/usage/{firm.ids[why]}")) for why in ("within", "clamped", "empty"))
        assert len(page(f"/usage/{firm.ids['within']}/copy/0")) == 162
        assert "Your node keeps the figure" in page(f"/usage/{firm.ids['within']}/erase")
    assert "You were counted in Hours per month for March 2025 Carol cannot see your figure." in within
    assert "Your figure 151.250001 It comes from Working hours, from 1 Mar 2025 until 31 Mar 2025." in within
    assert f"Purpose {TITLE} (payroll) Carol signed this." in within
    for fact in ("at least 4 other people", "is not told whether the council released", "162 B that look random"):
        assert fact in within
    assert all(fact in clamped for fact in ("Your figure 300.5 ", "adds up to 400", "between -50 and 300.5"))
    assert all(fact in empty for fact in ("Your figure No rows", "at least 5 other people"))


def test_she_is_warned_before_she_hands_the_council_her_masked_figure(firm, tmp_path):
    with browsing(firm.alice) as page:
        assert page(f"/usage/{firm.ids['within']}").count("the works council could work out your figure") == 2
    export = "evidence", "export", firm.ids["within"], "--out", tmp_path / "evidence"
    assert "It holds no data." in firm.alice.run(*export)
    assert "the works council could work out the figure" in firm.alice.run(*export, "--with-data")


def test_she_finds_her_key_for_sums_without_a_terminal(firm):
    with browsing(firm.alice) as page:
        assert f"Your key for sums {firm.alice.client.own_key()}" in words(page("/company"))


def test_no_page_says_that_something_was_hidden_from_a_consumer_who_has_the_rows(firm):
    with browsing(firm.alice) as page:
        known, rows = (words(page(f"/usage/{firm.ids[why]}")) for why in ("known", "rows"))
    assert "in other usages they got rows of Working hours" in known
    assert all(fact in rows for fact in ("Carol used Working hours", "only a claim: the data are not masked"))
    assert not any("cannot see" in each for each in (known, rows))


def test_a_refused_request_is_never_called_counted(firm):
    with browsing(firm.alice) as page:
        shown = words(page(f"/usage/{firm.ids['refused']}"))
    assert "Carol asked for your masked figure for overtime, July 2025" in shown
    for text in (shown, kovacs(firm.alice.home, "log", "show", firm.ids["refused"]).stdout):
        assert not any(each in text for each in ("counted", "Your figure", "cannot see"))


def test_the_page_works_on_a_node_that_lacks_the_figure_and_the_dataset(firm):
    with mock.patch.multiple(Client, own_figures=lambda _: [], datasets=lambda _: []), browsing(firm.alice) as page:
        shown = words(page(f"/usage/{firm.ids['within']}"))
    assert all(fact in shown for fact in ("counted in Hours per month", "does not have your figure"))


def test_a_provider_may_know_the_rows_and_without_a_receipt_nothing_is_certain(firm):
    client = firm.alice.client
    provided = [replace(each, providers=("c*@example.org",)) for each in client.datasets()]
    usage = replace(client.usage(firm.ids["within"]), outcome=Outcome.UNACKNOWLEDGED)
    with mock.patch.multiple(Client, datasets=lambda _: provided, usage=lambda *_: usage), browsing(firm.alice) as page:
        shown = words(page(f"/usage/{usage.id}"))
    assert all(fact in shown for fact in ("they are a provider of Working hours", "What Carol may have got"))
    assert not any(each in shown for each in ("counted", "cannot see"))


def test_the_overview_tells_sums_from_rows_and_its_links_list_what_it_counted(firm):
    with browsing(firm.alice) as page:
        overview = page("/")
        links = re.findall(r'href="[^"]*(/log\?[^"]*contributions=yes[^"]*)"', overview)
        assert ["Requests: 4" in words(page(html.unescape(link))) for link in links] == [True, True]
    assert "Today 6 4 for sums" in words(overview)
    assert "Working hours 6 Rows or files: 2 Masked, for sums: 4" in words(overview)


def test_the_log_and_its_downloads_take_a_purpose_or_a_statistic_by_name_or_title(firm):
    with browsing(firm.alice) as page:
        for query, count in {
            "purpose=Planning capacity": 2,
            "purpose=PAYROLL": 5,
            "statistic=hours per month": 5,
        }.items():
            assert f"Requests: {count} " in words(page(f"/log?{query}"))
        assert "Nothing matches." in words(page("/log?purpose=pay"))
        assert words(page("/case?purpose=planning")).count("Carol used Working hours") == 2
        sheet = page("/log/export?purpose=payroll&q=within").decode("utf-8-sig")
        report = words(page("/log/export?format=html&purpose=payroll").decode())
    (row,) = csv.DictReader(io.StringIO(sheet))
    assert (row["Data"], row["Purpose"]) == ("a masked figure for Hours per month, March 2025", f"{TITLE} (payroll)")
    assert (report.count(f"Purpose: {TITLE} (payroll)"), "Filters: Purpose “payroll”" in report) == (5, True)


def test_the_terminal_shows_the_same(firm):
    def run(*arguments):
        return kovacs(firm.alice.home, "log", *arguments)

    shown = run("show", firm.ids["within"]).stdout
    assert "You were counted in Hours per month for March 2025. Carol cannot see your figure." in shown
    assert all(fact in shown for fact in ("Your figure: 151.250001", f"{TITLE} (payroll)", "masked, for a team's sum"))
    found = json.loads(run("show", firm.ids["clamped"], "--json").stdout)
    assert (found["purposes"], found["statistic"], found["period"]) == (["payroll"], "overtime", "2025-04")
    assert [found["own_figure"][name] for name in ("rows", "total", "figure")] == [2, "400", "300.5"]
    listed = run("list", "--statistic", "overtime", "--search", "within").stdout
    assert re.search(r"masked figure: overtime 2025-03 +payroll +within", listed)
    exported = csv.DictReader(io.StringIO(run("export", "--format=csv", "--purpose=Planning capacity").stdout))
    assert [each["purpose_titles"] for each in exported] == ["Planning capacity"] * 2
    assert "Planning capacity (planning)" in run("list", "--purpose", "plans").stderr


def test_the_api_gives_the_verifiers_words_on_the_agreement(firm):
    firm.alice.client.export_evidence(firm.ids["rows"], file := io.BytesIO())
    anchors = firm.bundle.text(), firm.alice.client.card(), firm.carol.client.card()
    report = firm.alice.client.verify_evidence([file.getvalue()], [each.encode() for each in anchors])
    assert (report.purpose_titles, len(report.agreement), report.outside_agreement) == (("Planning capacity",), 2, ())


def test_a_watcher_gets_only_its_purpose_with_the_title(firm):
    changes = firm.alice.client.watch(UsageFilter(purpose=" Planning "), cursor="0")
    usages = (each.usage for each in changes if each.usage)
    assert [next(usages).purpose_titles for _ in range(2)] == [("Planning capacity",)] * 2
    changes.close()


def test_the_consumer_sees_what_it_got_and_no_figure(firm):
    (usage,) = firm.carol.client.usages(UsageFilter(search="within"))
    with browsing(firm.carol) as page:
        shown = words(page(f"/usage/{usage.id}"))
    assert "Alice gave you a masked figure for Hours per month, March 2025" in shown
    assert ("What you got" in shown, "You signed this." in shown, "151" in shown.partition("Technical")[0]) == (
        True,
        True,
        False,
    )


@pytest.mark.servers
def test_the_pages_fit_a_phone_in_german(firm, in_german, tmp_path):
    page = in_german(firm.alice)
    for path in ("", "log?purpose=payroll", f"usage/{firm.ids['known']}", f"usage/{firm.ids['within']}"):
        page.goto(page.base + path)
        assert_accessible(page, 360)
    assert re.fullmatch("Sie wurden für März 2025 in „?Hours per month“? mitgezählt", page.inner_text("h1"))
    assert page.inner_text(".own-figure") == "151,250001"
    with (tmp_path / "evidence").open("wb") as file:
        firm.alice.client.export_evidence(firm.ids["within"], file)
    anchors = {"profile": firm.bundle.text(), "alice": firm.alice.client.card(), "carol": firm.carol.client.card()}
    for name, text in anchors.items():
        (tmp_path / name).write_text(text)
    page.goto(page.base + "verify")
    page.set_input_files("[name=evidence]", tmp_path / "evidence")
    page.set_input_files("[name=anchors]", [tmp_path / name for name in anchors])
    page.click("main button.primary")
    assert "„Hours per month“, März 2025" in page.inner_text(".verdict h2")
    assert TITLE in page.inner_text(".agreement")
    assert_accessible(page, 360)
    evidence, *anchors = write_breach(tmp_path)
    page.set_input_files("[name=evidence]", evidence)
    page.set_input_files("[name=anchors]", anchors)
    page.click("main button.primary")
    assert "erlaubt den Zweck „<i>dismissal“ für hours nicht" in page.inner_text(".outside")
    assert page.locator(".verdict.good").count() == 1
