"""An owner's figures, and a dataset that bars her own sources, in the terminal and in real Chromium."""

import contextlib
import json

import pytest
from playwright.sync_api import expect

from kovacs_core.client import Kind, KovacsError
from kovacs_core.model.statistic import Period
from kovacs_core.protocol.contribution import name_of
from tests.dashboard.accessibility import assert_accessible
from tests.support.harness import error_line, eventually
from tests.support.witnessed import witnessed_company

pytestmark = pytest.mark.servers
SIGNED = """
[datasets.hours]
title = "Working hours"
columns = { day = "date", hours = "number" }
time = "day"
providers = ["hr@example.org"]
own_sources = false

[statistics.overtime]
title = "Hours <b>per</b> month"
dataset = "hours"
value = "hours"
per = "month"
range = [0, 300.5]
audience = ["hr@example.org"]
"""
ROWS = "2026-03-02,300", "2026-03-03,12.25", "2026-04-01,1234.5", "2026-04-02,-1227.0625"


def test_she_cannot_connect_a_source_and_sees_the_figures_from_rows_that_waited_for_her(make_company, visit, tmp_path):
    world = witnessed_company(make_company, "alice", "hr", signed=SIGNED, start=False)
    alice, hr = world.people
    world.council.start(), hr.start()
    hr.client.send_rows("hours", "".join(["owner,day,hours\n", *(f"{alice.id},{row}\n" for row in ROWS)]).encode())
    assert alice.run("data", "figures") == "You have contributed to no sum yet.\n"
    assert "once a provider has sent them" in alice.run("data", "list")
    assert "only providers' rows" in error_line(alice.home, "data", "connect", "hours", "table", tmp_path / "t.csv")

    def contributes(month):
        name = name_of(hr.client.agreement().statistics[0], Period.parse(month))
        with contextlib.suppress(KovacsError):
            return hr.client.request(alice.id, str(name), "Overtime", kind=Kind.AGGREGATION)

    alice.start()
    for month in ("2026-03", "2026-04", "2026-05"):
        eventually(lambda month=month: contributes(month))
    figures = json.loads(alice.run("data", "figures", "--json"))
    assert [(each["period"], each["rows"], float(each["figure"])) for each in figures] == [
        ("2026-05", 0, 0),
        ("2026-04", 2, 7.4375),
        ("2026-03", 2, 300.5),
    ]
    assert "adds up to 312.25" in alice.run("data", "figures")

    page = visit(alice)
    page.get_by_role("link", name="My data", exact=True).first.click()
    expect(page.get_by_text("Only a provider's rows are served")).to_be_visible()
    page.goto(f"{page.base}datasets/hours/choose")
    expect(page.get_by_role("status")).to_contain_text("no source of your own can be connected")
    expect(page.get_by_role("link", name="Connect a source")).to_have_count(0)
    expect(page.locator("#own-figures li")).to_have_text(
        [
            "Hours <b>per</b> month · May 2026You had no rows that count, so you added nothing to the sum.",
            "Hours <b>per</b> month · April 2026: 7.4375The column hours adds up to 7.4375. Rows: 2.",
            "Hours <b>per</b> month · March 2026: 300.5The column hours adds up to 312.25. Rows: 2. "
            "A figure must lie between 0 and 300.5, so the nearer one counts.",
        ]
    )
    expect(page.locator("#own-figures")).to_contain_text("A later correction of your rows does not change it")
    expect(page.locator("#who")).to_contain_text("month may be requested by: hr@example.org.")
    assert_accessible(page, 1280)
    phone = visit(alice, locale="de", viewport={"width": 360, "height": 800})
    phone.goto(f"{phone.base}datasets/hours")
    expect(phone.locator("#own-figures")).to_contain_text("2026: 7,4375")
    assert_accessible(phone, 360)
