"""The analyst's pages, on real nodes. HR may ask for rows, Alice manages Sales, and Bob may ask for nothing."""

import html
import re
from datetime import date, timedelta
from pathlib import Path

import pytest

from kovacs_core.client import Client, ReportResult
from kovacs_core.dashboard.reports import deletions, objections, showing
from kovacs_core.language import report_words
from kovacs_core.model.kept_report import Answer, ReportState
from kovacs_core.model.statistic import MONTH, Period
from tests.dashboard.accessibility import assert_accessible
from tests.dashboard.test_german import german
from tests.support.agreement import AGREEMENT
from tests.support.dashboard import browsing
from tests.support.datasets import connect_sheet
from tests.support.forms import Page
from tests.support.harness import eventually
from tests.support.reports import add_report, csv_rows, results, settled
from tests.support.roster import give_roster
from tests.support.witnessed import witnessed_company

HOSTILE = "<img src=x onerror=alert(1)>\"'><b id=injected>"
ALICE, BOB, ABSENT = "alice@example.org", "bob@example.org", "absent@example.org"
TEAM = f"Support {HOSTILE}"
ROSTER = {"alice": (TEAM, ""), "absent": (TEAM, ""), "hr": ("People", ""), "bob": ("Sales", "alice")}
ROSTER |= {f"seller{n}": ("Sales", "alice") for n in range(4)} | {"lone": ("Tiny", "alice")}
FIGURE, BOBS_ROWS = "7.654321", 37
ROWS, SUMS = "/reports/new/rows/hours", "/reports/new/sums/overtime"
ORDER = {"name": "made", "justification": "Lohn", "purpose": "payroll", "column": ["day", "hours"], "addresses": BOB}
TODAY = date.today()  # noqa: DTZ011
LAST_MONTH = Period.around((TODAY - timedelta(1)).replace(day=1) - timedelta(1), MONTH)
MONTH_BEFORE = Period.around(LAST_MONTH.first_day - timedelta(1), MONTH)


@pytest.fixture(scope="module")
def people(make_module_company):
    signed = AGREEMENT.replace('audience = ["hr@example.org"]', 'audience = ["hr@example.org"]\nmanagers = true')
    world = witnessed_company(make_module_company, "hr", "alice", "bob", signed=signed, start=False)
    world.company.hire(ABSENT)
    world.company.introduce()
    for each in (*world.people, world.council):
        each.start()
    give_roster([*world.people, world.council], ROSTER)
    for person, rows in zip(world.people[1:], (1, BOBS_ROWS), strict=True):
        lines = [f"{month.first_day},{FIGURE},0\n" for month in (MONTH_BEFORE, LAST_MONTH)]
        connect_sheet(person, "day,hours,breaks\n" + "".join(lines * rows))
    return world.people


@pytest.fixture
def hr(people):
    """With nothing left over from another test."""
    yield (hr := people[0])
    for each in hr.client.reports():
        hr.client.remove_report(each.name)
    for each in hr.client.objections():
        hr.client.accept_objection(each.usage_id)
    hr.client.finish_deletion_tasks([each.id for each in hr.client.deletion_tasks()])


@pytest.fixture(scope="module")
def page(people):
    with browsing(people[0]) as page:
        yield page


def text(shown):
    assert "<b id=injected>" not in shown
    return " ".join(Page(shown[shown.index("<main") :]).text.split())


def persons(shown):
    return re.findall(r'class="text person"[^>]*>([^<]*)', shown)


def choices(shown, name):
    fields = [each for form in Page(shown).forms for each in form.fields if each.name == name]
    return [value for each in fields for value in each.options or [each.attributes.get("value")]]


def asked(person):
    return len(list(person.client.usages()))


def monthly(hr, **fields):
    fields = {"owners": (BOB, ALICE), "purpose": "payroll", "first_day": MONTH_BEFORE.first_day} | fields
    return add_report(hr.client, every="month", **fields)


