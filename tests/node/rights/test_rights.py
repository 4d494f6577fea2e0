"""Erasure and rectification between real nodes."""

import asyncio
import contextlib
import json
import signal

import pytest

from kovacs_core.client import KovacsError, StateError, UsageFilter
from kovacs_core.model.usage import Role
from kovacs_core.proto import peer_pb2 as pb
from kovacs_core.protocol import erasure
from kovacs_core.protocol.stops import PeerStopError
from kovacs_core.store.store import Store
from kovacs_core.system.home import Home
from tests.node.rights.support import WHY, logs, restart_and_sweep
from tests.support.cheater import acting_as
from tests.support.faulty_node import program
from tests.support.forensics import remains
from tests.support.harness import confirmed, error_line, eventually, evidence_of, kovacs
from tests.support.pair import key_for


def stored_usage(person, usage):
    with contextlib.closing(Store.open(Home(person.home))) as store:
        return store.journal.get(usage.id)


def test_after_an_erasure_no_file_holds_a_trace_and_the_chain_is_unchanged(used):
    alice, bob, mine, theirs = used()
    for number in range(60):  # So that pages have been split, which leaves copies behind.
        bob.client.request(alice.id, "hours.csv", f"Other {number}")
    confirmed(alice, 61), confirmed(bob, 61)
    chain, feed = list(alice.client.ledger_entries()), bob.client.watch()
    next(feed)
    traces = {}
    for person, usage in ((alice, mine), (bob, theirs)):
        record = stored_usage(person, usage)
        traces[person] = [record.key.private, record.key.pseudonym, WHY.encode(), WHY.casefold().encode()]
        traces[person] += [*record.record.public_keys(Role.CONSUMER), record.record.after_request.digest]
        assert all(trace in remains(person.home) for trace in traces[person])

    assert "Give --yes" in kovacs(alice.home, "erase", mine.id[:8], status=1).stderr
    assert "never prove it" in kovacs(alice.home, "erase", mine.id[:8], status=1).stderr
    assert kovacs(alice.home, "erase", mine.id[:8], "--yes").stdout == "The usage is erased.\n"

    everything = traces[alice] + traces[bob]
    for person in (alice, bob):
        left = remains(person.home)
        assert [trace for trace in everything if trace in left or trace.hex().encode() in left] == []
        assert len(logs(person)[0]) == 60
    assert not list((bob.home / "spool").iterdir())
    assert list(alice.client.ledger_entries()) == chain
    assert next(feed).erased_id == theirs.id


def test_an_erasure_waits_durably_for_an_offline_party_and_a_dispute_reports_it(used):
    alice, bob, mine, _ = used()
    accusation = evidence_of(alice, mine)
    bob.stop()
    assert alice.client.erase(mine.id).state == "queued"
    alice.process.kill()
    alice.process.wait()
    alice.start()
    assert logs(alice) == [[WHY]]
    bob.start()
    eventually(lambda: logs(alice, bob) == [[], []])
    report = bob.client.verify_evidence([accusation, bob.client.export_erasures()], [], dispute=True)
    assert report.verdict == "delivered"
    assert "The owner signed a request to erase this usage." in report.reasons
    assert b"alice" not in bob.client.export_erasures()


def test_an_erasure_goes_on_as_soon_as_the_other_party_is_back(used):
    alice, bob, mine, _ = used()
    alice.stop(), bob.stop()
    alice.start(program(rights_pause=3600))
    assert alice.client.erase(mine.id).state == "queued"
    bob.start()
    bob.client.peers(check=True)
    eventually(lambda: logs(alice, bob) == [[], []])


async def test_a_silent_party_does_not_hold_up_an_erasure_with_another(used, monkeypatch):
    alice, bob, _, _, carol = used("carol")
    carol.client.request(alice.id, "hours.csv", WHY)
    usages = confirmed(alice, 2)
    bob.stop(), carol.stop()
    assert [alice.client.erase(usage.id).state for usage in usages] == ["queued", "queued"]
    alice.stop(), bob.start(), carol.start()
    async with acting_as(alice) as node, asyncio.timeout(60):
        connect, silent = node.dialer.connect, []

        @contextlib.asynccontextmanager
        async def the_first_never_answers(peer, matter=None):
            if not silent:
                silent.append(peer)
                await asyncio.Event().wait()
            async with connect(peer, matter) as connection:
                yield connection

        monkeypatch.setattr(node.dialer, "connect", the_first_never_answers)
        node.scheduler.is_open = True
        node.scheduler.start(node.background)
        while len(node.store.petitions.all()) == 2:
            await asyncio.sleep(0.1)
        assert [petition.counterpart for petition in node.store.petitions.all()] == silent
    assert logs(bob, carol) == [[WHY] if person.id in silent else [] for person in (bob, carol)]


