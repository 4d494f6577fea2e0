"""Rules in real Chromium, as someone sets them who types what the pages show."""

import pytest
from playwright.sync_api import expect

from kovacs_core.client import RefusedError
from tests.dashboard.accessibility import assert_accessible
from tests.dashboard.steps import click
from tests.support.datasets import HOURS, connect_sheet

HTML = "Eve <img src=x onerror=alert(1)>"


def add(page, effect="Refuse", **fields):
    click(page, "Rules", "link")
    page.get_by_label("What should happen").select_option(label=effect)
    page.get_by_text("More conditions").click()
    for name, value in fields.items():
        page.fill(f"#new [name={name}]", value)
    click(page, "Add the rule")


def test_a_rule_protects_what_it_names_or_is_marked(make_company, visit):
    company = make_company("alice", settings=HOURS | {"datasets.hours.audience": ["*@example.org"]}, start=False)
    eve = company.hire("eve@example.org", {"node.name": "Eve Adler"})
    company.hire("mallory@example.org", {"node.name": HTML})
    company.introduce()
    alice = company.people[0]
    company.start()
    connect_sheet(alice)
    page = visit(alice)
    status, listed = page.get_by_role("status"), page.locator("#rules")

    add(page, "Ask me", datum="Working hours")
    expect(status).to_have_text("The rule is in force.")
    expect(listed).to_contain_text("It asks you about each request from anyone for Working hours (hours).")
    expect(page.locator("datalist#data option")).to_have_text(["Working hours (hours)"])
    expect(page.locator("datalist#people option")).to_have_text(
        [f"Eve Adler ({eve.id})", f"{HTML} (mallory@example.org)"]
    )
    with pytest.raises(RefusedError, match="yet to approve"):
        eve.client.request(alice.id, "hours", "Why")

    add(page, consumer="eve")
    expect(page.get_by_role("alert")).to_contain_text("Which do you mean by 'eve'?")
    expect(page.get_by_label("Person", exact=True)).to_have_value("eve")
    add(page, consumer="Eve Adler", **{"except": "Mallory (mallory@example.org) x@example.org"})
    expect(listed).to_contain_text(f"It refuses requests from Eve Adler ({eve.id}) except {HTML} (mallory@")
    expect(listed).to_contain_text("The exception 'x@example.org' is the address of nobody")
    click(page, "Approve")
    expect(page.locator("#approvals")).to_contain_text("Your answer: approve.")
    expect(page.locator("#approvals")).to_contain_text("No data leave while your rule 2 refuses this request")
    expect(page.get_by_text("You have approved it")).to_have_count(0)
    with pytest.raises(RefusedError, match="rules do not allow"):
        eve.client.request(alice.id, "hours", "Why")

    add(page, datum="Working hours", until="2020-03-31")
    expect(page.get_by_text("The rule is saved, but has no effect.")).to_be_visible()
    expect(page.get_by_text("The rule is in force.")).to_have_count(0)
    expect(page.get_by_label("Requests made until")).to_have_count(1)
    expect(listed).to_contain_text("It applies to requests made until 31 Mar 2020, for rows of any day.")
    assert_accessible(page, 1280)
    page.goto(page.base + "datasets/hours")
    expect(page.get_by_text("Stops nothing")).to_have_count(1)
    click(page, "Overview", "link")
    expect(page.locator("#concerns")).to_contain_text("Your rule 3 stops nothing. It ended on 31 Mar 2020.")
    click(page, "Take a look", "link")
    expect(listed.get_by_text("Stops nothing")).to_have_count(1)
    click(page, "Remove 3")
    click(page, "Yes, do it")
    expect(status).to_have_text("The rule is removed.")
    expect(listed.get_by_text("Stops nothing")).to_have_count(0)