def objected(hr, owner, words="Nein", place=""):
    """To a new usage that no report keeps, if it has a place. Otherwise to the latest."""
    if place:
        usage = hr.client.request(owner.id, "hours", "Kopie", purpose="planning").usage
        hr.client.note_place(usage.id, place)
    before = len(hr.client.objections())
    owner.client.send_message(next(owner.client.usages()).id, "objection", words)
    return eventually(lambda: len(found := hr.client.objections()) > before and found)


def test_every_state_and_answer_has_its_words_and_a_later_one_stands_for_itself():
    assert (set(report_words.ANSWERS), set(report_words.STATES)) == (set(Answer), set(ReportState))
    assert report_words.words_for("new", report_words.ANSWERS).name == "new"


def test_each_person_is_offered_only_what_profile_and_roster_allow(people, page):
    _hr, alice, bob = people
    form = page(ROWS)
    assert (choices(form, "team"), choices(form, "purpose")) == (["Sales", TEAM, "Tiny"], ["", "payroll", "planning"])
    assert "Sums of" not in text(page("/reports"))
    page(SUMS, 404)
    with browsing(alice) as hers:
        form = hers(ROWS)
        assert [choices(form, each) for each in ("team", "everyone", "addresses")] == [["Sales", "Tiny"], [], []]
        assert choices(form, "owner") == [BOB, "lone@example.org", *(f"seller{n}@example.org" for n in range(4))]
        assert "only the people whom you manage" in hers(ROWS, 400, **ORDER | {"addresses": ABSENT})
        assert "does not let you ask the team" in hers(ROWS, 400, **ORDER, team=TEAM)
        assert choices(form := hers(SUMS), "team") == ["Sales"]
        assert str(LAST_MONTH) in choices(form, "period")[:2]
        assert ">Reports<" in hers("/")
    with browsing(bob) as his:
        assert "report" not in his("/").lower()
        his(ROWS, 404)


def test_nothing_is_sent_before_the_preview_which_shows_what_the_owner_then_reads(hr, people, page):
    bob, before = people[2], asked(people[2])
    order = ORDER | {"name": " Made ", "justification": HOSTILE, "every": "month", "team": TEAM, "keep_days": "120"}
    order |= {"addresses": "Becker, Bob <Bob@example.org>;", "first_day": str(MONTH_BEFORE.first_day), "format": "csv"}
    order |= {"last_day": str(LAST_MONTH.last_day)}
    preview = page(ROWS, **order)
    assert persons(preview) == [ABSENT, ALICE, BOB]
    assert all(each in text(preview) for each in (HOSTILE, "2 periods have ended", "90, counted from", "not logged"))
    assert (hr.client.reports(), asked(bob)) == ([], before)

    assert "The report is made" in page(ROWS, confirmed=True, **order)
    assert len(csv_rows(settled(hr.client, "made", waiting=2).path)) == 2 * (1 + BOBS_ROWS)
    first = next(each for each in bob.client.usages() if f"from={MONTH_BEFORE.first_day}" in each.data[0])
    with browsing(bob) as his:
        read, listed = text(his(f"/usage/{first.id}")), text(his("/log"))
    assert "Whoever reads that report is not logged" in read
    assert len(set(re.findall(r"hours\) from (.*?) says that these data are kept in a report until", listed))) == 2
    for term in ("Purpose", "Data", "Tool", "Kind of use"):
        assert html.unescape(re.search(f"<dt>{term}<dd[^>]*>([^<]+)", preview)[1]) in read
    assert "named made already" in page(ROWS, 400, **order)


