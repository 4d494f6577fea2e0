"""A repeated idempotency key names, and does not return, the data of an owner who has objected or erased since."""

import json

import pytest

from kovacs_core.client import AsyncClient, MissingOwnersWarning, RefusedError, UsageFilter
from kovacs_core.node.exchange.consumer import DataRequest
from kovacs_core.store.budget import DAY
from tests.support.cheater import PURPOSE, acting_as
from tests.support.datasets import HOURS, connect_sheet
from tests.support.harness import eventually, kovacs


@pytest.fixture(scope="module")
def team(make_module_company):
    """Bob's node erases only when he says so."""
    people = make_module_company("alice", "bob", "carol", settings=HOURS | {"rights.comply_at_once": False}).people
    for owner in people[::2]:
        connect_sheet(owner)
    return people


def usages(person, key):
    return list(person.client.usages(UsageFilter(search=key)))


def objects(alice, bob, usage):
    assert alice.client.send_message(usage.id, "objection", "No").state == "delivered"
    return "has objected"


def asks_to_erase(alice, bob, usage):
    assert alice.client.erase(usage.id).state == "pending"
    return "has asked to erase"


def erases(alice, bob, usage):
    asks_to_erase(alice, bob, usage)
    (theirs,) = bob.client.usages(UsageFilter(search=usage.justification, counterpart=alice.id))
    bob.client.erase(theirs.id, local=True)
    return "have been deleted since, or their usage has been erased"


@pytest.mark.parametrize(("protest", "wait"), [(objects, True), (asks_to_erase, False), (erases, True)])
async def test_a_repeat_leaves_out_an_owner_who_has_protested(team, tmp_path, protest, wait):
    alice, bob, carol = team
    owners, key = [alice.id, carol.id], f"<{protest.__name__} {wait}>"
    options = {"idempotency_key": key, "wait": wait}
    assert not any(each.error for each in bob.client.request_many(owners, "hours", key, **options))
    (usage,) = eventually(lambda: [each for each in usages(alice, key) if each.ledger_state == "confirmed"])
    alice.client.send_message(usage.id, "question", "Why?")
    assert bob.client.request(alice.id, "hours", key, **options).data  # A question changes nothing.
    why = protest(alice, bob, usage)

    with pytest.raises(RefusedError, match=f"{alice.id} {why}"):
        bob.client.request(alice.id, "hours", key, **options)
    async with AsyncClient(bob.home) as client:
        with pytest.raises(RefusedError, match=f"{alice.id} {why}"):
            await client.request(alice.id, "hours", key, **options)
    with pytest.warns(MissingOwnersWarning, match=alice.id):
        got = bob.client.request_table(owners, "hours", key, **options)
    assert set(got.table["owner"].to_pylist()) == {carol.id}
    table = tmp_path / "team.csv"
    line = "request", *owners, "--datum", "hours", "--why", key, "--idempotency-key", key, "--table", table, "--json"
    rows = json.loads(kovacs(bob.home, *line, *["--wait"] * wait, status=1).stdout)
    assert [row["result"] for row in rows] == ["refused", "delivered"]
    assert (alice.id in table.read_text(), carol.id in table.read_text()) == (False, True)
    assert {each.id for each in usages(alice, key)} <= {usage.id}
    assert (len(usages(carol, key)), bob.client.waiting()) == (1, [])


async def test_the_key_of_an_erased_usage_is_forgotten_when_its_result_would_have_been(make_company):
    alice, bob = make_company("alice", "bob", start=False).people
    alice.start()
    alice.client.put("hours.csv", b"hours")
    wanted = DataRequest(alice.id, PURPOSE, "k")
    async with acting_as(bob) as node:
        await node.consumer.recover()
        (delivery := await node.consumer.request(wanted, lambda _: None)).file.close()
        node.store.erasures.erase(delivery.usage.id, None)
        due = await node.consumer.tidy()
        assert due == pytest.approx(node.clock.now() + DAY, abs=600)
        with pytest.raises(RefusedError, match="has been erased"):
            await node.consumer.replay(wanted)
        node.clock.move(DAY + 1)
        await node.consumer.tidy()
        assert await node.consumer.replay(wanted) is None
        assert node.store.database.value("SELECT count(*) FROM answered_keys") == 0