def test_a_consumer_who_asks_straight_away_cannot_hide_the_usage(make_company, tmp_path):
    alice, bob = make_company("alice", "bob", settings={"rights.holding_days": 3 / 86_400}).people
    alice.client.put("hours.csv", b"hours")
    assert bob.client.erase(bob.client.request(alice.id, "hours.csv", WHY).usage.id).state == "pending"
    assert json.loads(kovacs(alice.home, "rights", "list", "--json").stdout)[0]["due"] is None
    (tmp_path / "ahead").write_text("60")
    restart_and_sweep(alice, tmp_path, clock=str(tmp_path / "ahead"))
    assert logs(alice, bob) == [[WHY], [WHY]]
    assert "wait for you: 1" in kovacs(alice.home, "status").stdout
    assert WHY in kovacs(alice.home, "rights", "list").stdout
    eventually(lambda: logs(alice, bob) == [[], []])


def test_a_hold_outlasts_the_holding_period_and_approval_erases_at_once(used, tmp_path):
    alice, bob, mine, theirs = used(settings={"rights.holding_days": 0})
    kovacs(alice.home, "hold", mine.id)
    assert bob.client.erase(theirs.id).state == "held"
    assert [petition.state for petition in alice.client.petitions(mark_seen=True)] == ["held"]
    restart_and_sweep(alice, tmp_path)
    assert "legal hold" in error_line(alice.home, "rights", "approve", mine.id, "--yes")
    assert logs(alice, bob) == [[WHY], [WHY]]
    kovacs(alice.home, "hold", mine.id, "--release")
    eventually(lambda: logs(alice, bob) == [[], []])


def test_the_owner_approves_and_the_consumers_hold_stops_the_owner(used):
    alice, bob, mine, theirs = used()
    bob.client.set_hold(theirs.id, True)
    assert alice.client.erase(mine.id).state == "held"
    with pytest.raises(StateError, match="legal hold"):
        bob.client.erase(theirs.id, local=True)
    second = bob.client.request(alice.id, "hours.csv", "Second").usage
    bob.client.erase(second.id)
    (asked,) = [petition for petition in alice.client.petitions() if not petition.mine]
    assert "cannot be declined" in error_line(alice.home, "rights", "decline", asked.usage_id)
    kovacs(alice.home, "rights", "approve", asked.usage_id, "--yes")
    eventually(lambda: logs(alice, bob) == [[WHY], [WHY]])


async def test_an_erasure_needs_both_the_party_and_its_pseudonym(used):
    alice, bob, mine, theirs, mallory = used("mallory")
    stolen = stored_usage(alice, mine)
    for person in (alice, mallory):
        person.stop()

    async def ask(person, key):
        async with acting_as(person) as node, node.dialer.connect(bob.id) as (link, _):
            request = erasure.ask_erasure(stolen.record, Role.OWNER, key)
            try:
                return (await link.ask(pb.Frame(rights_request=request))).rights_answer.state
            except PeerStopError as stop:
                return stop.detail

    assert await ask(mallory, stolen.key) == pb.RIGHTS_STATE_UNKNOWN
    assert "without proof of the pseudonym" in await ask(alice, key_for("x25519", "other"))
    assert (bob.client.usage(theirs.id).justification, bob.client.petitions()) == (WHY, [])
    assert await ask(alice, stolen.key) == pb.RIGHTS_STATE_DONE


def test_a_receipt_that_was_lost_in_a_crash_is_given_again(used):
    alice, bob, mine, _ = used()
    bob.stop()
    bob.start(program(kill=("kovacs_core.node.rights.recorder:RightsRecorder.reply_to", "after")))
    assert alice.client.erase(mine.id).state == "queued"
    bob.process.wait(30)
    bob.start()
    eventually(lambda: logs(alice, bob) == [[], []])
    assert alice.client.export_erasures() == bob.client.export_erasures()