def test_the_form_leaves_days_for_late_rows_and_the_preview_says_when_it_asks(hr, page):
    assert "It asks now, and only once" in page(ROWS, **ORDER)
    assert "late rows: 1." in text(page(ROWS, **ORDER, every="week"))
    order = ORDER | {"every": "month", "first_day": str(LAST_MONTH.first_day), "settle_days": "40"}
    due = LAST_MONTH.last_day + timedelta(41)
    assert f"It asks first on {due.day} {due:%b %Y}." in text(page(ROWS, **order))
    assert "late rows<dd>40" in page(ROWS, confirmed=True, **order)
    assert hr.client.report("made").next_day == due


def test_a_preview_of_other_people_does_not_count(hr, page):
    accepted = re.search(r'name="kovacs-confirmed" value="(.*?)"', page(ROWS, **ORDER))[1]
    assert persons(page(ROWS, **ORDER | {"addresses": f"{BOB} {ALICE}", "kovacs-confirmed": accepted})) == [ALICE, BOB]
    assert hr.client.reports() == []


@pytest.mark.parametrize(
    ("mistake", "error"),
    [
        ({"name": "../x"}, "is no name for a report"),
        ({"column": []}, "at least one column"),
        ({"addresses": ""}, "Choose whom to ask"),
        ({"addresses": f"alice, {BOB}"}, "knows no colleague alice."),
        ({"addresses": HOSTILE}, "is not an id"),
        ({"purpose": ""}, "Choose a purpose"),
        ({"keep_days": "-1"}, "Write a number of days"),
        ({"keep_days": "9" * 5000}, "Write a number of days"),
        ({"settle_days": "5"}, "Give a last day"),
        ({"first_day": "31.12.2026"}, "Write a day as"),
        ({"first_day": "1971-01-01", "every": "week"}, "Begin later"),
        ({"every": "year"}, "Choose week or month"),
    ],
)
def test_a_mistake_is_named(page, mistake, error):
    assert error in text(page(ROWS, 400, **ORDER | mistake))


def test_a_report_says_who_is_missing_and_obeys_its_buttons(hr, page):
    report = monthly(hr, owners=(BOB, ABSENT), waiting=2)
    shown, latest = page("/reports/hours"), {"period": str(LAST_MONTH)}
    assert all(each in text(shown) for each in (report.path, report.results_path, "1 of 2", "No answer yet"))
    assert persons(page("/reports/hours?result=missing")) == [ABSENT]
    eventually(lambda: "Their node could not be reached." in page("/reports/hours"))
    assert persons(page("/reports/hours?q=BOB")) == [BOB]
    assert "People missing: 1" in text(page("/reports"))
    page("/reports/hours?period=1999-01", 404)

    assert "Not reached" in page("/reports/hours", confirmed=True, action="go-ahead", **latest)
    assert [results(hr.client, period=str(each))["absent"] for each in (MONTH_BEFORE, LAST_MONTH)] == [
        "waiting",
        "offline",
    ]
    assert "No answer yet" in page("/reports/hours", confirmed=True, action="retry", **latest)
    for action, state in (("pause", "paused"), ("resume", "active")):
        page("/reports/hours", action=action, **latest)
        assert hr.client.report("hours").state == state

    assert "is removed" in page("/reports/hours/remove", confirmed=True)
    assert not Path(report.path).exists()
    for address in ("/reports/hours", "/reports/hours/remove"):  # As from another tab.
        assert "has been removed meanwhile" in page(address, action="pause")
    page("/reports/hours", 404)


def test_a_manager_orders_sums_and_is_warned_before_the_group_is_fixed(people):
    alice = people[1]
    order = {"name": "sums", "justification": "Plan", "purpose": "planning", "team": "Sales", "period": "2026-03"}
    with browsing(alice) as hers:
        assert "a masked figure for Hours per month, March 2026" in text(hers(SUMS, **order))
        hers(SUMS, confirmed=True, **order)
        made = alice.client.report("sums").order
        assert (made.statistic, made.first_day, made.last_day) == ("overtime", date(2026, 3, 1), date(2026, 3, 31))
        eventually(lambda: BOB in persons(hers("/reports/sums")))
        assert "for ever" in hers("/reports/sums", action="go-ahead", period="2026-03")
    alice.client.remove_report("sums")


