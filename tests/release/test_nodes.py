"""A node of each release and one of today, in both roles and over both transports."""

import pytest

from kovacs_core.client import Progress, Stage, UsageFilter
from kovacs_core.system.launch import KOVACS
from tests.release.releases import only, since
from tests.support.harness import eventually, evidence_of, use


@pytest.fixture(scope="module", params=["grpc", "libp2p"])
def nodes(request, old_and_new):
    people = old_and_new({"transport.plugins": request.param})
    assert {address.transport for person in people for address in person.client.status().addresses} == {request.param}
    yield people
    for person in people:
        person.stop()


def logged(person, why, **more):
    return list(person.client.usages(UsageFilter(search=why, **more)))


def test_they_exchange(parties):
    owner, consumer = parties
    why, content = f"Exchange by {consumer.id}", bytes(range(256)) * 5000
    owner.client.put("large", content)
    events = list(consumer.client.stream(owner.id, "large", why))
    assert b"".join(event for event in events if isinstance(event, bytes)) == content
    stages = list(dict.fromkeys(event.stage for event in events if isinstance(event, Progress)))
    assert stages == [Stage.CONNECTING, Stage.RECEIVING, Stage.ROUNDS, Stage.UNLOCKING]
    cards = [person.client.card().encode() for person in parties]
    usages = [eventually(lambda p=person: logged(p, why, ledger_state="confirmed"))[0] for person in parties]
    files = list(map(evidence_of, parties, usages))
    for person in parties:
        assert person.client.verify_evidence(files, cards, dispute=True, check_ledger=True).verdict == "delivered"


@pytest.mark.parametrize("asker", [0, 1], ids=["the owner asks", "the consumer asks"])
def test_they_erase(parties, asker):
    why = f"Erasure {asker} with {parties[0].id}"
    usages, asked = use(*parties, why), parties[1 - asker]
    eventually(lambda: logged(parties[1], why, ledger_state="confirmed"))
    if parties[asker].client.erase(usages[asker].id).state == "pending":
        asked.run("rights", "approve", usages[1 - asker].id, "--yes")
    eventually(lambda: not logged(parties[0], why) and not logged(parties[1], why))


@pytest.mark.parametrize("asker", [0, 1], ids=["the owner proposes", "the consumer proposes"])
def test_they_rectify(parties, asker):
    why, corrected = (f"{word} {asker} with {parties[0].id}" for word in ("Mistake", "Correction"))
    usages, asked = use(*parties, why), parties[1 - asker]
    eventually(lambda: logged(parties[1], why, ledger_state="confirmed"))
    parties[asker].client.rectify(usages[asker].id, corrected)
    asked.run("rights", "approve", usages[1 - asker].id, "--yes")
    for person in parties:
        (usage,) = eventually(lambda p=person: logged(p, corrected, ledger_state="confirmed"))
        assert not logged(person, why)
        for verifier in parties:
            report = verifier.client.verify_evidence([evidence_of(person, usage)], [])
            assert (report.verdict, report.rectified, report.justification) == ("delivered", True, corrected)


@only("0.1.0")
def test_a_withdrawal_holds_against_a_node_that_knows_none(nodes):
    old, new = nodes
    for owner, consumer in (nodes, nodes[::-1]):
        why = f"Withdrawal with {owner.id}"
        use(owner, consumer, why)
        (ours,), (theirs,) = logged(new, why), logged(old, why)
        new.client.rectify(ours.id, "Taken back")
        new.client.withdraw(ours.id)
        old.run("rights", "approve", theirs.id, "--yes")
        assert [p.state for p in new.client.petitions() if p.usage_id == ours.id] == ["declined"]
        assert [len(logged(person, why)) for person in nodes] == [1, 1]


@since("0.2.0")
def test_either_takes_back_a_proposal_and_declines_the_others(parties):
    owner, consumer = parties
    mine, theirs = use(owner, consumer, why := f"Disagreement with {owner.id}")
    owner.client.rectify(mine.id, "Taken back")
    owner.client.withdraw(mine.id)
    eventually(lambda: [each for each in consumer.client.petitions() if each.usage_id == theirs.id and each.withdrawn])
    consumer.client.rectify(theirs.id, "Unwanted")
    owner.run("rights", "decline", mine.id)
    eventually(
        lambda: ("Unwanted", "declined") in [(each.justification, each.state) for each in consumer.client.petitions()]
    )
    assert [len(logged(person, why)) for person in parties] == [1, 1]


@only("0.1.0")
def test_they_meet_in_a_deployment_whose_name_is_decomposed(old_and_new):
    for person in old_and_new({"deployment.name": "ko\u0308ln"}):
        assert [peer.reachable for peer in person.client.peers(check=True)] == [True]


def test_a_request_to_erase_is_withdrawn_here_and_on_an_older_node_once_it_is_updated(old_and_new):
    old, new = old_and_new()
    (theirs, ours), (erased, kept) = use(old, new, "Regretted"), use(old, new, "Too late")
    for usage in (ours, kept):
        assert new.client.erase(usage.id).state == "pending"
        assert "too old to take a withdrawal" in new.run("rights", "withdraw", usage.id)
    old.run("rights", "approve", erased.id, "--yes")
    eventually(lambda: [each.obstacle for each in new.client.petitions()] == ["too-old", "gone"])
    old.stop()
    old.start(KOVACS)
    eventually(lambda: not new.client.withdraw_erasure(ours.id).obstacle)
    assert [(each.usage_id, each.withdrawn) for each in old.client.petitions()] == [(theirs.id, True)]
    assert len(list(new.client.usages())) == 2
