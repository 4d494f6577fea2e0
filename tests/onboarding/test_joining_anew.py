"""`kovacs join` in a folder that has a node."""

import io
import json

import pytest

from kovacs_core.cli.demo.company import Person
from kovacs_core.client import RefusedError
from kovacs_core.evidence.file import EvidenceFile
from kovacs_core.plugin.ports import free_port
from kovacs_core.profile.load import load_profile
from kovacs_core.system.home import Home
from tests.support.council import COUNCIL, countersigned, naming, next_version
from tests.support.desk import Office
from tests.support.harness import confirmed, error_line, eventually, evidence_of, kovacs, use
from tests.support.joining import OTHER_KEY, SETTINGS, WIDER, environment, stopped_afterwards
from tests.support.joining_anew import ALICE, joined_node
from tests.support.witnessed import witnessed_company


def desktop(folder):
    return {name: value for name, value in environment(folder).items() if not name.startswith("KOVACS_")}


@pytest.mark.parametrize("chain", ["the same", "another"])
def test_the_councils_node_is_made_with_init_countersigns_and_then_joins(make_company, tmp_path, chain):
    company = make_company("alice", "bob", "council", settings={"council.checkpoint_seconds": 0.2})
    alice, bob, council = company.people
    office, listen = Office(tmp_path), f"127.0.0.1:{free_port()}"
    office.council, office.lines = council.home, council.run("council", "init", "--record-listen", listen)
    alice.client.put("hours.csv", b"hours")
    use(alice, bob, "Before")
    before = eventually(lambda: (found := council.client.record_status()).entries == 1 and found.origin and found)
    fingerprint = council.client.council_desk().fingerprint
    office.sign(SETTINGS)
    assert "`kovacs join FILE`" in office.countersign().err

    moved = [] if chain == "the same" else ["--set", f"plugins.local.path={tmp_path / 'other.db'}"]
    done = kovacs(council.home, "join", office.file, "--yes", *moved, env=desktop(tmp_path))
    assert "You have joined Example as council@example.org" in done.stdout
    assert council.client.status().pid == council.process.pid
    assert council.client.company().council.fingerprint == council.client.council_desk().fingerprint == fingerprint
    assert load_profile(Home(council.home)).council.record_listen == listen
    last = council.client.record_status().signed
    after = eventually(lambda: (found := council.client.record_status()).signed > last and found)
    assert (after.origin == before.origin, after.entries) == ((True, 1) if chain == "the same" else (False, 0))
    eventually(lambda: council.client.record_status().alarms == ())


def saved(folder, bundle):
    (file := folder / f"{bundle.digest.hex()[:8]}.profile").write_text(bundle.text())
    return file


def test_no_command_that_a_company_could_send_takes_the_council_away(tmp_path):
    ours = countersigned(next_version(None, naming()))
    home, env = joined_node(tmp_path, ours).folder, desktop(tmp_path)
    same, other = saved(tmp_path, ours), saved(tmp_path, next_version(None, WIDER, OTHER_KEY))
    before = (home / "joined.toml").read_bytes()
    assert f"There is a node in {home} already." in error_line(home, "join", other, "--yes")
    assert "nothing to join" in error_line(home, "join", same, "--anew", "--yes")
    assert "keeps that id" in error_line(home, "join", other, "--anew", "--yes", "--id", "bob@example.org")
    assert "not for these terms" in kovacs(home, "join", other, "--anew", "--confirm", "0" * 12, status=1).stderr
    shown = kovacs(home, "join", other, "--anew", "--yes", status=1).stderr
    assert "Who may ask: everyone at example.org" in shown
    assert f"Warning: You lose your works council, whose fingerprint is {COUNCIL.fingerprints[0]}." in shown
    assert (home / "joined.toml").read_bytes() == before
    with stopped_afterwards(Person(ALICE, home)) as alice:
        done = kovacs(home, "join", other, "--anew", "--confirm", shown.split()[-1].upper(), env=env)
        assert "left the works council" in done.stderr
        assert alice.client.company().council is None


def test_two_people_move_to_another_group_and_chain_with_a_passphrase_and_keep_their_rights(make_company, tmp_path):
    alice, bob = make_company("alice", "bob").people
    alice.client.put("hours.csv", b"hours")
    asked, erased = (use(alice, bob, why) for why in ("Asked about", "Erased"))
    for person in (alice, bob):
        person.client.set_passphrase("four random words")
    bob.stop()
    file, chain = saved(tmp_path, next_version(None, SETTINGS)), f"--set=plugins.local.path={tmp_path / 'new.db'}"
    assert "Give --yes" in kovacs(alice.home, "join", file, status=1).stderr
    assert "passphrase" in error_line(bob.home, "join", file, "--yes")
    assert "from 'local' to 'example'" in kovacs(alice.home, "join", file, "--yes", chain, env=desktop(tmp_path)).stderr
    with stopped_afterwards(bob):
        env = desktop(tmp_path) | {"KOVACS_PASSPHRASE": "four random words"}
        kovacs(bob.home, "join", file, "--yes", chain, env=env)
        eventually(lambda: alice.client.status().ledger.chain == bob.client.status().ledger.chain != "")
        eventually(lambda: len(list(alice.client.ledger_entries())) == 2)
        confirmed(bob, 2)

        assert alice.client.send_message(asked[0].id, "objection", "No").state == "delivered"
        assert bob.client.send_message(asked[1].id, "answer", "Sorry").state == "delivered"
        assert alice.client.erase(erased[0].id).state == "done"
        assert [each.id for each in bob.client.usages()] == [asked[1].id]
        assert EvidenceFile.read(io.BytesIO(evidence_of(alice, asked[0]))).evidence.profile == b""
        with pytest.raises(RefusedError):
            bob.client.request(alice.id, "hours.csv", "Her old default was to allow")


def test_a_proof_outlasts_its_council_and_a_council_outlasts_its_company(make_company, tmp_path):
    world = witnessed_company(make_company, "alice", "bob")
    (alice, bob), council = world.people, world.council
    alice.client.put("hours.csv", b"hours")
    mine, _ = use(alice, bob, "Witnessed")
    eventually(lambda: alice.client.usage(mine.id).witnessed)
    origin, office = council.client.record_status().origin, Office(tmp_path)

    office.sign(naming('extends = "local"', record=world.url))
    office.countersign("--anew", home=council.home)
    assert "Your works council stays" in kovacs(council.home, "join", office.file, "--anew", "--yes").stderr
    status = council.client.record_status()
    assert (status.origin, status.entries, council.client.company().warnings) == (origin, 1, ())

    file = saved(tmp_path, next_version(None, 'extends = "local"', OTHER_KEY))
    code = alice.client.review_joining(file.read_bytes()).id
    kovacs(alice.home, "join", file, "--anew", "--confirm", code)
    (evidence := tmp_path / "evidence").write_bytes(evidence_of(alice, mine))
    assert json.loads(kovacs(alice.home, "evidence", "verify", evidence, "--pinned", "--json").stdout)["witnessed"]
