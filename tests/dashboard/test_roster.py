"""The roster on the council's page and on an employee's, in real Chromium."""

import pytest
from playwright.sync_api import expect

from kovacs_core.protocol.roster import SignedRoster
from tests.dashboard.accessibility import assert_accessible
from tests.dashboard.steps import click, download
from tests.dashboard.test_council import choose, twice
from tests.dashboard.test_german import german
from tests.support.roster import give_roster, roster_file
from tests.support.witnessed import witnessed_company

pytestmark = pytest.mark.servers
TEAM = "<b>Vertrieb</b>" + "x" * 80
PEOPLE = {"alice": (TEAM, "carol")} | {f"p{number:03}": ("Lager", "carol") for number in range(120)}


def test_the_council_reads_and_countersigns_a_roster_and_an_employee_sees_her_team(make_company, in_german):
    world = witnessed_company(make_company, "alice")
    give_roster([world.council], PEOPLE, council=None)
    page = in_german(world.council)
    page.goto(page.base + "council")
    page.get_by_role("link", name="Änderungen ansehen").click()
    expect(page.locator("main")).to_contain_text(TEAM)
    assert_accessible(page, 360)
    german(page.content())
    page.locator("[rel=next]").click()
    expect(page.locator("main li")).to_have_count(21)

    give_roster([world.council], PEOPLE | {"bob": ("Lager", "")}, 2, council=None)
    click(page, "Gegenzeichnen …")
    expect(page.locator("main")).to_contain_text("geändert")
    assert world.council.client.roster() is None

    page.goto(page.base + "council")
    for content, answer in ((roster_file(PEOPLE)[:-99], "beschädigt"), (roster_file(PEOPLE, 3, council=None), TEAM)):
        choose(page, "oder eine Teamliste", content)
        page.locator("form:has([name=version]) button").click()
        expect(page.locator("main")).to_contain_text(answer)
    click(page, "Gegenzeichnen …")
    twice(page, "Gegenzeichnen")
    expect(page.locator("body")).to_contain_text("Teamliste 3 ist gegengezeichnet")
    file = download(page, "Gegengezeichnete Teamliste herunterladen", "link").read_bytes()
    assert SignedRoster.from_file(file).head.council_key

    page = in_german(world.people[0])
    page.goto(page.base + "company")
    page.locator("form:has([name=file]) summary").click()
    choose(page, "oder die Teamliste", file)
    page.locator("form:has([name=file]) button").click()
    expect(page.locator("#roster")).to_contain_text(f"„{TEAM}“. Ihre Führungskraft ist carol@example.org.")
    assert_accessible(page, 360)
    german(page.content().replace("Works council", ""))
