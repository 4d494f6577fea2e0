"""The log and the overview of one employee with a month behind her: figures, order, search and downloads."""

import contextlib
import csv
import html
import io
import json
import re
import time
from datetime import date, datetime
from urllib.parse import parse_qs, urlencode
from zoneinfo import ZoneInfo

import pytest

from kovacs_core.client import Kind, Outcome, RefusedError, Role, UsageFilter
from kovacs_core.protocol.purpose import Purpose
from kovacs_core.store.journal import Attempt
from kovacs_core.store.store import Store
from kovacs_core.system.home import Home
from tests.support.dashboard import browsing
from tests.support.datasets import ALL, HOURS, connect_sheet
from tests.support.harness import error_line, eventually, kovacs
from tests.support.libreoffice import Formula, opened
from tests.support.pair import Pair

pytestmark = [pytest.mark.servers, pytest.mark.unix]
OVERTIME, CORRECTED, NOT_ALLOWED = "The overtime report", "Paying out März", "Just curious"
AWKWARD = '=1+1,=2+2;=3+3\n"Größe"'
DELIVERED = (Outcome.COMPLETED, Outcome.UNACKNOWLEDGED)


def write_the_past(person):
    """A request every seven hours, in spellings that a filter treats alike. Eve's last four are unfinished."""
    transcript, now = Pair().owner.transcript, time.time()
    outcomes = [*Outcome, Outcome.COMPLETED]
    people = [("carol@example.org", "Carol Stone"), ("dan@example.org", "Dan Stone")]
    data = [("plan.csv",), ("Plan.csv", "plan.csv"), ("PLAN.csv", "Working hours")]
    tools = ["Power BI", "power bi", "", "1.10", "Microsoft Teams", " ", "POWER BI"]
    with contextlib.closing(Store.open(Home(person.home))) as store, store.transaction():

        def add(role, who, purpose, hours, outcome):
            attempt = Attempt(role, *who, "web-of-trust", purpose, int((now - hours * 3600) * 1000), transcript)
            store.journal.finish(usage := store.journal.begin(attempt), outcome)
            return usage

        for n in reversed(range(1, 115)):
            purpose = Purpose(data[n % 3], "Planning", tools[n % 7], Kind.QUERY)
            add(Role.OWNER if n % 11 else Role.CONSUMER, people[n % 2], purpose, 7 * n, outcomes[n % 5])
        for hours in (30, 4, 3, 2, 1):
            eve, purpose = ("eve@example.org", "Eve"), Purpose(("plan.csv",), AWKWARD, "1.10", Kind.DIRECT)
            usage = add(Role.OWNER, eve, purpose, hours, Outcome.ABORTED)
            store.budgets.debit(usage, eve[0], now - hours * 3600)


@pytest.fixture(scope="module")
def alice(make_module_company):
    company = make_module_company("alice", settings=HOURS, start=False)
    alice, bob = company.people[0], company.hire("bob@example.org", {"node.name": "Bob Becker"})
    company.introduce()
    write_the_past(alice)
    company.start()
    connect_sheet(alice)
    mistyped = bob.client.request(alice.id, ALL, "A typo").usage
    bob.client.request(alice.id, ALL, OVERTIME, tool="Excel")
    bob.client.request(alice.id, ALL, "To be erased", tool="Excel")
    with pytest.raises(RefusedError):
        bob.client.request(alice.id, "pay.csv", NOT_ALLOWED)

    def find(why):
        return next(alice.client.usages(UsageFilter(search=why)), None)

    bob.client.rectify(mistyped.id, CORRECTED)
    alice.client.answer(*eventually(alice.client.petitions), approve=True)
    eventually(lambda: find(CORRECTED))
    for erased in (eventually(lambda: find("To be erased")), find(AWKWARD)):
        alice.client.erase(erased.id, local=True)
    return alice


def figures(overview):
    """Each link into a filtered log, with the number that stands last in its list item, or else in the link."""
    for part in re.findall(r"<li>.*?</li>|<a .*?</a>", overview, re.DOTALL):
        if link := re.search(r'href="[^"]*(/log\?[^"]*)"', part):
            yield html.unescape(link[1]), int(re.findall(r"\d+", re.sub("<.*?>", " ", part, flags=re.DOTALL))[-1])


def rows(page, link):
    """The ids on all pages that a link leads to, each of which must state their number."""
    found, totals = [], set()
    while link:
        text = page(link)
        found += re.findall(r'/usage/(\w+)"', text)
        totals.add(int(next(iter(re.findall(r"(?:Requests|Anfragen): (\d+)", text)), 0)))
        older = re.search(r'rel="next" href="[^"]*(/log\?[^"]*)"', text)
        link = older and html.unescape(older[1])
    assert totals == {len(found)} == {len(set(found))}
    return found


