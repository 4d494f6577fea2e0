"""Erasures, holds and corrections in real Chromium: each button does what it says."""

import pytest
from playwright.sync_api import expect

from kovacs_core.client import UsageFilter
from tests.dashboard.accessibility import assert_accessible
from tests.dashboard.steps import click
from tests.support.datasets import ALL, HOURS, connect_sheet
from tests.support.harness import eventually, kovacs, use


@pytest.fixture(scope="module")
def people(make_module_company):
    alice, bob = make_module_company("alice", "bob", settings=HOURS | {"rights.comply_at_once": False}).people
    connect_sheet(alice, "Day;Hours;Project\n" + "".join(f'02.03.2026;{n};"Shop\n{n}"\n' for n in range(110)))
    return alice, bob


@pytest.fixture
def opened(people, visit, request):
    """Alice's page of a new usage, and its id in her log and in Bob's."""
    alice, bob = people
    mine, theirs = use(alice, bob, request.node.name, ALL)
    page = visit(alice)
    page.goto(f"{page.base}usage/{mine.id}")
    return page, mine.id, theirs.id


def petition(person, usage, right, **options):
    return next(each for each in person.client.petitions(**options) if (each.usage_id, each.right) == (usage, right))


def says(page, text):
    expect(page.get_by_role("status")).to_contain_text(text)


def test_keeping_a_usage_withdraws_ones_own_request_on_both_nodes(people, opened):
    (alice, bob), (page, mine, theirs) = people, opened
    for button, is_held in (("Withdraw the request", False), ("Keep this usage", True)):
        click(page, "Erase…", "link")
        click(page, "Erase for good")
        says(page, "You have asked for the erasure.")
        assert petition(bob, theirs, "erasure").state == "pending"
        assert_accessible(page, 1280)
        click(page, button)
        says(page, "You have withdrawn your request to erase. Their computer has confirmed that")
        assert (petition(bob, theirs, "erasure").withdrawn, alice.client.usage(mine).hold) == (True, is_held)
    assert "withdrawn their request" in kovacs(bob.home, "rights", "approve", theirs, "--yes", status=1).stderr


def test_agreeing_to_a_request_that_was_withdrawn_meanwhile_erases_nothing(people, opened):
    (alice, bob), (page, mine, theirs) = people, opened
    bob.client.erase(theirs)
    page.reload()
    click(page, "Erase it now", "link")
    expect(page.get_by_role("button", name="Erase for good")).to_be_visible()
    assert "Their computer has confirmed" in kovacs(bob.home, "rights", "withdraw", theirs[:8]).stdout
    click(page, "Erase for good")
    expect(page.get_by_role("alert")).to_contain_text("They have withdrawn their request, so nothing was erased.")
    assert [each.mine for each in alice.client.petitions() if each.usage_id == mine] == [False]


def test_lifting_a_hold_warns_of_a_due_erasure_and_names_its_day(people, opened):
    (alice, bob), (page, mine, theirs) = people, opened
    click(page, "Place a hold")
    says(page, "The usage is on hold.")
    bob.client.erase(theirs)
    petition(alice, mine, "erasure", mark_seen=True)
    click(page, "Lift the hold")
    expect(page.locator("#warning")).to_contain_text("This usage is due to be erased.")
    assert alice.client.usage(mine).hold
    click(page, "Lift the hold")
    says(page, "The hold is lifted.")
    expect(page.locator("#petitions")).to_contain_text("It will be erased on")
    click(page, "Keep this usage")
    says(page, "The usage is on hold.")
    assert "due to be erased" in kovacs(alice.home, "hold", mine, "--release").stderr


def test_an_approved_correction_names_the_erasure_in_its_way_and_its_page_then_leads_to_the_new_usage(people, opened):
    (alice, bob), (page, mine, theirs) = people, opened
    bob.client.erase(theirs)
    bob.client.rectify(theirs, "After the erasure")
    page.reload()
    click(page, "Approve")
    expect(page.locator("#warning")).to_contain_text("A correction erases the old version.")
    click(page, "Approve")
    says(page, "You both agree. The correction cannot be signed while they ask to erase the usage.")
    assert "You have withdrawn" in kovacs(bob.home, "rights", "withdraw", theirs, "--right", "erasure").stdout
    (new,) = eventually(lambda: list(alice.client.usages(UsageFilter(search="After the erasure"))))
    page.wait_for_url(f"**/usage/{new.id}")
    page.goto(f"{page.base}usage/{mine}")
    says(page, "That usage was corrected. This is its new version.")
    expect(page.locator("#facts")).to_contain_text("After the erasure")


def test_after_an_objection_approving_lifts_the_hold_with_a_warning(people, opened):
    (alice, bob), (page, mine, theirs) = people, opened
    alice.client.send_message(mine, "objection", "That is not why.")
    bob.client.rectify(theirs, "After the objection")
    page.reload()
    click(page, "Approve")
    for loss in ("Approving lifts the hold.", "objections and answers about this usage would be gone"):
        expect(page.locator("#warning")).to_contain_text(loss)
    assert alice.client.usage(mine).hold
    click(page, "Lift the hold and approve")
    expect(page.locator("#facts")).to_contain_text("After the objection")


def test_what_they_got_says_how_many_rows_it_leaves_out(opened):
    page, _, _ = opened
    expect(page.get_by_text("These are the first 50 of 110 rows.")).to_be_visible()
    expect(page.locator(".rows tbody tr")).to_have_count(50)