def test_retention_erases_what_is_old_unless_it_is_held(used):
    alice, bob, mine, _ = used()
    alice.client.set_hold(mine.id, True)
    bob.client.request(alice.id, "hours.csv", "Passing")
    alice.stop()
    alice.run("plugins", "enable", "local", "--set", "rights.retention_days=0.00001")
    alice.start()
    eventually(lambda: logs(alice) == [[WHY]])
    assert len(confirmed(bob, 2)) == 2


@pytest.mark.parametrize("proposer", [0, 1], ids=["by the owner", "by the consumer"])
def test_a_rectified_usage_has_a_new_entry_that_nothing_ties_to_the_old(used, proposer):
    alice, bob, *old = used()
    (asker, asked), (ours, theirs) = [(alice, bob), (bob, alice)][proposer], old[:: -1 if proposer else 1]
    kovacs(asker.home, "rectify", ours.id, "--why", "A first try")
    kovacs(asked.home, "rights", "decline", theirs.id)
    eventually(lambda: [petition.state for petition in asker.client.petitions()] == ["declined"])
    asker.client.rectify(ours.id, "What was shown")
    (shown,) = asked.client.petitions()
    asker.client.rectify(ours.id, "The annual report", kind="aggregation")
    with pytest.raises(StateError, match="not the one that you saw"):
        asked.client.answer(shown, approve=True)
    assert logs(alice, bob) == [[WHY], [WHY]]
    kovacs(asked.home, "rights", "approve", theirs.id, "--yes")

    eventually(lambda: logs(alice, bob) == [["The annual report"]] * 2)
    cards = [person.client.card().encode() for person in (alice, bob)]
    for person, before in zip((alice, bob), old, strict=True):
        (usage,) = confirmed(person)
        assert (usage.time, usage.outcome, usage.kind, usage.rectified) == (
            before.time,
            "completed",
            "aggregation",
            True,
        )
        report = person.client.verify_evidence([evidence_of(person, usage)], cards, check_ledger=True)
        assert (report.verdict, report.rectified, report.time, report.block) == ("delivered", True, before.time, 2)
        assert person.client.audit().sound == 1
        assert WHY.encode() not in remains(person.home)
    first, second = (entry.payload for entry in alice.client.ledger_entries())
    assert len(first) == len(second)
    assert not [at for at in range(9, len(first) - 8) if first[at : at + 8] in second]


@pytest.mark.parametrize(
    ("who", "where"),
    [(0, ("agree", "before")), (0, ("agree", "after")), (1, ("make", "after")), (1, ("finish", "before"))],
)
def test_a_crash_in_a_rectification_leaves_one_usage_and_one_new_entry(used, who, where):
    alice, bob, mine, _ = used()
    alice.client.rectify(mine.id, "Corrected")
    victim = (alice, bob)[who]
    victim.stop()
    victim.start(program(kill=(f"kovacs_core.node.rights.amendments:Amendments.{where[0]}", where[1])))
    with contextlib.suppress(KovacsError):
        bob.client.answer(*bob.client.petitions(), approve=True)
    assert victim.process.wait(60) == -signal.SIGKILL
    victim.start()
    for person in (alice, bob):
        eventually(lambda p=person: list(p.client.usages(UsageFilter(search="Corrected", ledger_state="confirmed"))))
    assert logs(alice, bob) == [["Corrected"]] * 2
    assert len(list(alice.client.ledger_entries())) == 2


def test_a_refused_amendment_is_not_signed_again_and_does_not_pin_the_usage(used, tmp_path):
    alice, bob, mine, _ = used()
    alice.client.rectify(mine.id, "Corrected")
    alice.stop()
    alice.start(program(refuse_amendments=str(tmp_path / "asked")))
    assert bob.client.answer(*bob.client.petitions(), approve=True).state == "declined"
    eventually(lambda: [petition.state for petition in alice.client.petitions()] == ["declined"])
    assert len((tmp_path / "asked").read_text().split()) == 1
    bob.stop()
    bob.run("profile", "set", "rights.retention_days=0.00001")
    bob.start()
    eventually(lambda: logs(bob) == [[]])


def test_a_rectification_does_not_swallow_an_open_erasure(used):
    alice, bob, mine, theirs = used()
    bob.client.erase(theirs.id)
    alice.client.rectify(mine.id, "Corrected")
    (proposal,) = [petition for petition in bob.client.petitions() if not petition.mine]
    assert bob.client.answer(proposal, approve=True).state == "agreed"
    assert logs(alice, bob) == [[WHY], [WHY]]
    assert "erasure" in [petition.right for petition in alice.client.petitions()]
