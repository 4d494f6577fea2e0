"""Release 0.2 in a company that gets a works council, or changes its keys."""

import contextlib

import pytest

from kovacs_core.cli.demo.company import Person
from tests.release.joined import FIRST, joined, person_with
from tests.release.releases import only, shown
from tests.support.council import COUNCIL, countersigned, key, naming, next_version, replaced
from tests.support.datasets import SHEET
from tests.support.harness import eventually
from tests.support.joining import KEY, stopped_afterwards
from tests.support.roster import give_roster

pytestmark = only("0.2.0")

BEFORE = next_version(None, FIRST)
NARROW = FIRST.replace(', project = "text"', "")


def saved(bundle, folder):
    (file := folder / f"{bundle.digest.hex()}.profile").write_bytes(bundle.file())
    return file


def upgraded(old):
    old.run("node", "stop")
    return Person(old.id, old.home)


def test_it_refuses_a_profile_with_a_council_and_stays_on_its_wider_one_until_the_upgrade(release, tmp_path):
    alice, bob = person_with(release, "alice", tmp_path), person_with(None, "bob", tmp_path)
    file = saved(council := countersigned(next_version(BEFORE, naming(NARROW))), tmp_path)
    with pytest.raises(AssertionError, match=r"must not set council\.title"):
        person_with(release, "carol", tmp_path).run("join", str(file), "--id", "carol@example.org", "--yes")
    with joined(saved(BEFORE, tmp_path), alice, bob):
        (sheet := tmp_path / "sheet.csv").write_text(SHEET)
        alice.run("data", "connect", "hours", "table", str(sheet))
        # The latest version leaves the council out, so 0.2 could take it. It must not get that from a colleague.
        bob.run("company", "update", str(saved(next_version(council, FIRST), tmp_path)))
        for person in (alice, bob):
            person.run("peers", "--check")
        assert "must not set council.title" in eventually(lambda: shown(alice, "company", "show")["warnings"])[0]
        company = shown(alice, "company", "show")
        assert (company["serial"], company["update"], shown(bob, "company", "show")["warnings"]) == (1, None, [])
        assert b"project" in bob.client.request(alice.id, "hours?select=project", "Wider").data["hours?select=project"]

        new = upgraded(alice)
        with contextlib.closing(new.client), contextlib.ExitStack() as stack:
            new.start()
            stack.callback(new.stop)
            new.run("peers", "--check")
            assert eventually(lambda: new.client.company().council).fingerprint == COUNCIL.fingerprints[-1]
            assert bob.client.request(new.id, "hours", "Narrower").data["hours"].startswith(b"day,hours\n")


def test_a_home_that_joined_under_a_later_key_learns_its_history_after_the_upgrade(release, tmp_path):
    second = next_version(BEFORE, FIRST, key(1), replaced(BEFORE.company, KEY, key(1)))
    third = countersigned(next_version(second, naming(FIRST), key(2), replaced(second.company, key(1), key(2))))
    with joined(
        saved(second, tmp_path), alice := person_with(release, "alice", tmp_path), person_with(None, "bob", tmp_path)
    ):
        with pytest.raises(AssertionError, match="not your company's"):
            alice.run("company", "update", str(saved(third, tmp_path)))
        new = upgraded(alice)
        company = shown(new, "company", "update", saved(third, tmp_path))
        assert (company["serial"], company["update"]["serial"], company["warnings"]) == (2, 3, [])
        assert shown(new, "company", "agree", "--yes")["fingerprint"] == third.latest.fingerprint


def test_it_meets_a_node_that_has_a_roster_and_gets_that_after_the_upgrade(release, tmp_path):
    alice, bob = person_with(release, "alice", tmp_path), person_with(None, "bob", tmp_path)
    with joined(saved(BEFORE, tmp_path), alice, bob):
        give_roster([bob], {"alice": ("Sales", "bob")}, council=None)
        for person in (alice, bob):
            person.run("peers", "--check")
            assert shown(person, "company", "show")["warnings"] == []
        with stopped_afterwards(new := upgraded(alice)):
            new.start()
            new.run("peers", "--check")
            assert eventually(new.client.roster).manages(bob.id, alice.id)
