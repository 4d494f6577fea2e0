"""The first key that the council's node meets counts, and another one waits for the council."""

import asyncio
import json
from unittest import mock

import pytest

from kovacs_core.client import StateError
from kovacs_core.node.council.pins import MAX_OTHERS, Pins, fingerprint
from kovacs_core.proto.members_pb2 import Standing
from kovacs_core.proto.peer_pb2 import Cards
from kovacs_core.store.database import StoreError
from tests.support.cheater import acting_as
from tests.support.roster import give_roster
from tests.support.seals import public
from tests.support.witnessed import give_council_keys, witnessed_company

ALICE = "alice@example.org"


@pytest.fixture
async def node(make_company):
    (council,) = make_company("council", start=False).people
    give_council_keys(council)
    async with acting_as(council) as node:
        yield node


async def meet(node, *keys):
    for key in keys:
        key = public(key) if isinstance(key, str) else key
        await node.members.met(ALICE, Cards(standing=Standing(joined=True, contribution_key=key)))


def answer(node, name, *, approve):
    node.pins.answer(ALICE, fingerprint(public(name)), approve=approve)


def waiting(node):
    """As a restarted node has it."""
    return [each.fingerprint for each in Pins(node.council_keys, node.store, node.directory, node.clock).changed()]


async def test_only_the_approved_key_replaces_the_first_and_the_others_do_not_wait_again(node):
    await meet(node, "old", "new", "false", "old", "new")
    assert (node.pins.pinned(ALICE), len(waiting(node)), len(list(node.pins.notices()))) == (public("old"), 2, 1)
    for _ in range(2):
        answer(node, "new", approve=True)
    await meet(node, "old", "false")
    assert (node.pins.pinned(ALICE), waiting(node), list(node.pins.notices())) == (public("new"), [], [])


async def test_a_rejected_key_can_still_be_approved_as_someone_types_it(node):
    await meet(node, "old", "new")
    answer(node, "new", approve=False)
    await meet(node, "new")
    assert (node.pins.pinned(ALICE), node.pins.waits(ALICE)) == (public("old"), False)
    with pytest.raises(StateError, match="approve their new one"):
        answer(node, "old", approve=False)
    whole = fingerprint(public("new"))
    for person, typed in ((ALICE, whole[:-1]), (ALICE, ""), ("bob@example.org", whole)):
        with pytest.raises(StateError, match="has told a key"):
            node.pins.answer(person, typed, approve=True)
    node.pins.answer(" Alice@example.org", whole.lower().replace(" ", "\xa0") + ".\n", approve=True)
    assert node.pins.pinned(ALICE) == public("new")


async def test_a_flood_of_keys_is_bounded_and_cannot_lock_the_true_one_out(node):
    await meet(node, "old", "new", *map(str, range(2 * MAX_OTHERS)))
    with pytest.raises(StateError, match="has told a key"):
        answer(node, "new", approve=True)
    await meet(node, "new")
    assert (len(waiting(node)), waiting(node)[-1]) == (MAX_OTHERS, fingerprint(public("new")))
    assert node.pins.pinned(ALICE) == public("old")


async def test_nothing_is_pinned_that_is_no_key_or_was_not_stored(node):
    await meet(node, b"", b"short", bytes(32), bytes(5000))
    with mock.patch.object(node.store.pins, "put", side_effect=StoreError("The disk is full.")):
        await meet(node, "old")
    assert node.pins.pinned(ALICE) is None
    await meet(node, "old")
    assert node.pins.pinned(ALICE) == public("old")


def test_someone_posed_as_alice_first_and_she_and_the_council_put_that_right(make_company):
    world = witnessed_company(make_company, "alice", "bob", start=False)
    council, (alice, bob) = world.council, world.people

    async def pose():
        async with acting_as(council) as node:
            await meet(node, "the employer")

    def joined():
        return {each.id[0]: (each.sums, each.state, each.team) for each in council.client.members()}

    def is_told():
        alice.client.peers(check=True)
        return any(alice.client.own_key() in each.text for each in alice.client.status().typed_notices)

    asyncio.run(pose())
    give_roster([council], dict.fromkeys(("alice", "bob", "carol"), ("Sales", "")))
    world.company.start()
    bob.client.peers(check=True)
    assert is_told()
    assert joined() == {
        "a": ("key-waits", "honours", "Sales"),
        "b": ("joined", "honours", "Sales"),
        "c": ("not-joined", "no-node", "Sales"),
    }
    (key,) = json.loads(council.run("council", "keys", "--json"))
    assert key["fingerprint"] == alice.client.own_key()
    council.run("council", "reject-key", alice.id, key["fingerprint"])
    assert "rejected" in council.run("council", "keys", "--rejected")
    council.run("council", "approve-key", alice.id, *key["fingerprint"].split(), "--yes")
    assert (joined()["a"][0], council.client.members()[0].fingerprint) == ("joined", key["fingerprint"])
    assert not is_told()
    for call in (alice.client.groups, alice.client.waiting_keys):
        with pytest.raises(StateError, match="not a council's"):
            call()
