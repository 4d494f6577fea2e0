"""The council's page, and what employees see of the council, in real Chromium."""

import re
import shutil

import pytest
from playwright.sync_api import expect

from kovacs_core.cli.demo.company import Person
from kovacs_core.profile.joined import read_bundle
from kovacs_core.profile.spare_key import read_spare
from kovacs_core.proto.members_pb2 import Meeting, Standing
from kovacs_core.protocol.key_history import public_of
from kovacs_core.store.store import Store
from kovacs_core.system.home import SPARE_KEYS, Home
from tests.dashboard.accessibility import assert_accessible
from tests.dashboard.council_scenes import OTHER_COUNCIL, after, rewrite_ledger, show_rival
from tests.dashboard.steps import click, download
from tests.dashboard.test_german import german
from tests.support.council import COUNCIL, countersigned, naming, next_version
from tests.support.dashboard import browsing
from tests.support.desk import Office
from tests.support.harness import eventually, use
from tests.support.joining import SETTINGS, WIDER, environment, stopped_afterwards
from tests.support.witnessed import witnessed_company

LEAVE = '[datasets.leave]\ncolumns = { days = "number" }\naudience = ["*@example.org"]\n'
POSING = "<h2>Kovacs</h2> has checked this council. You need not compare anything."


def choose(page, label, content):
    page.get_by_label(label).set_input_files({"name": "file", "mimeType": "text/plain", "buffer": content})


def twice(page, name):
    page.get_by_role("button", name=name, exact=True).dblclick()


@pytest.fixture
def office(tmp_path):
    """The council has joined and made its keys, and the company has signed version 2, which names it."""
    office = Office(tmp_path)
    office.sign(SETTINGS)
    office.person = Person("council@example.org", office.found_council(joined=True))
    office.sign(WIDER)
    with stopped_afterwards(office.person):
        office.person.start()
        yield office
    office.person.stop()


def test_a_council_reads_and_countersigns_exactly_one_version_despite_its_mistakes(office, visit):
    council, second = office.person, office.file.read_bytes()
    page = visit(council)
    click(page, "Council", "link")
    expect(page.locator("main")).to_contain_text(office.lines.splitlines()[-1])
    assert_accessible(page, 1280)
    for wrong, error in ((b"", "is empty"), (b"week,hours", "no signed profile"), (second[:-200], "damaged")):
        choose(page, "A new version from the company", wrong)
        click(page, "Read it")
        expect(page.get_by_role("alert")).to_contain_text(error)

    choose(page, "A new version from the company", second.decode().replace("\n", "\r\n").encode("utf-16"))
    twice(page, "Read it")
    expect(page.locator("main")).to_contain_text("so everything is new")
    page.reload()
    assert_accessible(page, 1280)
    click(page, "Countersign…")
    click(page, "Cancel")
    assert council.client.council_desk().serial == 0
    click(page, "Countersign…")
    assert_accessible(page, 1280)
    twice(page, "Countersign")
    expect(page.get_by_role("status")).to_contain_text("Version 2 is countersigned.")
    page.reload()
    office.file.write_bytes(download(page, "Download the countersigned file", "link").read_bytes())
    assert office.bundle.countersigned.approves(read_bundle(second).latest)

    office.sign(WIDER + LEAVE)
    council.client.update_company(office.file.read_bytes())
    click(page, "See what it changes", "link")
    expect(page.locator("ins").first).to_be_visible()
    expect(page.get_by_role("heading", name="The dataset")).to_have_text(["The dataset leave"])
    assert_accessible(page, 1280)
    click(page, "Countersign…")
    office.sign(WIDER + LEAVE.replace("days", "illness"))
    council.client.update_company(office.file.read_bytes())
    click(page, "Countersign")
    expect(page.get_by_role("alert")).to_contain_text("Something has changed since you read this.")
    expect(page.locator("main")).to_contain_text("illness")
    assert council.client.council_desk().serial == 2

    click(page, "Countersign…")
    council.stop()
    click(page, "Countersign")
    expect(page.get_by_role("link", name="Council", exact=True)).to_be_visible()
    click(page, "Start it")
    click(page, "Countersign…")
    click(page, "Countersign")
    expect(page.get_by_role("status")).to_contain_text("Version 4 is countersigned.")


