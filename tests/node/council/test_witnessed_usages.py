"""Real nodes follow a real council's node."""

import contextlib
import io
import json

import pytest

from kovacs_core.client import WitnessState
from kovacs_core.node.council.following.contradictions import FOLDER
from kovacs_core.store.store import Store
from kovacs_core.system.clock import Clock
from kovacs_core.system.home import Home
from kovacs_core.tlog.proof import Proof
from tests.support.following import Record, WebServer
from tests.support.forensics import remains
from tests.support.harness import BACKUP_PASSPHRASE, confirmed, eventually, evidence_of, kovacs, use
from tests.support.witnessed import witnessed_company

pytestmark = pytest.mark.servers


def witnessed(person, usage):
    return eventually(lambda: person.client.usage(usage.id).witnessed)


def proof_of(person, usage):
    with contextlib.closing(Store.open(Home.find(person.home))) as store:
        return store.following.proof(usage.id, differing=False).proof


def council_row(person, status):
    rows = json.loads(kovacs(person.home, "doctor", "--json", status=status).stdout)
    (row,) = (each for each in rows if each["check"] == "council")
    return row


def test_both_parties_get_a_proof_which_survives_a_restore_and_goes_with_the_usage(make_company, tmp_path):
    world = witnessed_company(make_company, "alice", "bob")
    alice, bob = world.people
    alice.client.put("hours.csv", b"38.5")
    mine, theirs = use(alice, bob, "Payroll")
    time = witnessed(alice, mine)
    witnessed(bob, theirs)

    assert json.loads(kovacs(alice.home, "log", "show", mine.id, "--json").stdout)["witnessed"].endswith("Z")
    assert (alice.client.witnessing(mine.id).state, alice.client.witnessing(mine.id).time) == ("witnessed", time)
    assert "all in place" in kovacs(alice.home, "ledger", "verify").stdout
    assert council_row(alice, 0)["health"] == "ok"
    proof = proof_of(alice, mine)
    anchors = [world.bundle.text().encode(), alice.client.card().encode(), bob.client.card().encode()]
    assert bob.client.verify_evidence([evidence_of(alice, mine)], anchors).witnessed == time
    alice.client.export_case([mine.id], case := io.BytesIO())
    assert proof in case.getvalue()

    kovacs(alice.home, "backup", "--out", tmp_path / "a.kovacs-backup", env=BACKUP_PASSPHRASE)
    kovacs(tmp_path / "again", "restore", tmp_path / "a.kovacs-backup", env=BACKUP_PASSPHRASE)
    assert proof in remains(tmp_path / "again")

    alice.client.erase(mine.id, local=True)
    eventually(lambda: proof not in remains(alice.home))


def test_the_terminal_says_that_a_usage_is_not_witnessed_yet(make_company):
    world = witnessed_company(make_company, "alice", "bob")
    alice, bob = world.people
    world.council.stop()
    alice.client.put("hours.csv", b"38.5")
    mine, _ = use(alice, bob, "Payroll")
    assert "has not witnessed this entry yet" in kovacs(alice.home, "log", "show", mine.id).stdout


def test_a_rectified_usage_is_witnessed_anew(make_company):
    alice, bob = witnessed_company(make_company, "alice", "bob").people
    alice.client.put("hours.csv", b"38.5")
    old, _ = use(alice, bob, "Payroll")
    witnessed(alice, old)
    proof = proof_of(alice, old)
    alice.client.rectify(old.id, "The annual report")
    bob.client.answer(*eventually(bob.client.petitions), approve=True)

    for person in (alice, bob):
        (new,) = eventually(lambda person=person: [each for each in confirmed(person) if each.rectified])
        witnessed(person, new)
        assert Proof.from_bytes(proof_of(person, new)).index == 1
    assert proof not in remains(alice.home)


def test_a_restored_council_raises_no_alarm(make_company, tmp_path):
    world = witnessed_company(make_company, "alice", "bob")
    alice, bob = world.people
    alice.client.put("hours.csv", b"38.5")
    kovacs(world.council.home, "backup", "--out", tmp_path / "c.kovacs-backup", env=BACKUP_PASSPHRASE)
    before, _ = use(alice, bob, "Before")
    witnessed(alice, before)
    origin, proof = world.council.client.record_status().origin, proof_of(alice, before)
    world.council.stop()
    during, _ = use(alice, bob, "During")
    world.council.home.rename(tmp_path / "lost")
    kovacs(world.council.home, "restore", tmp_path / "c.kovacs-backup", env=BACKUP_PASSPHRASE)
    world.council.start()

    witnessed(alice, during)
    assert origin.encode() not in proof_of(alice, during)
    assert proof_of(alice, before) == proof
    assert not alice.client.status().problems


def test_peers_find_out_that_they_are_shown_different_records(make_company):
    one = Record(Clock())
    two = one.copy().add(b"for Bob")
    with WebServer(one.add(b"for Alice")) as server:
        settings = {"discovery.enabled": True, "discovery.interval_seconds": 1}
        world = witnessed_company(make_company, "alice", "bob", url=server.address, settings=settings, start=False)
        alice, bob = world.people
        for person, server.record in ((alice, one), (bob, two)):
            person.start()
            eventually(lambda person=person: any(n.key == "other chain" for n in person.client.status().typed_notices))
            person.stop()
        server.tamper = lambda path, content: None
        for person in (alice, bob):
            person.start()

        for person in (alice, bob):
            eventually(lambda person=person: any("contradict" in each for each in person.client.status().problems))
            assert len(list((person.home / FOLDER).glob("*/*.checkpoint"))) == 2
        assert "contradict" in council_row(alice, 1)["detail"]


def test_without_a_council_the_doctor_says_whose_word_confirmed_is(make_company):
    alice, bob = make_company("alice", "bob", settings={"policy.default": "allow"}).people
    alice.client.put("hours.csv", b"38.5")
    mine, _ = use(alice, bob, "Payroll")
    row = council_row(alice, 0)
    assert row["health"] == "ok"
    assert "“confirmed” is the chain server's word" in row["detail"]
    assert alice.client.witnessing(mine.id).state == WitnessState.NO_COUNCIL
    assert json.loads(kovacs(alice.home, "log", "show", mine.id, "--json").stdout)["witnessed"] is None
