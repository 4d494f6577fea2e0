"""What the pages show of a consumer's statements."""

import asyncio
import html
import re

import pytest

from kovacs_core.client import Effect, KovacsError, Rule
from kovacs_core.model.keeping import KeepingState
from kovacs_core.protocol.keeping import Statement
from tests.support.cheater import acting_as
from tests.support.dashboard import browsing
from tests.support.harness import use


async def go_back_on_a_deletion(consumer, usage, owner):
    async with acting_as(consumer) as node:
        await node.listen()
        for number, state in enumerate((KeepingState.DELETED, KeepingState.IN_REPORT), 1):
            node.store.keeping.set_latest(usage.id, Statement(state, node.clock.now_ms(), number=number))
            node.store.keeping.due.queue(usage.id, 0)
            await node.keeping.attempt(owner.id, lambda: asyncio.sleep(0))


def words(page):
    return " ".join(html.unescape(re.sub("<[^>]*>", "", page)).split())


def test_the_owner_reads_each_as_the_consumers_word_and_sees_a_contradiction(make_company):
    alice, bob = make_company("alice", "bob").people
    alice.client.put("hours.csv", b"hours")
    mine, theirs = use(alice, bob, "Planning", on_behalf_of="boss@example.org")
    alice.client.send_message(mine.id, "objection", "No")
    with browsing(bob) as page:
        assert "a plain answer does not end it" in page(f"/usage/{theirs.id}")
        bob.client.overrule_objection(theirs.id, "<i>We must</i>")
        shown = words(page(f"/usage/{theirs.id}"))
    assert "You have overruled the objection" in shown
    assert ("plain answer" in shown, "keeping the data" in shown) == (False, False)

    with browsing(alice) as page:
        shown = words(page(f"/usage/{mine.id}"))
        assert "Bob used hours.csv (for boss@example.org, says the tool)" in shown
        assert "Bob says that these data are in no report" in shown
        assert "Kovacs cannot check that it is true" in shown
        assert re.search(r"says the tool\)( New)? Planning (?!.*no report)", words(page("/log")))
        assert re.search("Bob has overruled your objection .* <i>We must</i>", shown)

        alice.client.send_message(mine.id, "objection", "Still no")
        bob.client.accept_objection(theirs.id, "Fine")
        assert "The objection is accepted. Fine" in words(page(f"/usage/{mine.id}"))
        alice.client.set_hold(mine.id, False)
        bob.client.rectify(theirs.id, "Planning")
        assert "also changes for whom the tool says" in page(f"/usage/{mine.id}")

        alice.client.add_rule(Rule(Effect.DENY, ask=True))
        with pytest.raises(KovacsError, match="approve"):
            bob.client.request(alice.id, "hours.csv", "Again", on_behalf_of="boss@example.org")
        assert re.search(r"says the tool\) .* Again On behalf of boss@example.org, by the tool", words(page("/rules")))

        bob.stop()
        asyncio.run(go_back_on_a_deletion(bob, theirs, alice))
        assert all("They have taken back an earlier statement" in page(each) for each in (f"/usage/{mine.id}", "/log"))
        assert re.search(f'went back on what it said.*href="[^"]*/usage/{mine.id}"', page("/"))