def zone_whose_midnight_was_skipped():
    day = time.gmtime().tm_yday
    return f"STD3:30DST,{(day - 7) % 365}/0,{(day + 100) % 365}/0"


@pytest.mark.parametrize("zone", ["Pacific/Kiritimati", zone_whose_midnight_was_skipped()], ids=["east", "summer"])
def test_every_figure_is_the_number_of_rows_that_it_opens(alice, in_zone, zone):
    in_zone(zone)
    with browsing(alice) as page:
        overview = page("/")
        shown = list(figures(overview))
        assert [(link, len(rows(page, link))) for link, _ in shown] == shown
    # Two notices, the unread ones, three periods, two outcomes, three people, four tools and three data.
    assert len(shown) == 18
    assert "Eve broke off 4 exchanges within a day. Your log holds 3 of them." in overview
    mine = [each for each in alice.client.usages() if each.role is Role.OWNER and each.outcome in DELIVERED]
    for link, figure in shown[3:6]:
        first = date.fromisoformat(parse_qs(link)["from"][0])
        assert figure == sum(date(*time.localtime(each.time.timestamp())[:3]) >= first for each in mine)


def test_a_corrected_usage_keeps_its_place_and_a_page_outlives_its_last_row(alice):
    usages = list(alice.client.usages())
    assert [each.justification for each in usages[:3]] == [NOT_ALLOWED, OVERTIME, CORRECTED]
    assert [each.time for each in usages] == sorted((each.time for each in usages), reverse=True)
    first = alice.client.page(size=len(usages) - 2)
    alice.client.erase(first.usages[-1].id, local=True)
    assert alice.client.page(token=first.next_page_token).usages == tuple(usages[-2:])


def test_an_employee_clicks_the_figures_and_types_what_the_page_shows(alice, visit):
    page = visit(alice)
    reasons = page.locator(".usages .why")
    assert "New" in page.locator(".usages li", has_text=NOT_ALLOWED).inner_text()
    assert reasons.all_inner_texts()[:3] == [NOT_ALLOWED, OVERTIME, CORRECTED]
    for name in ("Today", "Refused"):
        page.goto(page.base)
        link = page.locator("#figures").get_by_role("link", name=name)
        figure = (link.locator("b") if name == "Today" else link.locator("+ span")).inner_text()
        link.click()
        page.wait_for_url("**/log?*")
        assert reasons.count() == int(figure)

    def show(label, typed):
        page.goto(f"{page.base}log")
        page.get_by_text("Filters").click()
        page.get_by_label(label, exact=True).fill(typed)
        page.get_by_role("button", name="Show").click()
        page.wait_for_url("**/log?*")
        assert page.get_by_label(label, exact=True).input_value() == typed
        return reasons.all_inner_texts()

    assert show("Search", "Working hours")[:2] == [OVERTIME, CORRECTED]
    assert show("Search", "bob overtime") == show("Tool", "excel") == [OVERTIME]
    assert show("Person", "Bob Becker") == [NOT_ALLOWED, OVERTIME, CORRECTED]
    assert show("Data", "working hours") == [OVERTIME, CORRECTED]
    show("Person", "Stone")
    assert "Carol Stone (carol@example.org), Dan Stone" in page.get_by_role("alert").inner_text()
    for label, choice in {
        "Person": "Bob Becker (bob@example.org)",
        "Data": "Working hours (hours)",
        "Tool": "Excel",
    }.items():
        assert choice in page.get_by_label(label, exact=True).evaluate(
            "e => [...e.list.options].map(o => o.label || o.value)"
        )


@pytest.mark.parametrize(
    ("language", "searches"),
    [
        (
            "en",
            {
                "Bob Becker used Working hours": [OVERTIME, CORRECTED],
                "Becker, Bob refused": [NOT_ALLOWED],
                "bob@example.org · Excel": [OVERTIME],
                "MA\u0308RZ": [CORRECTED],
                '"overtime report" bob': [OVERTIME],
                '"report overtime"': [],
                "bob planning": [],
                "%": [],
                "…": [],
                " ".join(f"x{n}" for n in range(2000)): [],
            },
        ),
        ("de", {"Bob Becker hat nach pay.csv gefragt": [NOT_ALLOWED], "bob übergeben": [OVERTIME, CORRECTED]}),
    ],
    ids=["en", "de"],
)
def test_a_search_takes_words_from_anywhere_in_a_row(alice, language, searches):
    reasons = {each.id: each.justification for each in alice.client.usages()}
    with browsing(alice, language) as page:
        found = {q: [reasons[each] for each in rows(page, f"/log?{urlencode({'q': q})}")] for q in searches}
    assert found == searches


