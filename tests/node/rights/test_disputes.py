"""No erasure, correction or default takes away what a party needs in a dispute."""

import io
import json
from dataclasses import replace

import pytest

from kovacs_core.client import Client, KovacsError, RefusedError, StateError
from kovacs_core.evidence.file import EvidenceFile, head
from kovacs_core.model.usage import Outcome, Role
from kovacs_core.proto.evidence_pb2 import Evidence
from kovacs_core.proto.peer_pb2 import Amendment
from kovacs_core.protocol import entry
from kovacs_core.protocol.record import Record
from kovacs_local.chain_file import ChainFile
from tests.node.rights.support import WHY, logs, restart_and_sweep
from tests.support.faulty_node import program
from tests.support.harness import confirmed, error_line, eventually, evidence_of, kovacs

# By default an entry stops waiting for others after an hour, and some of these tests move the clock further.
NEVER_PUBLISHED = {"plugins.randomized-delay.other_entries": 99, "plugins.randomized-delay.give_up_seconds": 86_400}


@pytest.fixture
def cheated(make_company):
    """Alice runs a node with these faults, and Bob has made one request. The result has each one's usage."""

    def cheat(settings=None, **faults):
        alice, bob = make_company("alice", "bob", settings=settings, start=False).people
        alice.start(program(**faults))
        bob.start()
        alice.client.put("hours.csv", b"hours")
        try:
            bob.client.request(alice.id, "hours.csv", WHY)
        except KovacsError:
            assert faults
        return alice, bob, *(eventually(lambda p=person: list(p.client.usages()))[0] for person in (alice, bob))

    return cheat


def dispute(person, *files):
    return person.client.verify_evidence(files, [], dispute=True)


def test_an_owner_who_does_nothing_keeps_her_verdict(used):
    alice, bob, mine, theirs = used(settings={"rights.holding_days": 0})
    case = evidence_of(alice, mine)
    bob.client.erase(theirs.id)
    alice.client.petitions(mark_seen=True)
    eventually(lambda: logs(alice, bob) == [[], []])
    report = dispute(bob, case, bob.client.export_erasures())
    assert report.verdict == "delivered"
    assert "The consumer signed a request to erase this usage." in report.reasons
    assert any("without asking its user" in reason for reason in report.reasons)


@pytest.mark.parametrize(
    ("faults", "warning", "verdict"),
    [
        ({"wrong_key": True}, "did not open the data", "wrong-key"),
        ({"false_entry": True}, "says something else", "entry-differs"),
        ({"rounds": 3, "stop_at": ("take_receipt", 2)}, "signed receipts, but got no data", "not-proven"),
    ],
    ids=["wrong key", "false entry", "broken off"],
)
def test_only_the_consumers_approval_erases_its_defence(cheated, tmp_path, faults, warning, verdict):
    settings = {"rights.holding_days": 0, "rights.retention_days": 1e-9}
    alice, bob, mine, theirs = cheated(**faults)
    eventually(lambda: warning in bob.client.stakes(theirs.id).warning)
    bob.run("profile", "set", *(f"{key}={value}" for key, value in settings.items()))
    restart_and_sweep(bob, tmp_path)
    assert f"such as {theirs.id[:8]}" in " ".join(bob.client.status().notices)
    assert alice.client.erase(mine.id).state == "pending"
    (petition,) = bob.client.petitions(mark_seen=True)
    assert (petition.due, warning in petition.warning) == (None, True)
    restart_and_sweep(bob, tmp_path)
    case = evidence_of(bob, theirs)
    assert dispute(bob, case).verdict == verdict
    assert warning in kovacs(bob.home, "rights", "approve", theirs.id, "--yes").stderr
    eventually(lambda: logs(alice, bob) == [[], []])
    assert dispute(bob, case, alice.client.export_erasures()).verdict == verdict


def test_a_usage_whose_entry_is_awaited_is_erased_once_that_is_overdue(cheated, tmp_path):
    alice, bob, mine, _ = cheated(NEVER_PUBLISHED)
    assert alice.client.erase(mine.id).state == "pending"
    assert "has not appeared yet" in bob.client.petitions()[0].warning
    bob.stop()
    bob.run("profile", "set", "ledger.overdue_hours=0", f"plugins.local.path={tmp_path}")  # It cannot be read.
    restart_and_sweep(bob, tmp_path)
    assert (logs(bob), bob.client.status().findings) == ([[WHY]], ())
    bob.stop()
    bob.run("profile", "set", f"plugins.local.path={bob.home.parents[1]}/local/ledger.db")
    bob.start()
    eventually(lambda: logs(alice, bob) == [[], []])


