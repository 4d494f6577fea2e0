"""Double clicks, the back button, and errors after typing, in real Chromium."""

import re
from urllib.parse import urljoin

import pytest
from playwright.sync_api import expect

from kovacs_core.cli.demo.company import Person
from tests.dashboard.accessibility import assert_accessible
from tests.dashboard.steps import click
from tests.support.datasets import HOURS, connect_sheet
from tests.support.harness import eventually, use
from tests.support.joining import environment, signed, stopped_afterwards

OBJECTION = ("Ich möchte über meine Überstunden nicht öffentlich geführt werden. " * 60)[:3885]


@pytest.fixture(scope="module")
def people(make_module_company):
    alice, bob = make_module_company("alice", "bob", settings=HOURS | {"policy.default": "allow"}).people
    alice.client.put("hours.csv", b"hours")
    yield alice, bob
    alice.run("node", "stop")


@pytest.fixture
def usage(people, request):
    return use(*people, request.node.name)[0]


def double_click(page, name):
    """As the dashboard sees one: the form arrives twice, and the browser shows only the second answer."""
    sent = []

    def twice(route):
        if route.request.method == "POST" and not sent:
            sent.append(route.fetch(max_redirects=0).status)
        route.continue_()

    page.route("**/*", twice)
    with page.expect_navigation():
        click(page, name)
    page.unroute("**/*")
    assert sent == [303]


def test_a_question_is_sent_once_by_a_double_click_a_reload_and_the_back_button(people, usage, visit):
    page = visit(people[0])
    page.goto(f"{page.base}usage/{usage.id}")
    field, arrived = page.get_by_label("Your message to"), page.get_by_role("status")

    def texts():
        return [message.text for message in people[0].client.messages(usage.id)]

    field.fill("Why?")
    double_click(page, "Ask")
    expect(arrived).to_have_text("Your message has arrived.")
    page.reload()
    assert texts() == ["Why?"]

    field.press_sequentially("Who?")
    with page.expect_navigation():
        page.get_by_role("button", name="Ask", exact=True).dblclick()
    expect(arrived).to_have_text("Your message has arrived.")
    page.go_back()
    expect(field).to_have_value("Who?")
    click(page, "Ask")
    expect(arrived).to_have_text("Your message has arrived.")
    assert texts() == ["Why?", "Who?"]

    field.fill("Who?")  # On purpose, this time.
    with page.expect_navigation():
        click(page, "Ask")
    assert texts() == ["Why?", "Who?", "Who?"]


def test_a_double_click_on_erase_ends_on_its_success(people, usage, visit):
    page = visit(people[0])
    page.goto(f"{page.base}usage/{usage.id}/erase")
    double_click(page, "Erase for good")
    expect(page.get_by_role("status")).to_have_text("The usage is erased.")


def test_joining_keeps_the_name_after_a_mistake_and_a_double_click_ends_on_its_success(visit, link_for, tmp_path):
    (profile := tmp_path / "profile").write_text(signed().text())
    with stopped_afterwards(Person("dana@example.org", tmp_path / "dana")) as dana:
        page = visit(dana, link_for(dana, env=environment(tmp_path)))
        page.locator("[name=file]").set_input_files(profile)
        click(page, "Continue")
        page.get_by_label("Your email address").fill("dana*@example.org")
        page.get_by_label("Your name").fill("Dana Groß")
        click(page, "Join")
        expect(page.get_by_role("alert")).to_contain_text("is not an id")
        expect(page.get_by_label("Your email address")).to_have_value("dana*@example.org")
        expect(page.get_by_label("Your name")).to_have_value("Dana Groß")
        page.get_by_label("Your email address").fill(dana.id)
        double_click(page, "Join")
        expect(page.get_by_text("You have joined.")).to_have_count(1)
        expect(page.get_by_text("You are dana@example.org.")).to_be_visible()


@pytest.mark.parametrize("has_script", [True, False])
def test_an_objection_that_is_too_long_in_bytes_stays_in_its_field(people, usage, visit, has_script):
    page = visit(people[0], java_script_enabled=has_script)
    page.goto(f"{page.base}usage/{usage.id}")
    field, fits = page.get_by_label("Your message to"), OBJECTION.encode()[:4096].decode()
    field.fill(OBJECTION)
    click(page, "Object")
    words = f"Characters to remove: {len(OBJECTION) - len(fits)}" if has_script else "the limit is 4,096"
    expect(page.locator("form", has=field)).to_contain_text(words)
    expect(field).to_have_value(OBJECTION)
    field.fill(fits)
    click(page, "Object")
    expect(page.locator("#messages")).to_contain_text(fits)


def test_a_search_keeps_its_words_after_an_error(people, visit):
    page = visit(people[0])
    page.goto(page.base + "log?q=overtime&from=0001-01-01")
    expect(page.get_by_role("alert")).to_contain_text("Write a day as")
    expect(page.get_by_label("Search")).to_have_value("overtime")


def test_a_warning_comes_first_and_a_double_click_on_it_acts_once(people, visit):
    alice, sheet = people[0], connect_sheet(people[0])
    page = visit(alice, viewport={"width": 360, "height": 800})
    page.goto(page.base + "datasets/hours")
    click(page, "Remove")
    expect(page.locator("#warning")).to_contain_text(f"This is no longer read: {sheet}")
    assert_accessible(page, 360)
    click(page, "Cancel")
    assert [each.location for each in alice.client.own_datasets()[0].connected] == [str(sheet)]
    click(page, "Remove")
    double_click(page, "Yes, do it")
    expect(page.get_by_role("status")).to_have_text("The source is removed.")
    assert alice.client.own_datasets()[0].connected == ()


