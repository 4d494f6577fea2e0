"""A release that knows no messages."""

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