def test_an_owner_without_a_receipt_keeps_the_usage_past_the_holding_period(cheated, tmp_path):
    alice, bob, mine, theirs = cheated(
        {"rights.holding_days": 0}, wrong_key=True, rounds=1, stop_at=("take_receipt", 1)
    )
    assert (mine.outcome, bob.client.erase(theirs.id).state) == ("unacknowledged", "pending")
    assert "without a receipt" in alice.client.petitions(mark_seen=True)[0].warning
    restart_and_sweep(alice, tmp_path)
    assert logs(alice) == [[WHY]]


def test_an_amendment_cannot_be_shown_as_a_request_to_erase(cheated, tmp_path):
    alice, bob, mine, theirs = cheated(false_entry=True, refuse_amendments=str(tmp_path / "kept"))
    eventually(lambda: bob.client.status().findings)
    alice.client.rectify(mine.id, "Corrected")
    assert "says something else" in kovacs(bob.home, "rights", "approve", theirs.id, "--yes").stderr
    amendment = Amendment.FromString(bytes.fromhex((tmp_path / "kept").read_text()))
    report = dispute(bob, evidence_of(bob, theirs), head(Evidence(erasures=[amendment.old.erase])))
    assert report.verdict == "entry-differs"
    assert "The consumer signed a rectification that was to replace this usage." in report.reasons
    assert not any("request to erase" in reason for reason in report.reasons)


@pytest.mark.parametrize("proposer", [0, 1], ids=["by the owner", "by the consumer"])
def test_a_declined_or_withdrawn_proposal_is_final_on_both_nodes(used, proposer):
    alice, bob, *usages = used()
    (asker, asked), (ours, theirs) = [(alice, bob), (bob, alice)][proposer], usages[:: -1 if proposer else 1]
    asker.client.rectify(ours.id, "Declined")
    asked.client.answer(*asked.client.petitions(), approve=False)
    assert "declined, which is final" in error_line(asked.home, "rights", "approve", theirs.id, "--yes")
    eventually(lambda: asker.client.petitions()[0].state == "declined")

    asker.client.rectify(ours.id, "Withdrawn")
    (seen,) = asked.client.petitions()
    assert kovacs(asker.home, "rights", "withdraw", ours.id).stdout == "It was withdrawn.\n"
    with pytest.raises(StateError, match="withdrawn, which is final"):
        asked.client.answer(seen, approve=True)
    assert logs(alice, bob) == [[WHY], [WHY]]


def test_a_withdrawal_holds_although_the_other_node_has_not_heard_of_it(used):
    alice, bob, mine, _ = used()
    alice.client.rectify(mine.id, "Withdrawn")
    bob.stop()
    assert alice.client.withdraw(mine.id).withdrawn
    alice.stop()
    alice.start(program(skip="kovacs_core.node.rights.service:RightsService.attempt"))
    bob.start()
    assert bob.client.answer(*bob.client.petitions(), approve=True).state == "declined"
    assert logs(alice, bob) == [[WHY], [WHY]]


def test_a_cheated_consumers_file_holds_its_rebuttal_unless_it_says_otherwise(cheated, tmp_path):
    _, bob, _, theirs = cheated(garbage=True)
    export, file = ("evidence", "export", theirs.id, "--out", tmp_path / "case"), tmp_path / "case"
    done = kovacs(bob.home, *export)
    assert "your rebuttal" in done.stdout
    assert f"kovacs hold {theirs.id[:8]}" in done.stderr
    assert json.loads(kovacs(bob.home, "evidence", "verify", file, "--json").stdout)["verdict"] == "wrong-key"
    assert not kovacs(bob.home, *export, "--without-rebuttal", "--hold").stderr
    assert (dispute(bob, file.read_bytes()).verdict, bob.client.usage(theirs.id).hold) == ("delivered", True)
    token = bob.client.create_token("reader", ["log"])
    with Client(bob.home, token=token) as reader, pytest.raises(RefusedError, match="scope data"):
        reader.export_evidence(theirs.id, io.BytesIO())
    (bob.home / "spool" / theirs.id).write_bytes(b"damaged")
    with pytest.raises(StateError, match="rebuttal is damaged"):
        evidence_of(bob, theirs)


@pytest.mark.parametrize(("step", "outcome"), [("chunks", "refused"), ("take_receipt", "aborted")])
def test_a_completed_entry_without_a_receipt_for_the_key_fails_the_audit(cheated, step, outcome):
    _, bob, _, theirs = cheated(rounds=3, claim_completed=step)
    assert theirs.outcome == outcome
    eventually(lambda: bob.client.status().findings)
    assert [(each.usage_id, each.problem) for each in bob.client.audit().findings] == [(theirs.id, "altered")]
    assert dispute(bob, evidence_of(bob, theirs)).verdict == "entry-differs"


