"""`kovacs trust`, with real nodes."""

import json

import pytest

from kovacs_core.common.operating_system import system
from kovacs_core.plugin.errors import RefusedError
from tests.support.harness import error_line, eventually, kovacs

ALICE, BOB, CAROL = (f"{name}@example.org" for name in ("alice", "bob", "carol"))


def card_of(person):
    path = person.home.parent / f"{person.id}.card"
    path.write_text(person.run("card"))
    return str(path)


def status_of(person, other):
    return {row["status"] for row in json.loads(person.run("trust", "list", "--all", "--json")) if row["id"] == other}


def test_strangers_exchange_through_an_introducer_until_revocations_arrive(make_company):
    company = make_company("carol", settings={"plugins.web-of-trust.sync_seconds": 0.3}, start=False)
    carol, alice, bob = company.people[0], company.hire(ALICE), company.hire(BOB)
    for person in (alice, bob):
        person.run("trust", "add", card_of(carol), "--yes", "--introducer", "FULL")
        carol.run("trust", "add", card_of(person), "--yes")
        assert f"You certified {person.id}" in carol.run("trust", "sign", person.id)
    company.start()
    alice.client.put("hours.csv", b"38")
    eventually(lambda: status_of(bob, ALICE) == status_of(alice, BOB) == {"trusted"})
    bob.run("peers", "add", card_of(alice))
    assert kovacs(bob.home, "request", ALICE, "--datum", "hours.csv", "--why", "Planning").stdout == "38"
    assert f"via {CAROL}" in alice.run("trust", "list")
    summary, _, *links = alice.run("trust", "path", BOB).splitlines()
    assert summary == f"You trust {BOB} through your introducers, at depth 2 of 5."
    assert links[0].startswith(f"  ✓ certified by {CAROL}, a full introducer, until 20")
    assert links[1:] == ["      ✓ you added their card yourself"]

    assert "You yourself still trust them" in carol.run("trust", "revoke", BOB)
    eventually(lambda: status_of(alice, BOB) == {"not_trusted"})
    with pytest.raises(RefusedError, match="not trusted"):
        bob.client.request(ALICE, "hours.csv", "Planning")
    assert f"✗ {CAROL} withdrew" in alice.run("trust", "path", BOB)

    # Nobody trusts the new key, and still the news gets out.
    assert "Your new fingerprint" in bob.run("trust", "revoke", "--own-key", "--yes")
    eventually(lambda: status_of(alice, BOB) == status_of(carol, BOB) == {"revoked"})
    carol.run("trust", "add", card_of(bob), "--yes")
    carol.run("trust", "sign", BOB)
    eventually(lambda: "trusted" in status_of(alice, BOB))
    assert kovacs(bob.home, "request", ALICE, "--datum", "hours.csv", "--why", "Planning").stdout == "38"
    assert json.loads(bob.run("trust", "sync", "--json"))["asked"] == 2


def test_statements_travel_as_files_between_nodes_that_are_down(make_company, tmp_path):
    company = make_company("bob", "carol", start=False)
    bob, carol, alice = *company.people, company.hire(ALICE)
    alice.run("trust", "add", card_of(carol), "--yes")
    file, aside = tmp_path / "bob.trust", tmp_path / "aside.trust"
    carol.run("trust", "sign", BOB, "--days", "90", "--out", str(file))
    file.write_bytes(file.read_text().replace("\n", "\r\n").encode("utf-16"))
    assert bob.run("trust", "import", str(file)) == "Statements: 1 new, 0 known already.\n"
    assert "you have not made them an introducer" in alice.run("trust", "path", card_of(bob))
    alice.run("trust", "introducer", CAROL, "full")
    assert alice.run("peers", "add", card_of(bob)) == f"Added {BOB}.\n"

    assert "revoke" not in bob.run("trust", "revocation", "--out", str(aside), "--json")
    assert system.is_private(aside)
    assert "free name" in error_line(bob.home, "trust", "revoke", "--own-key", "--yes", "--out", aside)
    assert "--yes" in error_line(bob.home, "trust", "revoke", "--own-key")
    kovacs(bob.home, "trust", "revoke", status=2)
    assert status_of(alice, BOB) == {"trusted"}
    alice.run("trust", "import", str(aside))
    assert "was revoked" in error_line(alice.home, "trust", "add", card_of(bob), "--yes")
    assert alice.run("trust", "remove", CAROL) == f"You no longer trust {CAROL}.\n"
    assert alice.run("trust", "list").startswith("You trust nobody yet.")