def test_an_objection_is_overruled_only_with_an_answer_and_accepted_for_good(hr, people, page):
    path, bob = monthly(hr, first_day=LAST_MONTH.first_day).path, people[2]
    (objection,) = objected(hr, bob, HOSTILE)
    link, form = f"/objections?usage={objection.usage_id}", f"/objections/{objection.usage_id}"
    assert all(link in page(each) for each in ("/", "/reports/hours"))
    assert HOSTILE in text(page(link))
    assert "write an answer" in page(form, 400, decision="overrule", answer=" ")
    page(form, confirmed=True, decision="overrule", answer="The law demands it")
    eventually(lambda: {row[0] for row in csv_rows(path)} == {ALICE, BOB} and not hr.client.objections())
    assert "no longer open" in page(form, 400, decision="accept")

    objected(hr, bob)
    assert "No objection is open" in page(form, confirmed=True, decision="accept")
    assert (results(hr.client)["bob"], [row[0] for row in csv_rows(path)]) == ("deleted", [ALICE])


def test_tasks_are_ticked_off_by_file_or_singly_and_never_unseen(hr, people, page, monkeypatch):
    _hr, alice, bob = people

    def whole_files():
        return re.findall(r'name="all" value="(.*?)"', page("/deletions"))

    objected(hr, bob, place=HOSTILE)
    (stale,) = whole_files()
    objected(hr, alice, place=HOSTILE)
    assert "has changed meanwhile" in page("/deletions", 400, all=stale)
    objected(hr, alice, place="other.csv")
    objected(hr, bob, place="other.csv")
    assert HOSTILE in text(shown := page("/deletions"))
    assert persons(shown) == [ALICE, BOB] * 2
    assert {"deletions", "objections"} <= {link.rpartition("/")[2] for link in Page(page("/")).links}
    assert persons(page("/deletions", all=whole_files()[0])) == [ALICE, BOB]

    monkeypatch.setattr(deletions, "PAGE_TASKS", 1)
    assert persons(page("/deletions?page=99")) == [BOB]
    assert f"{HOSTILE} Tasks: 2" in text(page("/deletions", all=whole_files()[0]))
    assert "Tasks ticked off: 2" in page("/deletions", confirmed=True, all=whole_files()[0])
    first, second = hr.client.deletion_tasks()
    assert first.places == second.places == ("other.csv",)
    page("/deletions", confirmed=True, task=first.id)
    assert hr.client.deletion_tasks() == [second]
    assert "no longer open" in page("/deletions", 400, task=first.id)


def test_a_task_with_a_second_file_is_not_ticked_off_with_the_first(hr, people, page):
    objected(hr, people[1], place="a.csv")
    both = next(each for each in objected(hr, people[2], place="a.csv") if each.owner == BOB)
    hr.client.note_place(both.usage_id, "b.csv")
    page("/deletions", confirmed=True, all=re.search(r'name="all" value="(.*?)"', page("/deletions"))[1])
    assert [(each.owner, each.places) for each in hr.client.deletion_tasks()] == [(BOB, ("a.csv", "b.csv"))]