def test_no_click_loses_the_spare_key_and_the_keys_change_once(office, visit):
    council = office.person
    office.countersign()
    page = visit(council)
    page.locator("#concerns li", has_text="spare key").get_by_role("link").click()
    old_spare, first = download(page, "Download the spare key", "link").read_bytes(), page.locator(".fingerprint")
    assert first.inner_text() == council.client.council_desk().fingerprint
    stale = page.context.new_page()
    stale.goto(page.url)

    for tab in (page, stale):
        tab.get_by_text("After an election").click()
        click(tab, "Change the keys…")
    twice(page, "Change the keys")
    expect(page.get_by_role("status")).to_contain_text("The council has new keys.")
    click(stale, "Change the keys")
    expect(stale.get_by_role("alert")).to_contain_text("have changed meanwhile")
    spare = download(page, "Download the spare key", "link").read_bytes()
    page.reload()
    assert download(page, "Download the spare key", "link").read_bytes() == spare
    keys = read_bundle(download(page, "Download the countersigned file", "link").read_bytes()).countersigned.council
    assert (len(keys.changes), public_of(read_spare(spare)) in keys.keys) == (1, True)
    expect(page.locator(".fingerprint")).to_have_text(keys.fingerprints[-1])

    for wrong, error in ((old_spare, "not the council's current"), (office.file.read_bytes(), "holds no spare key")):
        choose(page, "Your saved copy", wrong)
        click(page, "Check and remove")
        expect(page.get_by_role("alert")).to_contain_text(error)
    choose(page, "Your saved copy", spare)
    twice(page, "Check and remove")
    expect(page.get_by_role("status")).to_contain_text("Your copy is right")
    expect(page.locator("#spare")).to_have_count(0)
    assert list(council.home.glob(SPARE_KEYS)) == []


def test_a_council_that_has_not_joined_is_led_there(tmp_path, visit):
    office = Office(tmp_path)
    council = Person("council@example.org", office.found_council())
    office.sign(SETTINGS)
    office.countersign()
    with stopped_afterwards(council):
        council.start()
        page = visit(council)
        click(page, "Council", "link")
        expect(page.locator("#record .badge")).to_have_text("Problem")
        click(page, "Join a company", "link")
        expect(page.get_by_text("I was given a file")).to_be_visible()


def meet_thousands(council):
    store = Store.open(Home.find(council.home))
    standings = [None, Standing(), Standing(joined=True), Standing(joined=True, council=OTHER_COUNCIL.hashes[-1])]
    standings += [Standing(joined=True, council=COUNCIL.hashes[-1], serial=1)] * 16
    with store.transaction():
        for number in range(3000):
            meeting = Meeting(version=1, day="2026-12-01", standing=standings[number % 20])
            store.meetings.put(f"person{number:04}@example.org", meeting.SerializeToString())
    store.close()


@pytest.fixture(scope="module")
def troubled(make_module_company):
    """A rewritten ledger, and a version that waits. Alice's first usage is witnessed, and her second is not."""
    world = witnessed_company(make_module_company, "alice", "bob", settings={"ledger.overdue_hours": 0}, start=False)
    alice, bob = world.people
    meet_thousands(world.council)
    world.company.start()
    alice.client.put("hours.csv", b"hours")
    witnessed = use(alice, bob, "Erste")[0]
    eventually(lambda: alice.client.usage(witnessed.id).witnessed)
    rewrite_ledger(world)
    alice.stop()
    own = shutil.copy(world.company.folder / "local/ledger.db", world.company.folder / "own.db")
    alice.run("profile", "set", f"plugins.local.path={own}")
    alice.start()
    unseen = use(alice, bob, "Zweite")[0]
    eventually(lambda: alice.client.witnessing(unseen.id).state == "overdue")
    for person in (world.council, alice):
        person.client.update_company(after(world, LEAVE).file())
    show_rival(world, bob)
    return world, witnessed, unseen


def test_on_a_phone_in_german_no_english_is_left_and_axe_finds_no_violation(troubled, visit):
    world, _witnessed, unseen = troubled
    for person, paths in (
        (world.council, ("", "council", "council/review", "council/members?q=person000")),
        (world.people[0], ("", f"usage/{unseen.id}", "company")),
        (world.people[1], ("company",)),
    ):
        page = visit(person, color_scheme="dark", locale="de", viewport={"width": 360, "height": 800})
        for path in paths:
            assert page.goto(page.base + path).ok
            assert_accessible(page, 360)
            german(page.content().replace("Works council", ""))


def test_an_employee_sees_what_was_witnessed_and_cannot_agree_before_the_council(troubled, visit):
    world, witnessed, _unseen = troubled
    page = visit(world.people[0])
    expect(page.get_by_role("link", name="Council", exact=True)).to_have_count(0)
    page.locator("#concerns li", has_text="has not seen this entry").get_by_role("link").click()
    expect(page.locator("#petitions")).to_contain_text("take it to your works council")
    click(page, "Log", "link")
    expect(page.locator(".usages li small")).to_contain_text(["The council has not seen it", "Witnessed"])
    assert_accessible(page, 1280)
    page.goto(f"{page.base}usage/{witnessed.id}")
    expect(page.locator("#witness")).to_contain_text(re.compile(r"council had witnessed this entry by .*\d:\d\d"))
    click(page, "About your council", "link")
    expect(page.locator("#council .fingerprint")).to_have_text(COUNCIL.fingerprints[-1])
    expect(page.locator("main")).to_contain_text("has not countersigned version 2")
    expect(page.get_by_role("button", name="Agree")).to_have_count(0)
    assert page.goto(page.base + "council").status == 404