def test_a_backup_makes_its_folder_says_so_once_and_a_failure_shows_under_backups(people, in_german, user_home):
    alice, sheet, passphrase = people[0], connect_sheet(people[0]), "correct horse battery"
    page = in_german(alice)
    page.goto(page.base + "settings")
    page.get_by_label("Ordner").fill("~/Stick/Kovacs")
    for field in page.locator("[type=password]").all():
        field.fill(passphrase)
    click(page, "Täglich sichern")
    expect(page.get_by_role("status")).to_have_text([re.compile("Die erste Sicherung")])
    expect(page.get_by_role("status")).to_be_in_viewport()
    folder = user_home / "Stick/Kovacs"
    assert len(list(folder.iterdir())) == 1
    page.get_by_text("Was die Sicherung nicht enthält").click()
    expect(page.locator("#backups").get_by_text(str(sheet))).to_be_visible()

    alice.client.schedule_backups(str(folder), passphrase, every_hours=0.0002)
    folder.parent.rename(user_home / "pulled out")
    page.goto(page.base)
    page.locator("#concerns li", has_text="Sicherung").get_by_role("link").click()
    expect(page.locator("#backups").get_by_role("alert")).to_contain_text(str(folder))
    assert not folder.parent.exists()  # Or the backups would go to this disk, unnoticed.
    assert_accessible(page, 360)
    alice.client.schedule_backups("", "")


def test_a_request_to_erase_says_which_usage(people, in_german):
    alice, bob = people
    usages = {why: use(alice, bob, why) for why in ("Urlaubsplanung", "Überstunden")}
    for _mine, theirs in usages.values():
        bob.client.erase(theirs.id)
    page = in_german(alice)
    for why, (mine, _theirs) in usages.items():
        notice = page.locator("#concerns li", has_text=why)
        expect(notice).to_contain_text(re.compile(rf"zu löschen.*hours\.csv · \d\d\.\d\d\.\d{{4}}, .* · „{why}“"))
        expect(notice.get_by_role("link")).to_have_attribute("href", re.compile(mine.id))
    assert_accessible(page, 360)
    for mine, _theirs in usages.values():  # The other tests expect no open request.
        alice.client.erase(mine.id, local=True)


@pytest.mark.parametrize("path", ["join", "company/anew"])
def test_changing_the_language_keeps_the_chosen_profile(people, in_german, tmp_path, path):
    person = Person("dana@example.org", tmp_path / "dana") if path == "join" else people[0]
    page = in_german(person)
    page.goto(urljoin(page.base, path))
    (profile := tmp_path / "firma.kovacs").write_text(signed().text())
    page.locator("[name=file]").set_input_files(profile)
    click(page, "Weiter")
    expect(page.get_by_role("heading", level=1)).to_have_text("Example beitreten?")
    click(page, "English")
    expect(page.get_by_role("heading", level=1)).to_have_text("Join Example?")
    click(page, "Deutsch")
    expect(page.get_by_role("heading", level=1)).to_have_text("Example beitreten?")


def test_live_updates_and_an_erasure_leave_typed_text_alone(people, usage, visit):
    alice = people[0]
    page = visit(alice)
    page.goto(f"{page.base}usage/{usage.id}")
    page.evaluate("document.getElementById('talk').dataset.live = ''")  # As if the field stood in a live part.
    field = page.get_by_label("Your message to")
    field.fill("Half a thought")
    field.blur()
    alice.client.send_message(usage.id, "question", "From the terminal")
    expect(page.locator("#messages")).to_contain_text("From the terminal")
    expect(field).to_have_value("Half a thought")
    with page.expect_response(lambda response: response.status == 404):
        alice.client.erase(usage.id, local=True)
    click(page, "Ask")
    expect(page.get_by_role("alert")).to_contain_text("It may have been erased")
    expect(field).to_have_value("Half a thought")


def test_a_form_of_a_usage_that_was_corrected_meanwhile_keeps_its_text_and_leads_on(people, visit):
    alice, bob = people
    mine, theirs = use(alice, bob, "A typo")
    page = visit(alice, java_script_enabled=False)
    page.goto(f"{page.base}usage/{mine.id}")
    page.get_by_label("Your message to").fill("Why?")
    bob.client.rectify(theirs.id, "Right")
    alice.client.answer(alice.client.petitions()[0], approve=True)
    eventually(lambda: next(alice.client.usages()).rectified)
    click(page, "Ask")
    expect(page.get_by_label("Your message to")).to_have_value("Why?")
    click(page, "Open the usage", "link")
    expect(page.locator("#facts blockquote")).to_have_text("Right")


def test_typed_text_outlasts_a_node_that_is_down_and_its_start(people, usage, visit):
    alice = people[0]
    page = visit(alice)
    page.goto(f"{page.base}usage/{usage.id}")
    page.get_by_text("Propose a correction").click()
    field = page.get_by_label("The right reason")
    field.fill("Two\n\tlines <b>")
    alice.stop()
    click(page, "Propose it")
    expect(page.get_by_role("heading", level=1)).to_have_text("Your node is not running")
    expect(field).to_have_value("Two\n\tlines <b>")
    assert_accessible(page, 1280)
    click(page, "Start it")
    expect(page.get_by_role("status")).to_have_text("Your node is running again. You can send the form again.")
    assert_accessible(page, 1280)
    click(page, "Propose it")
    expect(page.get_by_role("status")).to_have_text("You have proposed the correction.")
    assert [petition.justification for petition in alice.client.petitions()] == ["Two\n\tlines <b>"]
