"""What any release stored still opens, whole."""

import json
import shutil

import pytest

from kovacs_core.backup.restore import restore
from kovacs_core.cli.demo.company import Person
from kovacs_core.model.usage import UsageFilter
from kovacs_core.plugin.ports import free_port
from kovacs_core.protocol import entry, ownership
from kovacs_core.protocol.card import Card
from kovacs_core.store.store import Store
from kovacs_core.system.home import Home
from kovacs_local.chain_file import ChainFile
from kovacs_web_of_trust.identity import WebOfTrust
from tests.release.unfinished import lost_in, lost_in_restore
from tests.support.harness import BACKUP_PASSPHRASE, GOLDEN, kovacs

PASSPHRASE = "the golden passphrase"
RECORDINGS = sorted((GOLDEN / "nodes").iterdir())


@pytest.fixture(params=RECORDINGS, ids=lambda path: path.name)
def recording(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "copy")


def test_recorded_nodes_start_show_their_logs_and_still_trust_each_other(recording):
    alice, bob = people = [Person(f"{name}@example.org", recording / "people" / name) for name in ("alice", "bob")]
    try:
        for person in people:
            person.run("plugins", "enable", "grpc", "--set", f"plugins.grpc.listen=127.0.0.1:{free_port()}")
            person.start(passphrase=PASSPHRASE)
            recorded = json.loads((recording / "logs.json").read_text())[person.id]
            shown = json.loads(person.run("log", "list", "--json"))
            assert [{key: row[key] for key in recorded[0]} for row in shown] == recorded
            if (rights := recording / "rights.json").exists():
                recorded, shown = json.loads(rights.read_text())[person.id], person.run("rights", "list", "--json")
                assert [{key: row[key] for key in recorded[0]} for row in json.loads(shown)] == recorded
            report = person.client.verify_ledger()
            assert (report.entries, report.findings) == (3, ())
        assert alice.client.check_rules(bob.id, "health/notes").rule.number == 1
        bob.client.add_peer(alice.client.card())
        assert bob.client.request(alice.id, "hours.csv", "Today").data["hours.csv"].startswith(b"week")
    finally:
        for person in people:
            person.stop()


@pytest.mark.parametrize("name", ["alice", "bob"])
def test_recorded_entries_open_with_the_recorded_keys_and_match_the_transcripts(recording, name):
    store = Store.open(Home(recording / "people" / name), PASSPHRASE)
    suites = []
    for block in ChainFile(recording / "local/ledger.db").blocks(1, 10):
        candidate = entry.recognise(*block.payloads)
        mine = candidate.owner_pseudonym if name == "alice" else candidate.consumer_pseudonym
        kept = store.journal.get(store.journal.find(mine))
        content = entry.read(candidate, entry.unseal(candidate, kept.key))
        assert kept.record.matches(candidate, content)
        suites.append(content.purpose.justification.removeprefix("Überstunden, "))
    store.close()
    assert suites == ["rsa4096", "xwing", "x25519"]


def test_a_recorded_card_is_still_read(recording):
    card = Card.from_text((recording / "alice.card").read_text())
    assert card.claim("web-of-trust", WebOfTrust).display_name == "Alice"


@pytest.mark.parametrize("suite", ["rsa4096", "xwing", "x25519"])
def test_recorded_evidence_and_proofs_still_verify(recording, suite):
    files = [recording / f"{name}-{suite}.evidence" for name in ("alice", "bob")]
    trust = [word for name in ("alice", "bob") for word in ("--trust", recording / f"{name}.card")]
    report = json.loads(kovacs(recording, "evidence", "dispute", *files, *trust, "--json").stdout)
    assert (report["verdict"], len(report["reasons"]), report["contents"][0]["size"]) == ("delivered", 1, 19)
    logged = {
        row["justification"]: row for row in json.loads((recording / "logs.json").read_text())["alice@example.org"]
    }
    proof = (recording / f"{suite}.proof").read_text()
    assert ownership.verify(proof, "A challenge") == logged[report["justification"]]["pseudonym"]


def test_a_recorded_backup_still_restores(recording):
    home = Home(recording / "restored")
    with (recording / "alice.kovacs-backup").open("rb") as file:
        restore(file, PASSPHRASE, home)
    store = Store.open(home)
    assert len(list(store.log.all(UsageFilter()))) == 3
    store.close()


def test_a_recorded_backup_is_overwritten_by_its_own_node_alone(recording):
    backup = recording / "alice.kovacs-backup"
    recorded, secrets = backup.read_bytes(), {"KOVACS_PASSPHRASE": PASSPHRASE, "KOVACS_BACKUP_PASSPHRASE": PASSPHRASE}
    kovacs(recording / "people/bob", "backup", "--out", backup, env=secrets, status=1)
    assert backup.read_bytes() == recorded
    kovacs(recording / "people/alice", "backup", "--out", backup, env=secrets)
    assert backup.read_bytes() != recorded


@pytest.mark.parametrize("recorded", sorted((GOLDEN / "unfinished").iterdir()), ids=lambda path: path.name)
def test_nodes_and_a_backup_with_unfinished_business_show_all_that_their_release_showed(recorded, tmp_path):
    people = shutil.copytree(recorded, tmp_path / "copy") / "people"
    with (recorded / "bob.kovacs-backup").open("rb") as file:
        restore(file, *BACKUP_PASSPHRASE.values(), Home(people / "restored"))
    shown = json.loads((recorded / "shown.json").read_text())
    for name in ("alice", "bob"):
        assert lost_in(people / name, shown[name]) == [], name
    assert lost_in_restore(people / "restored", shown["bob"]) == []