def test_no_page_ranks_or_profiles_people_or_offers_a_download(hr, people, page, monkeypatch):
    monthly(hr)
    monthly(hr, name="only-bob", owners=(BOB,))
    for each in (people[2], people[1]):
        objected(hr, each, place="copy.csv")
    addresses = ["/reports", "/reports/hours?period=&q=bob", "/reports/hours?sort=rows&period="]
    for address in addresses:
        shown = page(address)
        assert isinstance(shown, str), f"{address} is a download"
        words = text(re.sub(r"<code.*?</code>|\d\d:\d\d", "", shown))
        assert FIGURE not in words, address
        assert not re.search(rf"\b({BOBS_ROWS}|{2 * BOBS_ROWS}|{2 * BOBS_ROWS + 2})\b", words), address
        assert persons(shown) == sorted(set(persons(shown))), address
        assert re.findall(r"\b(?:alice|bob)@example\.org", words) == [p for p in persons(shown) if p in (ALICE, BOB)]
        links = [re.sub("^/[^/]*|#.*", "", each) for each in Page(shown[shown.index("<main") :]).links]
        assert all(re.match("/(reports|objections|deletions|usage/)", each) for each in links), address
        addresses += [each for each in dict.fromkeys(links) if each not in addresses and "/usage/" not in each]
    assert {"/objections", "/deletions", f"/reports/only-bob?period={MONTH_BEFORE}"} <= set(addresses)

    monkeypatch.setattr(objections, "PAGE_OBJECTIONS", 1)
    assert persons(page("/objections?page=2")) == [BOB]


def test_many_people_come_in_pages_and_by_the_alphabet_whatever_their_result(hr, page, monkeypatch):
    monthly(hr, first_day=LAST_MONTH.first_day)
    names = [f"{name}@example.org" for name in ("nina", "ödön", "olga", "paul", "zoe")]
    found = [ReportResult(name, str(LAST_MONTH), "", result) for name, result in zip(names, Answer, strict=False)]
    monkeypatch.setattr(Client, "report_results", lambda *_: reversed(found))
    monkeypatch.setattr(showing, "PAGE_PEOPLE", 2)
    address, seen = ["/reports/hours?result=missing"], []
    while address:
        seen += persons(shown := page(html.unescape(address[0])))
        address = re.findall(r'rel="next" href="/[^/]*(.*?)"', shown)
    assert seen == names[1:]


@pytest.mark.servers
def test_an_analyst_on_a_phone_in_german_makes_a_report_and_looks_after_it(hr, people, in_german):
    from playwright.sync_api import expect  # `make test` does not install it.

    page = in_german(hr, color_scheme="dark", permissions=["clipboard-read", "clipboard-write"])

    def press(name, role="button"):
        with page.expect_navigation():
            page.get_by_role(role, name=name).first.click()
        assert_accessible(page, 360)
        german(re.sub("<code.*?</code>|Working hours|Paying out overtime|Planning capacity", "", page.content()))

    press("Berichte", "link")
    press("Zeilen von", "link")
    page.get_by_label("Name des Berichts").fill("stunden")
    page.locator("[name=justification]").fill(HOSTILE)
    page.get_by_label("Zweck").first.select_option("payroll")
    page.get_by_label("Adressen").fill("bop@example.org")
    page.get_by_label("hours", exact=True).check()
    page.get_by_label("Wie oft").select_option("month")
    press("Vorschau")
    expect(page.get_by_role("alert")).to_contain_text("bop@example.org")
    page.get_by_label("Adressen").fill(f"{BOB}\n{ABSENT}")
    press("Vorschau")
    press("Abbrechen")
    expect(page.get_by_label("hours", exact=True)).to_be_checked()
    press("Vorschau")
    press("Bericht starten")
    expect(page.locator("#answers")).to_contain_text("1 von 2")
    page.get_by_role("button", name="Pfad kopieren").first.click()
    expect(page.get_by_role("button", name="Kopiert")).to_be_visible()
    assert page.evaluate("navigator.clipboard.readText()") == hr.client.report("stunden").path

    objected(hr, people[2], HOSTILE)
    objected(hr, people[1], place="/lang" * 40)
    expect(page.get_by_role("link", name="Widerspruch lesen")).to_be_visible()
    press("Widerspruch lesen", "link")
    press("Annehmen")
    press("Annehmen")
    press("Zu löschen", "link")
    page.get_by_label(ALICE).check()
    press("Ausgewählte abhaken")
    press("Ja, das ist gelöscht")
    assert (results(hr.client, "stunden")["bob"], hr.client.deletion_tasks()) == ("deleted", [])