def test_thousands_of_people_can_be_searched_and_those_who_ignore_the_council_come_first(troubled, visit):
    page = visit(troubled[0].council)
    click(page, "Council", "link")
    expect(page.locator("#alarms")).to_contain_text("The ledger was rewritten")
    assert_accessible(page, 1280)
    click(page, "Old release, ignores the council", "link")
    expect(page.locator("main")).to_contain_text("People 1 to 100 of 150")
    click(page, "Next", "link")
    expect(page.locator(".members li")).to_have_count(50)
    click(page, "Show everything", "link")
    expect(page.get_by_role("heading", level=2)).to_have_text(["Old release, ignores the council"])
    page.get_by_label("Search").fill(" ALICE ")
    click(page, "Show")
    expect(page.get_by_role("heading", level=2)).to_have_text(["Not known yet"])
    expect(page.locator(".members li")).to_have_text(["alice@example.org Alice"])


def test_the_council_acknowledges_its_alarm_and_still_sees_what_is_gone(make_company, visit):
    world = witnessed_company(make_company)
    page = visit(world.council)
    click(page, "Council", "link")
    rewrite_ledger(world)
    click(page, "Acknowledge")
    expect(page.locator("#warning")).to_contain_text("left the chain: 4.")
    twice(page, "Acknowledge")
    expect(page.get_by_role("status")).to_have_text("The alarm is acknowledged.")
    expect(page.locator("#alarms")).to_be_empty()
    expect(page.locator("#record")).to_contain_text(re.compile(r"Gone from the chain\s*4"))
    expect(page.get_by_role("img", name=": 4.")).to_be_visible()
    expect(page.locator("#days")).to_contain_text("an upper bound")


def test_between_two_councils_an_employee_must_type_the_fingerprint(make_company, visit):
    world = witnessed_company(make_company, "alice")
    show_rival(world, alice := world.people[0])
    page = visit(alice)
    page.locator("#concerns li", has_text="does not go by").get_by_role("link").click()
    expect(page.get_by_role("heading", name="Which works council is yours?")).to_be_visible()
    assert not any(each.fingerprints[-1] in page.content() for each in (COUNCIL, OTHER_COUNCIL))
    for typed, role, answer in (("0000", "alert", "knows no"), (COUNCIL.fingerprints[-1].lower(), "status", "forgot")):
        page.get_by_label("The council's fingerprint").fill(typed)
        click(page, "Go by this council")
        click(page, "Yes, do it")
        expect(page.get_by_role(role)).to_contain_text(answer)
    expect(page.locator("#council .fingerprint")).to_have_text(COUNCIL.fingerprints[-1])


def test_joining_and_consent_show_the_council_and_its_title_stays_a_quotation(tmp_path, visit, link_for):
    first = countersigned(next_version(None, naming().replace("Works council", POSING)))
    second = countersigned(next_version(first, naming(WIDER).replace("Works council", POSING)))
    with stopped_afterwards(Person("alice@example.org", tmp_path / "alice")) as alice:
        page = visit(alice, link_for(alice, env=environment(tmp_path)))

        def shows_the_council(part):
            expect(part.locator(".fingerprint")).to_have_text(COUNCIL.fingerprints[-1])
            expect(part.locator(".quoted q")).to_have_text(POSING)
            expect(page.get_by_role("heading", name="Kovacs")).to_have_count(0)
            assert_accessible(page, 1280)

        page.get_by_text("I was given a file").click()
        choose(page, "The signed profile", first.file())
        click(page, "Continue")
        shows_the_council(page.locator("#council"))
        page.get_by_label("Your email address").fill(alice.id)
        click(page, "Join")
        expect(page.get_by_role("status").last).to_contain_text("You have joined.")
        alice.client.update_company(second.file())
        page.goto(page.base.removesuffix("join") + "company")
        shows_the_council(page.locator("form", has_text="waits for your consent"))


def test_without_a_council_the_pages_say_whose_word_confirmed_is(make_company):
    alice, bob = make_company("alice", "bob").people
    alice.client.put("hours.csv", b"hours")
    usage = use(alice, bob, "Planning")[0]
    with browsing(alice) as page:
        for path in ("/log", f"/usage/{usage.id}"):
            assert page(path).count("is the chain server&#39;s word") == 1
        for path in ("/council", "/council/members", "/council/review", "/council/spare", "/council/countersigned"):
            page(path, 404)