def test_a_consumer_whose_crash_lost_its_receipts_does_not_accuse_an_honest_owner(make_company):
    alice, bob = make_company("alice", "bob", start=False).people
    alice.start()
    bob.start(program(kill=("kovacs_core.store.journal:Journal.keep", "before"), save_seconds=600))
    alice.client.put("hours.csv", b"hours")
    with pytest.raises(KovacsError):
        bob.client.request(alice.id, "hours.csv", WHY)
    bob.process.wait(30)
    bob.start()
    (theirs,) = confirmed(bob)
    assert (confirmed(alice)[0].outcome, theirs.outcome, bob.client.audit().findings) == ("completed", "aborted", ())
    assert dispute(bob, evidence_of(bob, theirs)).verdict == "not-proven"
    assert alice.client.erase(confirmed(alice)[0].id).state == "pending"
    assert "your only defence" in bob.client.petitions()[0].warning


def test_a_rectified_usages_entry_is_due_from_the_rectification(used, tmp_path):
    alice, bob, mine, _ = used(settings={"ledger.overdue_hours": 1})
    (tmp_path / "ahead").write_text(str(2 * 3600))
    alice.run("profile", "set", *(f"{key}={value}" for key, value in NEVER_PUBLISHED.items()))
    for person in (alice, bob):
        restart_and_sweep(person, tmp_path, clock=str(tmp_path / "ahead"))
    alice.client.rectify(mine.id, "Corrected")
    assert bob.client.answer(*bob.client.petitions(), approve=True).state == "done"
    assert [(audit.waiting, audit.findings) for audit in (alice.client.audit(), bob.client.audit())] == [(1, ())] * 2
    (tmp_path / "ahead").write_text(str(3 * 3600 + 60))
    assert eventually(lambda: bob.client.audit().findings)[0].problem == "missing"


def test_the_holding_period_does_not_run_while_a_request_is_shown_without_a_deadline(make_company, tmp_path):
    alice, bob = make_company("alice", "bob", settings={"rights.holding_days": 0}, start=False).people
    alice.start(program(rounds=1, stop_at=("take_receipt", 1)))
    bob.start(program(skip="kovacs_core.node.exchange.late_receipts:LateReceipts.send"))
    alice.client.put("hours.csv", b"hours")
    bob.client.erase(bob.client.request(alice.id, "hours.csv", WHY).usage.id)
    assert alice.client.petitions(mark_seen=True)[0].warning
    bob.stop()
    bob.start()  # Now he sends the receipt that he had withheld, and the warning ends.
    eventually(lambda: not alice.client.petitions()[0].warning)
    restart_and_sweep(alice, tmp_path)
    assert logs(alice) == [[WHY]]
    alice.client.petitions(mark_seen=True)
    eventually(lambda: logs(alice) == [[]])


@pytest.mark.parametrize("false_first", [True, False])
def test_a_true_entry_does_not_hide_a_false_one(cheated, tmp_path, false_first):
    alice, bob, mine, theirs = cheated(NEVER_PUBLISHED)
    record = Record(EvidenceFile.read(io.BytesIO(evidence_of(alice, mine))).evidence.transcript)
    keys = record.suite, record.public_keys(Role.OWNER), record.public_keys(Role.CONSUMER)
    for why in ["Spying", WHY][:: 1 if false_first else -1]:
        purpose = replace(record.purpose, justification=why)
        content = entry.Content(purpose, Outcome.COMPLETED, record.time_ms, record.after_request.digest)
        ChainFile(bob.home.parents[1] / "local/ledger.db").append([entry.seal(*keys, content).payload])
    eventually(lambda: bob.client.status().ledger.height == 2)
    assert alice.client.erase(mine.id).state == "pending"
    restart_and_sweep(bob, tmp_path)
    assert "says something else" in bob.client.petitions()[0].warning
    assert [each.problem for each in bob.client.audit().findings] == ["altered"]
    assert dispute(bob, evidence_of(bob, theirs)).verdict == "entry-differs"


def test_a_proposal_stays_ended_after_newer_ones_and_although_its_withdrawal_is_lost(used):
    alice, bob, _, theirs = used()
    bob.stop()
    bob.start(program(skip="kovacs_core.node.rights.service:RightsService.attempt"))
    bob.client.rectify(theirs.id, "First")
    alice.client.answer(*alice.client.petitions(), approve=True)
    alice.stop()
    bob.client.withdraw(theirs.id)
    bob.client.rectify(theirs.id, "Second")
    alice.start()
    assert bob.client.rectify(theirs.id, "Third").state == "pending"
    with pytest.raises(StateError, match="which is final"):
        bob.client.rectify(theirs.id, "First")
    alice.client.answer(*alice.client.petitions(), approve=False)
    # Bob's node has not heard of that answer, so only Alice's can refuse.
    assert [bob.client.rectify(theirs.id, why).state for why in ("Fourth", "Third")] == ["pending", "declined"]
    assert logs(alice, bob) == [[WHY], [WHY]]
