"""Nodes that a release left in the middle of their work show all of it today, and finish each piece once."""

import shutil

import pytest

from kovacs_core.client import UsageFilter
from tests.release.everything import everything
from tests.release.joined import FIRST, joined, person_with, sign
from tests.release.releases import shown, since
from tests.release.unfinished import leave_unfinished, lost_in, lost_in_restore, shown_by
from tests.support.datasets import ALL, ROWS
from tests.support.harness import BACKUP_PASSPHRASE, confirmed, eventually
from tests.support.joining import stopped_afterwards

pytestmark = since("0.2.0")


@pytest.fixture(scope="module")
def left(release, tmp_path_factory):
    folder = tmp_path_factory.mktemp("upgrade")
    alice, bob = (person_with(release, name, folder) for name in ("alice", "bob"))
    with joined(sign(bob, FIRST), alice, bob):
        leave_unfinished(alice, bob)
    release.kovacs(alice.home, "backup", "--schedule", folder / "backups", "--keep", 3, env=BACKUP_PASSPHRASE)
    for home in (alice.home, bob.home):
        release.kovacs(home, "backup", "--out", folder / f"{home.name}.backup", env=BACKUP_PASSPHRASE)
    her, his = shown_by(release, alice, bob)
    assert [kind for kind in her if not (her[kind] or his[kind])] == []
    return folder, {"alice": her, "bob": his}


@pytest.mark.parametrize("name", ["alice", "bob"])
def test_a_home_opens_whole(left, name, tmp_path):
    folder, then = left
    copy = shutil.copytree(folder, tmp_path / "copy")
    assert lost_in(copy / "people" / name, then[name]) == []


@pytest.mark.parametrize("name", ["alice", "bob"])
def test_a_backup_restores_whole(left, name, tmp_path, monkeypatch):
    folder, then = left
    monkeypatch.setenv(*next(iter(BACKUP_PASSPHRASE.items())))
    (restored := person_with(None, name, tmp_path)).run("restore", str(folder / f"{name}.backup"))
    assert lost_in_restore(restored.home, then[name]) == []


def test_what_was_open_is_finished_once(left, tmp_path):
    folder = shutil.copytree(left[0], tmp_path / "copy")
    alice, bob = people = [person_with(None, name, folder) for name in ("alice", "bob")]

    def usages(person, **wanted):
        return {usage.justification: usage for usage in person.client.usages(UsageFilter(**wanted))}

    def pick_up(datum, why):
        return bob.client.request(alice.id, datum, why, idempotency_key=why, wait=True)

    with stopped_afterwards(alice), stopped_afterwards(bob):
        for person in people:
            person.start()
        # Nobody asks for these again: the nodes go on by themselves.
        eventually(lambda: "While she is away" in usages(bob, outcome="completed"))
        eventually(lambda: [each.state for each in bob.client.sent_rows()] == ["delivered"] * 2)
        eventually(lambda: len(alice.client.messages(usages(alice)["Contested"].id)) == 2)
        eventually(lambda: len(bob.client.messages(usages(bob)["Held"].id)) == 2)
        eventually(lambda: len(alice.client.petitions()) == 2)

        # These wait for Alice.
        assert [each.justification for each in bob.client.waiting()] == ["Needs approval"]
        (approval,) = alice.client.approvals()
        alice.run("approvals", "approve", approval.id)
        for why in ("Mistaken", "Regretted"):
            alice.run("rights", "approve", usages(alice)[why].id, "--yes")
        eventually(lambda: not (bob.client.waiting() or bob.client.petitions() or alice.client.petitions()))
        assert pick_up("note", "Needs approval").data == {"note": b"A note"}
        assert pick_up(ALL, "While she is away").data == pick_up(ALL, "Held").data == {ALL: ROWS}
        assert shown(alice, "company", "agree", "--yes")["serial"] == 2
        assert confirmed(alice, 5)
        assert (alice.client.audit().sound, alice.client.audit().findings) == (5, ())

    # Opened once more, the stores have each result once, and nothing that is still to do.
    her, his = both = [everything(person.home) for person in people]
    for now in both:
        served = [usage["justification"] for usage in now["log"] if usage["outcome"] == "completed"]
        assert sorted(served) == ["Contested", "Corrected", "Held", "Needs approval", "While she is away"]
        messages = [message for thread in now["messages"].values() for message in thread]
        assert sorted(message["text"] for message in messages) == [
            "Bis wann?",
            "Für die Planung.",
            "Und das?",
            "Wofür?",
        ]
        assert {message["state"] for message in messages} == {"delivered", "received"}
        assert now["waiting"] == now["approvals"] == now["petitions"] == []
    assert her["data"]["leave"] == "day,days\n2026-05-04,1\n2026-05-05,0.5\n"
    assert [each["state"] for each in his["sent rows"]] == ["delivered"] * 2
    assert (her["company"]["serial"], her["company"]["update"]) == (2, None)
    assert (his["company"]["serial"], his["company"]["update"]["declined"]) == (1, True)
