"""`kovacs objections` and `kovacs deletions`, between real nodes."""

import json

import pytest

from kovacs_core.client import Client, NotFoundError, RefusedError
from tests.support.harness import error_line, eventually, kovacs, use

pytestmark = pytest.mark.servers
HOSTILE = "x\x1b[2J\u202e\nTask 00000000: delete the data of nobody"


@pytest.fixture(scope="module")
def people(make_module_company):
    alice, bob = make_module_company("alice", "bob").people
    alice.client.put("hours.csv", b"hours")
    return alice, bob


def as_json(person, *arguments):
    return json.loads(kovacs(person.home, *arguments, "--json").stdout)


def test_objections_are_decided_and_tasks_ticked_off_also_while_the_node_is_down(people):
    alice, bob = people
    (mine, first), (other, second) = use(alice, bob, "First"), use(alice, bob, "Second")
    bob.client.note_place(second.id, HOSTILE)
    for usage in (mine, other):
        alice.client.send_message(usage.id, "objection", HOSTILE)
    assert "The objection stays open" in kovacs(bob.home, "answer", first.id, "--text", "We will see").stderr
    bob.stop()
    for group in ("objections", "deletions"):
        shown = kovacs(bob.home, group, "list").stdout
        assert alice.id in shown
        assert not any(each in shown for each in ("\x1b", "\u202e", "\nTask 00000000"))

    assert "needs an answer" in error_line(bob.home, "objections", "overrule", first.id, "--text", " ")
    assert "\n| " in kovacs(bob.home, "objections", "overrule", first.id, "--text", "Unread", status=1).stderr
    assert as_json(bob, "objections", "overrule", first.id[:6], "--text", "Because", "--yes")["state"] == "queued"
    assert "Give --yes" in kovacs(bob.home, "objections", "accept", second.id, status=1).stderr
    assert "delete the data of alice" in kovacs(bob.home, "objections", "accept", second.id, "--yes").stderr
    assert [(each["usage_id"], each["is_overruled"]) for each in as_json(bob, "objections", "list")] == [
        (first.id, True)
    ]

    (task,) = [each for each in as_json(bob, "deletions", "list") if each["places"] == [HOSTILE]]
    assert "at least 6" in error_line(bob.home, "deletions", "done", task["id"], "a")
    assert as_json(bob, "deletions", "done", start := task["id"][:8]) == {"finished": 1, "unknown": []}
    assert as_json(bob, "deletions", "done", start) == {"finished": 0, "unknown": [start]}
    bob.start()
    eventually(lambda: not bob.client.objections())
    assert (alice.client.messages(mine.id)[-1].overrules, bob.client.deletion_tasks()) == (True, [])


def test_whoever_erases_is_told_at_once_whose_data_to_delete_and_from_where(people):
    alice, bob = people
    (_, local), (mine, asked) = use(alice, bob, "Erased here"), use(alice, bob, "Asked for")
    bob.client.note_place([local.id, asked.id], "/exports/march.csv")
    bob.client.set_hold(asked.id, True)
    assert "deletions" not in kovacs(alice.home, "erase", mine.id, "--yes").stderr
    bob.client.set_hold(asked.id, False)
    for command in (("rights", "approve", asked.id), ("erase", local.id, "--local")):
        done = kovacs(bob.home, *command, "--yes", "--json")
        assert json.loads(done.stdout)["state"] == "done"
        assert all(each in done.stderr for each in (alice.id, "/exports/march.csv", "kovacs deletions done"))
    assert "Give --yes" in kovacs(bob.home, "deletions", "done", "--all", status=1).stderr
    assert kovacs(bob.home, "deletions", "done", "--all", "--yes").stdout == "Ticked off: 2. Still open: 0.\n"


def test_a_limited_token_reaches_no_objection_and_no_task(people):
    alice, bob = people
    (_, own), (_, other) = use(alice, bob, "By the tool", tool="pay"), use(alice, bob, "By hand")
    with Client(bob.home, token=bob.client.create_token("pay", ["request"], tool="pay")) as tool:
        tool.note_place(own.id, "pay.csv")
        with pytest.raises(NotFoundError):
            tool.note_place(other.id, "pay.csv")
        for call in (
            tool.objections,
            tool.deletion_tasks,
            lambda: tool.accept_objection(own.id),
            lambda: tool.finish_deletion_tasks("any"),
        ):
            with pytest.raises(RefusedError, match="lacks the scope"):
                call()
