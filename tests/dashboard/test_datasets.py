"""Datasets and approvals in real Chromium."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from playwright.sync_api import expect

from kovacs_core.client import RefusedError
from tests.dashboard.accessibility import assert_accessible
from tests.support.cheater import acting_as
from tests.support.datasets import HOURS, ROWS, SHEET
from tests.support.harness import eventually

HTML = "<img src=x onerror=alert(1)>"


def click(page, name, role="button"):
    page.get_by_role(role, name=name, exact=True).first.click()


def test_an_employee_connects_previews_approves_and_sees_what_was_got(make_company, visit, tmp_path):
    alice, bob = make_company("alice", "bob", settings=HOURS | {"datasets.hours.audience": ["*@example.org"]}).people
    (tmp_path / "t.csv").write_text(SHEET.replace("Day", "Datum").replace("Shop", HTML))
    page = visit(alice)
    click(page, "My data", "link")
    expect(page.get_by_text("Who may ask for it: everyone at example.org.")).to_be_visible()
    click(page, "Connect a source", "link")
    page.get_by_label("Path or address").fill(f'"{tmp_path / "t.csv"}"')
    click(page, "Continue")
    expect(page.locator("#leaves td")).to_have_text(
        ["2026-02-27", "8", HTML, "2026-03-02", "7.5", "=1+1", "2026-04-01", "-1", HTML]
    )
    assert alice.client.own_datasets()[0].connected == ()
    click(page, "Connect")
    expect(page.get_by_role("status")).to_have_text("Working hours is connected.")
    assert "Therapy" not in page.content()
    with page.expect_download() as download:
        click(page, "Download all of it", "link")
    assert Path(download.value.path()).read_bytes() == ROWS.replace(b"Shop", HTML.encode())

    click(page, "Ask me first")
    expect(page.get_by_role("status")).to_have_text("The rule is in force.")
    click(page, "Overview", "link")
    request = alice.id, "hours?select=hours&from=2026-03-01", HTML
    with pytest.raises(RefusedError):
        bob.client.request(*request)
    expect(page.locator("#concerns")).to_contain_text("Bob asks for Working hours")
    click(page, "Take a look", "link")
    expect(page.locator("#approvals")).to_contain_text("bob@example.org · Working hours (hours) from 1 Mar 2026")
    expect(page.locator("blockquote")).to_have_text(HTML)
    assert_accessible(page, 1280)
    click(page, "Approve")
    expect(page.get_by_role("status")).to_have_text("You have approved it, for one use.")
    bob.client.request(*request)
    click(page, "Overview", "link")
    click(page, "Bob used Working hours", "link")
    expect(page.locator("#facts")).to_contain_text("Working hours (hours) from 1 Mar 2026")
    expect(page.locator(".rows td")).to_have_text(["7.5", "-1"])
    usage_page = page.url.removeprefix(page.base)
    click(page, "Refuse such requests in future", "link")
    expect(page.get_by_label("Data", exact=True)).to_have_value("hours")

    phone = visit(alice, color_scheme="dark", locale="de", viewport={"width": 360, "height": 800})
    for path in ("data", "datasets/hours", "rules", usage_page):
        phone.goto(phone.base + path)
        assert_accessible(phone, 360)
    page.goto(page.base + "datasets/hours")
    assert_accessible(page, 1280)
    page.reload()
    click(page, "Remove")
    click(page, "Yes, do it")
    expect(page.get_by_text("Not connected")).to_be_visible()


def test_a_restored_owner_whose_provider_is_gone_has_a_way_on(make_company, visit):
    alice, clock = make_company("alice", "clock", settings=HOURS).people
    clock.client.send_rows("hours", f"owner,day,hours,project\n{alice.id},2026-03-02,8,Shop\n".encode())
    eventually(lambda: alice.client.own_datasets()[0].rows)
    clock.stop(), alice.stop()

    async def as_after_a_restore():
        async with acting_as(alice) as node:
            node.store.provided.mark_restored()

    with ThreadPoolExecutor() as beside_playwrights_loop:
        beside_playwrights_loop.submit(asyncio.run, as_after_a_restore()).result()
    alice.start()
    eventually(lambda: alice.client.own_datasets()[0].problem)
    page = visit(alice, locale="de", viewport={"width": 360, "height": 800})
    page.goto(page.base + "datasets/hours")
    expect(page.locator("main")).not_to_contain_text("kovacs data")
    page.get_by_role("button", name="Zeilen so herausgeben, wie sie sind").click()
    expect(page.locator("main")).to_contain_text("clock@example.org")
    assert alice.client.own_datasets()[0].rows is None
    page.get_by_role("button", name="Ja").click()
    expect(page.locator("#leaves td")).to_have_text(["2026-03-02", "8", "Shop"])
