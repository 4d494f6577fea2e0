"""From a link to a works council's verdict, in Chromium, with a real OpenID provider and no terminal.

With SCREENSHOTS naming a folder, each page is saved there at both widths.
"""

import os
import re
from pathlib import Path

import pytest
from playwright.sync_api import expect

from kovacs_core.cli.demo.company import Person
from kovacs_core.client import RefusedError
from kovacs_core.language.translator import translator
from kovacs_core.plugin.ports import free_port
from tests.dashboard.accessibility import assert_accessible
from tests.dashboard.steps import click, download, sign_in
from tests.plugins.idp.browser import click_through
from tests.plugins.idp.servers import sign_on_servers
from tests.support.datasets import SHEET
from tests.support.first_day import analyst, signer
from tests.support.harness import eventually
from tests.support.joining import SETTINGS, environment, stopped_afterwards

GERMAN = translator("de").text
OBJECTION = "I do not want to be <b>ranked</b>."


def inspect(page, name):
    """axe, at desktop width in English and at phone width in German. Loading the page again must be harmless."""
    for language, width in (("de", 360), ("en", 1200)):
        page.context.add_cookies([{"name": "language", "value": language, "url": page.base.rsplit("/", 2)[0]}])
        page.set_viewport_size({"width": width, "height": 800})
        page.reload()
        assert page.locator("html").get_attribute("lang") == language
        if folder := os.environ.get("SCREENSHOTS"):
            page.screenshot(path=f"{folder}/{name}-{language}.png", full_page=True)
        assert_accessible(page, width)


@pytest.fixture
def company(tmp_path):
    """The servers, and Bob, an analyst who has joined in a terminal. Returns a way to sign, the link, Bob and Alice."""
    with sign_on_servers(tmp_path) as servers:
        address = f"127.0.0.1:{free_port()}"
        sign = signer(tmp_path, servers.issuer.folder, {**servers.settings, "plugins.grpc.peers": [address]})
        link = sign(SETTINGS)
        alice = Person("alice@example.org", tmp_path / "alice")
        with analyst(tmp_path, link, address) as bob, stopped_afterwards(alice):
            yield sign, link, bob, alice


