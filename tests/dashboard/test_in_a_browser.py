"""The dashboard in real Chromium, on real nodes."""

import itertools
import os
import subprocess
from pathlib import Path

import pytest
from playwright.sync_api import expect

from kovacs_core.client import Effect, RefusedError, Rule
from kovacs_core.system.launch import KOVACS
from tests.dashboard.accessibility import assert_accessible
from tests.support.faulty_node import program
from tests.support.harness import confirmed, eventually

HTML = "<img src=x onerror=alert(1)><script>alert(2)</script>\"'><b id=injected>"
BOB_CARD = "web-of-trust/bob@example.org.card"


def upload(name, content):
    return {"name": name, "mimeType": "application/octet-stream", "buffer": content}


def click(page, name, role="button"):
    page.get_by_role(role, name=name, exact=True).first.click()


def test_an_employee_sees_finds_proves_forbids_and_erases_a_usage(make_company, visit, tmp_path):
    alice, bob = make_company("alice", "bob").people
    page = visit(alice)
    expect(page.get_by_text("Nobody has asked for your data yet.")).to_be_visible()
    click(page, "My data", "link")
    page.get_by_label("File", exact=True).set_input_files(upload("hours.csv", b"week,hours\n"))
    click(page, "Add")
    expect(page.get_by_role("status")).to_have_text("hours.csv is added.")

    click(page, "Overview", "link")
    page.evaluate("window.notReloaded = true")
    bob.client.request(alice.id, "hours.csv", "The overtime report", tool="reporter")
    bob.client.request(alice.id, "hours.csv", "Something else")
    expect(page.get_by_text("The overtime report")).to_be_visible()
    expect(page.get_by_role("link", name="Today")).to_have_text("Today2")
    assert page.evaluate("window.notReloaded")

    click(page, "Log", "link")
    page.get_by_text("Filters").click()
    page.get_by_label("Tool").fill("reporter")
    page.get_by_label("Outcome").select_option(label="Delivered")
    click(page, "Show")
    expect(page.locator(".usages li")).to_have_count(1)
    click(page, "Bob used hours.csv", "link")
    expect(page.locator("[aria-current=step]")).to_be_hidden()
    page.get_by_text("Technical details").click()
    expect(page.locator("[aria-current=step]")).to_contain_text("Confirmed")
    usage_page = page.url

    with page.expect_download() as download:
        click(page, "Download the evidence")
    evidence = Path(download.value.path()).read_bytes()
    for content, anchors, heading in (
        (
            evidence,
            [upload("bob.card", bob.client.card().encode())],
            "Bob (bob@example.org) received “hours.csv” from someone who claims to be alice",
        ),
        (evidence, [], "someone who claims to be bob@example.org received"),
        (evidence.replace(b"overtime", b"sickness"), [], "This evidence cannot be accepted"),
        (b"week,hours", [], "Nothing has been checked"),
    ):
        click(page, "Check evidence", "link")
        page.get_by_label("Evidence, or a case file").set_input_files(upload("file", content))
        page.get_by_label("Whom you trust").set_input_files(anchors)
        click(page, "Check")
        expect(page.get_by_role("heading", name=heading)).to_be_visible()

    page.goto(usage_page)
    click(page, "Refuse such requests in future", "link")
    click(page, "Try it out")
    expect(page.get_by_role("status")).to_contain_text("2 of your last 2")
    click(page, "Add the rule")
    expect(page.get_by_role("status")).to_have_text("The rule is in force.")
    with pytest.raises(RefusedError):
        bob.client.request(alice.id, "hours.csv", "Once more")

    page.goto(usage_page)
    click(page, "Place a hold")
    expect(page.get_by_role("link", name="Erase…")).to_have_count(0)
    click(page, "Lift the hold")
    click(page, "Erase…", "link")
    click(page, "Erase for good")
    expect(page.get_by_role("status")).to_have_text("The usage is erased.")
    for person in (alice, bob):
        assert [usage.justification for usage in person.client.usages()] == ["Once more", "Something else"]


def test_everything_works_by_keyboard_and_without_javascript(make_company, visit):
    company = make_company("alice", "bob")
    alice, bob = company.people
    carol = company.hire("carol@example.org")
    alice.client.put("hours.csv", b"hours")
    bob.client.rectify(bob.client.request(alice.id, "hours.csv", "A typo").usage.id, "The right reason")
    page = visit(alice, java_script_enabled=False)

    def reach(text):
        for _ in range(60):
            page.keyboard.press("Tab")
            focused = page.locator(":focus")
            if focused.count() and focused.inner_text().startswith(text):
                return page.keyboard.press("Enter")
        return pytest.fail(f"the keyboard does not reach {text}")

    with page.expect_navigation():
        reach("Take a look")
    for _button_and_warning in range(2):
        with page.expect_navigation():
            reach("Approve")
    eventually(lambda: [usage.justification for usage in alice.client.usages()] == ["The right reason"])

    click(page, "People", "link")
    page.get_by_label("Their card").set_input_files(upload("carol.card", carol.run("card").encode("utf-16")))
    click(page, "Continue")
    click(page, "Dark")  # The page is made anew, and must still have the card.
    assert page.locator(".fingerprint").inner_text() in carol.run("card", "--json")
    page.get_by_label("Every character is the same").check()
    click(page, "Trust them")
    expect(page.get_by_role("status")).to_have_text("You now trust carol@example.org.")
    with page.expect_navigation():
        reach("Stop trusting")
    with page.expect_navigation():
        reach("Yes, do it")
    assert [row["id"] for row in alice.client.call_plugin("web-of-trust", "list")] == [carol.id]

    click(page, "My data", "link")
    with page.expect_navigation():
        reach("Remove")
    with page.expect_navigation():
        reach("Yes, do it")
    assert alice.client.data() == []
    alice.stop()
    page.reload()
    expect(page.get_by_role("heading", level=1)).to_have_text("Your node is not running")
    try:
        click(page, "Start it")
        expect(page.get_by_role("status")).to_have_text("Your node is running again.")
    finally:
        alice.run("node", "stop")