def test_a_wrong_filter_is_explained_in_the_form_that_still_holds_it(alice):
    with browsing(alice) as page:
        for query, words in {
            "person=Bob+Beker": "nobody called",
            "from=2026-02-02&until=2026-02-01": "Swap the two days",
            "since=0001-01-01": "Write a day as",
            "page=7": "no page token",
        }.items():
            text = page(f"/log?q=kept&{query}", 400)
            assert words in text
            assert 'value="kept"' in text


def test_the_command_line_takes_and_offers_the_same_names(alice):
    def listed(*options):
        return [
            each["justification"] for each in json.loads(kovacs(alice.home, "log", "list", "--json", *options).stdout)
        ]

    assert listed("--counterpart", "Bob Becker", "--datum", "Working hours") == [OVERTIME, CORRECTED]
    assert listed("--search", "bob overtime") == listed("--tool", "excel") == [OVERTIME]
    assert set(listed("--tool", "teams")) == {"Planning"}
    assert "carol@example.org" in error_line(alice.home, "log", "export", "--counterpart", "Stone")
    assert "Working hours (hours)" in kovacs(alice.home, "log", "list", "--datum", "Overtime").stderr
    tab = {"_KOVACS_COMPLETE": "complete_bash", "COMP_WORDS": "kovacs log list --counterpart b", "COMP_CWORD": "4"}
    assert kovacs(alice.home, env=tab).stdout.split() == ["bob@example.org"]


def test_a_programs_search_is_still_one_phrase(alice):
    assert not alice.client.page(UsageFilter(search="bob overtime")).usages
    assert len(alice.client.page(UsageFilter(search="working hours", counterpart="bob@example.org")).usages) == 2


def test_a_download_opens_right_in_its_readers_spreadsheet(alice, in_zone, tmp_path):
    in_zone("Europe/Berlin")
    files = {name: tmp_path / f"{name}.csv" for name in ("de", "en", "command", "program", "plain")}
    for language in ("de", "en"):
        with browsing(alice, language) as page:
            files[language].write_bytes(page("/log/export?format=csv"))
    kovacs(alice.home, "log", "export", "--spreadsheet", "--language", "de", "--out", files["command"])
    assert "--spreadsheet" in kovacs(alice.home, "log", "export", "--language", "de", "--out", files["program"]).stderr
    files["plain"].write_text('"=1+1";"1.10.26"\n')
    german, by_command, plain, english_in_german = opened(
        [files[name] for name in ("de", "command", "plain", "en")], "de-DE", tmp_path
    )
    english, german_in_english = opened([files["en"], files["de"]], "en-GB", tmp_path)
    assert plain == [[Formula("of:=1+1"), datetime(2026, 10, 1)]]  # noqa: DTZ001 - What unguarded cells become.

    usages = list(alice.client.usages())
    times = [each.time.astimezone(ZoneInfo("Europe/Berlin")).replace(tzinfo=None, microsecond=0) for each in usages]
    for sheet, expected in (
        (german, {"Wessen Daten": "Meine", "Ergebnis": "Übergeben", "Daten": "Working hours (day, hours, project)"}),
        (english, {"Whose data": "Mine", "Outcome": "Delivered", "Tool": "Excel", "The reason given": OVERTIME}),
    ):
        headings, *lines = sheet
        assert dict(zip(headings, lines[1], strict=True)).items() >= expected.items()
        assert [line[0] for line in lines] == times
        assert {type(cell) for line in lines for cell in line[1:]} == {str}
        assert lines[3][6].replace("'", "") == AWKWARD
    assert [line[:11] for line in by_command] == [line[:11] for line in german]
    assert not any(isinstance(cell, Formula) for line in (*german_in_english, *english_in_german) for cell in line)

    row = list(csv.DictReader(io.StringIO(files["program"].read_bytes().decode("utf-8-sig"), newline="")))[1]
    assert (row["outcome"], row["data"], row["time"][-1]) == ("completed", ALL, "Z")


def test_the_report_names_data_and_filters_as_the_page_does(alice, in_zone):
    in_zone("Pacific/Kiritimati")
    with browsing(alice, "de") as page:
        report = page("/log/export?format=html&datum=hours&from=2020-01-01&outcome=delivered").decode()
    assert "Daten “Working hours”, Von “01.01.2020, 00:00”, Übergeben, oder" in report
    assert report.count("Working hours (day, hours, project)") == 2
