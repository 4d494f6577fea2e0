"""A release that knows no messages, and one that knows no overruling."""

import pytest

from kovacs_core.client import StateError
from kovacs_core.system.launch import KOVACS
from tests.release.releases import only
from tests.support.harness import eventually, evidence_of, kovacs, use


@only("0.1.0")
def test_the_sender_is_told_that_it_cannot_arrive_and_it_does_after_an_update(release, old_and_new, tmp_path):
    old, new = old_and_new()
    mine, theirs = use(new, old, "Why")
    assert "The other side cannot take messages" in new.run("question", mine.id, "--text", "What for?")
    assert "cannot take messages" in new.run("log", "show", mine.id)
    assert "Why" in kovacs(old.home, "log", "show", theirs.id).stdout
    with pytest.raises(StateError, match="older than this call"):
        old.client.send_message(theirs.id, "answer", "No")
    (file := tmp_path / "evidence").write_bytes(evidence_of(new, mine, with_messages=True))
    assert "Delivered" in release.kovacs(old.home, "evidence", "verify", file)

    old.stop()
    old.start(KOVACS)
    old.client.peers(check=True)
    eventually(lambda: new.client.messages(mine.id)[0].state == "delivered")
    assert [each.text for each in old.client.messages(theirs.id)] == ["What for?"]


@only("0.2.0")
def test_an_owner_who_knows_no_overruling_reads_it_and_her_evidence_shows_it(release, old_and_new, tmp_path):
    old, new = old_and_new()
    mine, theirs = use(old, new, "Why")
    old.run("object", mine.id, "--text", "No")
    assert [each.text for each in new.client.objections()] == ["No"]
    new.client.overrule_objection(theirs.id, "The law demands it")
    assert new.client.objections() == []
    assert "| Your objection is overruled.\n| The law demands it" in old.run("messages")

    (file := tmp_path / "evidence").write_bytes(evidence_of(old, mine, with_messages=True))
    assert "| Your objection is overruled." in old.run("evidence", "verify", file)
    report = new.client.verify_evidence([file.read_bytes()], [each.client.card().encode() for each in (old, new)])
    assert [each.overrules for each in report.messages] == [False, True]
    old.run("object", mine.id, "--text", "Still no")
    new.client.accept_objection(theirs.id)
    assert "| Your objection is accepted." in old.run("messages")

    # Today's commands also work with a running node that has no tasks.
    mine, theirs = use(new, old, "The other way")
    new.client.send_message(mine.id, "question", "Why?")
    kovacs(old.home, "answer", theirs.id, "--text", "Because")
    kovacs(old.home, "erase", theirs.id, "--local", "--yes")