@pytest.mark.timeout(900)
def test_an_employee_joins_objects_and_takes_the_case_to_the_works_council(company, link_for, visit, tmp_path):
    sign, link, bob, alice = company
    env = environment(tmp_path, **{"discovery.enabled": True, "plugins.idp.warn_days": 100})
    page = visit(alice, link_for(alice, env=env))
    inspect(page, "welcome")
    page.get_by_label("Your company's link").fill(link[:-4] + "0000")
    click(page, "Continue")
    expect(page.get_by_role("alert")).to_contain_text("another key than the link names")
    page.get_by_label("Your company's link").fill(link)
    click(page, "Continue")
    expect(page.locator(".terms")).to_contain_text("bob@example.org")
    inspect(page, "terms")
    click(page, "Join")
    abandoned = page.get_by_role("link", name="Sign in").get_attribute("href")
    click(page, "Cancel")
    click_through(abandoned, login="mallory")
    page.get_by_label("Your company's link").fill(link)
    click(page, "Continue")
    click(page, "Join")
    inspect(page, "waiting")
    assert not alice.home.exists()
    sign_in(page, "link")
    expect(page.get_by_text("You are alice@example.org.")).to_be_visible()
    assert len(list(tmp_path.glob(".config/systemd/user/default.target.wants/*"))) == 2

    # She is warned from 100 days before the end, and so at once.
    expect(page.locator("#concerns")).to_contain_text("Your credential ends on")
    before = alice.client.status().identities[0]
    with page.context.expect_page() as opened:
        click(page, "Sign in")
    opened.value.wait_for_url(re.compile("/interaction/|/callback"))
    if "/callback" not in opened.value.url:
        opened.value.click("[type=submit]")
    eventually(lambda: alice.client.status().identities[0].expires > before.expires)
    assert alice.client.status().identities[0].fingerprint == before.fingerprint
    opened.value.close()

    (tmp_path / "Documents").mkdir()
    (sheet := tmp_path / "Documents/Zeiten.csv").write_text(SHEET)
    click(page, "My data", "link")
    click(page, "Connect a source", "link")
    page.locator("#recent").get_by_role("button", name="Zeiten.csv").click()
    click(page, "Connect")
    expect(page.locator("main")).to_contain_text(str(sheet))
    click(page, "Ask me first")

    click(page, "Overview", "link")
    eventually(lambda: bob.client.everyone() == [alice.id])
    wanted = alice.id, "hours?select=day,hours", "A ranking of the team"
    with pytest.raises(RefusedError, match="yet to approve"):
        bob.client.request(*wanted)
    page.locator("#concerns li", has_text="Bob Müller asks for Working hours").get_by_role("link").click()
    inspect(page, "approval")
    click(page, "Approve")
    expect(page.get_by_role("status")).to_contain_text("for one use")
    theirs = bob.client.request(*wanted).usage

    click(page, "Overview", "link")
    expect(page.locator(".usages .new")).to_have_count(1)
    inspect(page, "overview")
    page.set_viewport_size({"width": 360, "height": 800})
    assert page.locator("#latest").bounding_box()["y"] < page.locator("#figures").bounding_box()["y"]
    click(page, "Bob Müller used Working hours", "link")
    expect(page.get_by_role("table")).to_contain_text("7.5")
    expect(page.locator("main")).not_to_contain_text("Therapy")
    assert alice.client.unread().total == 0
    page.get_by_label("Your message to Bob Müller").fill(OBJECTION)
    click(page, "Object")
    expect(page.get_by_role("button", name="Lift the hold")).to_be_visible()

    analyst = visit(bob)
    analyst.locator("#concerns li", has_text="Alice Müller objects").get_by_role("link").click()
    expect(analyst.locator("blockquote")).to_have_text(OBJECTION)
    click(analyst, "Open the usage", "link")
    expect(analyst.locator("#messages")).to_contain_text(OBJECTION)
    analyst.get_by_label("Your message to").fill("It will not happen again.")
    click(analyst, "Send the answer")
    assert_accessible(analyst, 1280)
    expect(page.locator("#messages")).to_contain_text("It will not happen again.")
    inspect(page, "usage")
    click(page, "Refuse from now on")
    expect(page.get_by_role("status")).to_have_text("The rule is in force.")
    with pytest.raises(RefusedError, match="rules"):
        bob.client.request(alice.id, "hours", "Once more")
    assert bob.client.messages(theirs.id)[-1].state == "delivered"

    click(page, "Put several usages into one case file", "link")
    inspect(page, "case")
    page.get_by_label("Once more").check()
    case = download(page, "Download the case file")

    click(page, "Settings", "link")
    page.get_by_label("Folder").fill(str(tmp_path / "backups"))
    page.get_by_label("Passphrase").fill("four random words")
    page.get_by_label("The same again").fill("a typing mistake")
    click(page, "Back up each day")
    expect(page.get_by_role("alert")).to_contain_text("passphrases differ")
    for label in ("Passphrase", "The same again"):
        page.get_by_label(label).fill("four random words")
    assert Path(download(page, "Download one now")).read_bytes().startswith(b"KOVACS-BACKUP")
    click(page, "Back up each day")
    expect(page.locator("#backups")).to_contain_text("The last one was made on")
    assert len(list((tmp_path / "backups").iterdir())) == 1
    page.get_by_label("Once a day").check()
    click(page, "Save")
    inspect(page, "settings")
    assert alice.client.notifications().mode == "daily"

    sign(SETTINGS.replace("bob@", "*@").replace(" }", ', note = "text" }'))
    click(page, "What your company may ask for", "link")
    click(page, "Look now")
    expect(page.locator("form.warn ins")).to_have_text(["note (text)", "everyone at example.org"])
    expect(page.locator("form.warn del")).to_have_count(0)  # Bob is among everyone.
    labels = ["Columns", "Days are chosen by", "Who may ask", "Shown as"]
    expect(page.locator("form.warn dt")).to_have_text(labels)
    expect(page.locator("form.warn dd").last).to_have_text("Working hours")
    inspect(page, "company")
    click(page, "Agree")
    expect(page.get_by_role("status")).to_have_text("The new version is in force.")
    assert alice.client.datasets()[0].audience == ("*@example.org",)
    assert alice.client.own_datasets()[0].held_back == ("note",)
    eventually(lambda: alice.client.own_datasets()[0].rows)
    click(page, "My data", "link")
    click(page, "See what would leave", "link")
    expect(page.get_by_role("table")).not_to_contain_text("Therapy")
    click(page, "Change")
    expect(page.locator("#leaves")).to_contain_text("Therapy")
    assert alice.client.own_datasets()[0].held_back
    click(page, "Save")
    expect(page.get_by_role("status")).to_have_text("It is saved.")
    assert alice.client.own_datasets()[0].held_back == ()

    alice.run("node", "stop")
    nobody = Person("", tmp_path / "council")
    for member, anchors in ((alice, []), (nobody, [tmp_path / "issuer/company.profile"])):
        council = visit(member, link_for(member, "--check", env=env))
        expect(council.get_by_label("Trust the keys of example")).to_have_count(0 if anchors else 1)
        council.get_by_label("Evidence, or a case file").set_input_files(case)
        council.get_by_label("Whom you trust").set_input_files(anchors)
        click(council, "Check")
        people = r"Bob Müller \(bob@example.org\) (received|asked) .*Alice Müller \(alice@example.org\)"
        expect(council.locator(".verdict h2")).to_contain_text([re.compile(people), "no delivery is proven"])
    assert not nobody.home.exists()
    inspect(council, "verdict")
    click(council, "Deutsch")
    expect(council.locator("html")).to_have_attribute("lang", "de")
    report = council.context.new_page()
    report.set_content(Path(download(council, GERMAN("Save as a report"), "link")).read_text())
    for text in (OBJECTION, "It will not happen again.", GERMAN("What this does not prove")):
        expect(report.locator("main")).to_contain_text(text)
    assert not {"the", "that", "signed"} & set(report.inner_text("main").replace("of the team", "").lower().split())
    assert_accessible(report, 1280)