@pytest.fixture(scope="module")
def troubled(make_module_company):
    """Alice, with everything that can need attention, and with HTML in every text that Bob controls."""
    company = make_module_company(settings={"ledger.overdue_hours": 0}, start=False)
    alice, bob = company.hire("alice@example.org"), company.hire("bob@example.org", {"node.name": HTML})
    company.introduce()
    alice.start(program(rounds=2))
    alice.client.put("hours.csv", b"hours")
    alice.client.add_rule(Rule(Effect.DENY, datum="health/*", tool=HTML))
    for last_round in (1, 1, 2):
        bob.start(program(kill=("kovacs_core.protocol.consumer:ConsumerExchange.take_round", "after", last_round)))
        with pytest.raises(Exception, match="not running"):
            bob.client.request(alice.id, "hours.csv", "Broken off")
        bob.process.wait()
    bob.start()
    usage = bob.client.request(alice.id, "hours.csv", HTML + "\u202e" + "x" * 500, tool=HTML).usage
    alice.client.send_message(next(alice.client.usages()).id, "question", HTML)
    bob.client.send_message(usage.id, "answer", HTML + "\u202e")
    bob.client.rectify(usage.id, HTML)
    bob.client.erase(usage.id)
    confirmed(alice, 2)
    alice.stop()
    alice.run("profile", "set", "plugins.randomized-delay.other_entries=99")
    alice.start()
    bob.client.request(alice.id, "hours.csv", "Still waiting")
    return alice, confirmed(alice)[0]


def test_the_overview_names_what_needs_attention_and_a_peers_html_stays_text(troubled, visit):
    alice, usage = troubled
    page = visit(alice)
    for concern in (
        "erase a usage. It will be erased on",
        "to correct",
        "without a receipt: 1",
        "off 3 exchanges",
        "missing",
    ):
        expect(page.locator("#concerns")).to_contain_text(concern)
    for path in ("", "log", f"log?q={HTML}", f"usage/{usage.id}", f"usage/{usage.id}/erase", "people", "rules", "case"):
        response = page.goto(page.base + path)
        assert "default-src 'none'" in response.headers["content-security-policy"]
        expect(page.locator("main")).to_contain_text(HTML)
        assert page.locator("#injected, main img, main script").count() == 0
        assert "\u202e" not in page.content()


@pytest.mark.parametrize(("theme", "language", "width"), [("light", "en", 1280), ("dark", "de", 360)])
def test_axe_finds_no_violation_and_nothing_overflows(troubled, visit, theme, language, width):
    alice, usage = troubled
    page = visit(alice, color_scheme=theme, locale=language, viewport={"width": width, "height": 800})
    paths = ["", "log?tool=x", "log", f"usage/{usage.id}", f"usage/{usage.id}/erase", "data", "rules", "people"]

    def check():
        assert_accessible(page, width)
        assert page.locator("html").get_attribute("lang") == language

    for path in (*paths, "node", "settings", "case", "usage/none", "verify"):
        page.goto(page.base + path)
        check()
    page.goto(page.base + "people")
    page.locator("[name=card]").set_input_files(upload("bob.card", (alice.home.parent.parent / BOB_CARD).read_bytes()))
    with page.expect_navigation():
        page.locator("main button.primary").click()
    expect(page.locator("[name=compared]")).to_be_visible()
    check()
    with page.expect_download() as download:
        page.evaluate("link => location.assign(link)", f"{page.base}log/export?format=html&role=owner")
    printed = page.context.new_page()
    printed.set_content(Path(download.value.path()).read_text())
    assert_accessible(printed, 1 << 20)  # It is laid out for paper.
    expect(printed.locator("main")).to_contain_text("Übergeben" if language == "de" else "Delivered")
    expect(printed.locator("main")).to_contain_text(HTML)
    page.goto(page.base + "verify")
    with page.expect_download() as download:
        page.evaluate("link => location.assign(link)", f"{page.base}usage/{usage.id}/evidence")
    page.locator("[name=evidence]").first.set_input_files(download.value.path())
    with page.expect_navigation():
        page.locator("main button").click()
    check()


def test_language_and_theme_can_be_chosen(troubled, visit):
    page = visit(troubled[0])
    light = page.evaluate("getComputedStyle(document.body).backgroundColor")
    click(page, "Log", "link")
    click(page, "Deutsch")
    click(page, "Dunkel")
    expect(page.locator("html")).to_have_attribute("data-theme", "dark")
    expect(page.get_by_role("heading", level=1)).to_have_text("Protokoll")
    assert page.evaluate("getComputedStyle(document.body).backgroundColor") != light


def test_the_demo_leaves_a_populated_dashboard_open(visit, tmp_path):
    command = [*KOVACS, "demo", "--dashboard", "--no-browser"]
    command += itertools.chain(
        *(("--set", f"exchange.{s}") for s in ("deadline_ms=9000", "unsafe_allow_weak_lock=true"))
    )
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, text=True, env=os.environ | {"TMPDIR": str(tmp_path)}
    ) as demo:
        try:
            page = visit(None, next(line for line in demo.stdout if line.startswith("http")).strip())
            for text in ("dana@example.org", "asks you to erase", "Refused"):
                expect(page.locator("main")).to_contain_text(text)
        finally:
            demo.terminate()
    assert list(tmp_path.glob("kovacs-*")) == []
