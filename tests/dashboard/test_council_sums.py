"""The council's pages of groups and changed keys."""

import asyncio
import html
import re

import pytest

from kovacs_core.dashboard import council_sums
from kovacs_core.node.council.pins import fingerprint
from tests.dashboard.accessibility import assert_accessible
from tests.dashboard.test_german import german
from tests.support.agreement import AGREEMENT
from tests.support.dashboard import browsing
from tests.support.seals import Asking, id_of, public
from tests.support.witnessed import witnessed_company

TITLE = "<b>Stunden</b> & mehr"


@pytest.fixture(scope="module")
def council(make_module_company):
    signed = AGREEMENT.replace("Hours per month", TITLE)
    council, asking = witnessed_company(make_module_company, signed=signed, start=False).council, Asking(b"")

    async def prepare():
        async with asking.open(council) as node:
            asking.ask("abcdef", "2026-01")
            asking.without_rows = {"a", "b"}
            asking.ask("abcdef", "2026-02")
            for name in "ab":
                node.pins.told(id_of(name), public(f"new {name}"))
            node.council_keys.note_other_node()

    asyncio.run(prepare())
    council.start()
    return council


def test_it_lists_each_group_and_says_from_when_it_releases(council, monkeypatch):
    monkeypatch.setattr(council_sums, "PAGE_GROUPS", 1)
    with browsing(council) as page:
        shown = page("/council")
        assert html.escape(TITLE) in shown
        assert "releases no period that ended before" in shown
        first = page("/council/groups")
        second = page(html.unescape(re.search(r'rel="next" href=".*?(/council/.*?)"', first)[1]))
        assert all(each in first for each in ("2026-02", "Sales", "Too few had rows", "with rows: 4", id_of("f")))
        assert all(each in second for each in ("2026-01", "Released", "Asked for by analytics@example.org"))
        assert 'rel="next"' not in second


def test_a_click_approves_only_the_key_that_was_shown(council):
    key = {"person": id_of("a"), "fingerprint": fingerprint(public("new a"))}
    with browsing(council) as page:
        assert "Keys that await you: 2" in page("/council")
        assert key["fingerprint"] in page("/council/changed-keys")
        assert "is rejected" in page("/council/changed-keys", answer="reject", **key)
        assert "now counts" in page("/council/changed-keys", confirmed=True, answer="approve", **key)
        assert "has told a key" in page("/council/changed-keys", 400, answer="reject", **key | {"person": id_of("b")})
        members = page("/council/members")
        assert (members.count("A changed key waits"), key["fingerprint"] in members) == (1, True)


@pytest.mark.servers
def test_on_a_phone_in_german_no_english_is_left_and_axe_finds_no_violation(council, visit):
    page = visit(council, locale="de", viewport={"width": 360, "height": 800})
    for path in ("council", "council/groups", "council/changed-keys", "council/members"):
        assert page.goto(page.base + path).ok
        assert_accessible(page, 360)
        german(page.content().replace("Works council", ""))
