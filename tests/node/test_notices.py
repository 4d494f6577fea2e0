"""The services' notices, as `status` and the overview have them."""

import html

import pytest

from kovacs_core.client import Client, Effect, RefusedError, Rule
from tests.support.dashboard import browsing
from tests.support.harness import use


@pytest.fixture(scope="module")
def busy(make_module_company):
    """Alice, for whom an erasure, a correction, an answer and a request wait; and the usages of the first three."""
    alice, bob = make_module_company("alice", "bob", settings={"policy.default": "allow"}).people
    alice.client.put("diagnosis.pdf", b"content")
    usages = [use(alice, bob, f"Reason {number}", "diagnosis.pdf") for number in range(3)]
    (_, erased), (_, corrected), (asked, answered) = usages
    bob.client.erase(erased.id)
    bob.client.rectify(corrected.id, "A better reason")
    alice.client.send_message(asked.id, "question", "Why?")
    bob.client.send_message(answered.id, "answer", "Because")
    alice.client.add_rule(Rule(Effect.DENY, ask=True))
    with pytest.raises(RefusedError):
        bob.client.request(alice.id, "diagnosis.pdf", "Once more")
    return alice, [mine.id for mine, _ in usages]


def concerns(status):
    return {notice.topic: notice for notice in status.typed_notices if notice.gravity == "attention"}


def test_status_has_each_notice_and_the_lines_of_the_last_release(busy):
    alice, (erased, corrected, asked) = busy
    status = alice.client.status()
    assert {topic: notice.about for topic, notice in concerns(status).items()} == {
        "erasure": erased,
        "correction": corrected,
        "answer": asked,
        "approval": "bob@example.org",
    }
    assert set(status.notices) >= {
        "Requests to erase or rectify that wait for you: 2. See `kovacs rights list`.",
        "A usage is to be erased. If you may need it as proof, keep it with `kovacs hold ID`.",
        "Requests that wait for your approval: 1. See `kovacs approvals list`.",
        "Messages that wait for you: 1. See `kovacs messages`.",
    }
    assert ("Bob" in str(status.notices), status.problems) == (False, ())
    approval = concerns(status)["approval"]
    assert approval.text == "Bob asks for diagnosis.pdf, and waits for you."
    assert approval.headline == "Bob asks for your data, and waits for you."


def test_a_token_for_the_log_learns_only_the_number_of_requests(busy):
    alice, _ = busy
    with Client(alice.home, token=alice.client.create_token("reader", ["log"])) as reader:
        status = reader.status()
    assert (list(concerns(status)), status.notices) == (["answer"], alice.client.status().notices)


def test_the_overview_shows_the_same_notices_and_only_that_starts_the_holding_period(busy):
    alice, usages = busy
    before = concerns(alice.client.status())
    assert before["erasure"].text == "Bob asks you to erase a usage."
    with browsing(alice) as page:
        shown = html.unescape(page("/"))
    assert [notice.text for notice in before.values() if notice.text not in shown] == []
    assert "Bob asks you to erase a usage. It will be erased on" in shown
    alice.client.set_hold(usages[0], True)
    assert "erasure" not in concerns(alice.client.status())
