"""The roster's way between real nodes, which run inside the test."""

import contextlib
import random
import zlib
from types import SimpleNamespace
from unittest import mock

import pytest

from kovacs_core.node.roster import swap
from kovacs_core.proto.peer_pb2 import Frame
from kovacs_core.proto.roster_pb2 import RosterPart, RosterSummary
from kovacs_core.protocol import frames
from kovacs_core.protocol.card import Card
from kovacs_core.protocol.roster import Head
from tests.support.cheater import acting_as
from tests.support.clock import idle
from tests.support.council import COUNCIL, COUNCIL_KEY, NOW_MS, key, replaced
from tests.support.disks import refusing_writes
from tests.support.joining import KEY, OTHER_KEY
from tests.support.roster import roster_file, signed_roster
from tests.support.witnessed import witnessed_company

SALES, SUPPORT = {"alice": ("Sales", "bob")}, {"alice": ("Support", "")}


@pytest.fixture
async def world(make_company):
    """`asked` counts the tables that Alice has been asked for, and `answer` may replace her answer."""
    company = witnessed_company(make_company, "alice", "bob", start=False)
    async with contextlib.AsyncExitStack() as stack:
        alice, bob = [await stack.enter_async_context(acting_as(each)) for each in company.people]
        world = SimpleNamespace(alice=alice, bob=bob, bundle=company.bundle, asked=0, answer=None)
        honest = alice.rosters._swap._answer

        async def answer(*call):
            world.asked += 1
            await (world.answer or honest)(*call)

        alice.rosters._swap._answer = answer
        for node in (alice, bob):
            await node.listen()
        for node, other in ((alice, bob), (bob, alice)):
            node.directory.add(Card.from_bytes(other.directory.own_card().raw))
        yield world


async def meet(visitor, host):
    await visitor.discovery.visit([host.profile.node.id])
    for node in (visitor, host, visitor):
        await idle(node)


def serials(node):
    return tuple(each and each.serial for each in (node.rosters.approved, node.rosters.latest))


async def test_both_rosters_travel_whoever_visits_and_no_table_travels_twice(world):
    alice, bob = world.alice, world.bob
    alice.rosters.take_file(roster_file(SALES, 1))
    alice.rosters.take_file(roster_file(SUPPORT, 2, council=None))
    await meet(bob, alice)
    assert (serials(bob), world.asked) == ((1, 2), 2)
    alice.rosters.take_file(roster_file(SUPPORT, 2))
    await meet(alice, bob)
    await meet(bob, alice)
    assert (serials(bob), world.asked) == ((2, 2), 2)
    alice.membership.update(world.bundle.with_council(key(2), replaced(COUNCIL, COUNCIL_KEY, key(2)), NOW_MS).file())
    alice.rosters.take_file(roster_file(SUPPORT, 2, council=key(2)))
    await meet(bob, alice)
    assert (bob.rosters.held.choice, world.asked) == (alice.rosters.held.choice, 2)


async def test_a_table_of_several_frames_arrives_also_on_a_full_disk_and_is_stored_later(world):
    letters = random.Random(0)
    roster = signed_roster({letters.randbytes(60).hex(): ("A", "") for _ in range(5000)})
    assert len(roster.table) > swap.PART_BYTES
    world.alice.rosters.take_file(roster.file())
    with refusing_writes(world.bob.store):
        await meet(world.alice, world.bob)
        assert world.bob.rosters.approved == roster.roster
    world.bob.rosters.start(world.bob.background)
    await idle(world.bob)
    await idle(world.bob)
    assert list(world.bob.store.rosters.items("table").values()) == [roster.table]


async def test_nothing_is_fetched_for_a_head_that_is_old_forged_or_another_companys(world):
    world.bob.rosters.take_file(roster_file(SALES, 5))
    forged = bytearray(signed_roster(SUPPORT, 6).head.raw)
    forged[6] ^= 1
    for head in (
        signed_roster(SUPPORT, 4).head.raw,
        signed_roster(SUPPORT, 6, by=OTHER_KEY).head.raw,
        bytes(forged),
        b"",
    ):
        with mock.patch.object(world.alice.rosters, "summary", return_value=RosterSummary(heads=[head])):
            await meet(world.bob, world.alice)
    assert (serials(world.bob), world.asked) == ((5, 5), 0)


@pytest.mark.parametrize("size", [1, swap.PART_BYTES])
async def test_a_peer_who_sends_other_bytes_without_end_is_soon_asked_no_more(world, size):
    async def lie(link, *_):
        while True:
            await link.send(Frame(roster_part=RosterPart(content=bytes(size))))

    world.answer = lie
    world.alice.rosters.take_file(roster_file(SALES))
    for _ in range(swap.MAX_FAILURES + 3):
        await meet(world.bob, world.alice)
    assert (serials(world.bob), world.asked) == ((None, None), swap.MAX_FAILURES)


async def test_a_table_that_the_company_has_signed_and_that_inflates_is_fetched_once(world):
    table = zlib.compress(bytes(1 << 24))

    async def send(link, *_):
        await link.send(Frame(roster_part=RosterPart(content=table)))

    world.answer = send
    world.bob.rosters.take_file(roster_file(SALES))
    summary = RosterSummary(heads=[Head.sign(KEY, 2, table, NOW_MS).raw])
    with mock.patch.object(world.alice.rosters, "summary", return_value=summary):
        await meet(world.bob, world.alice)
        await meet(world.bob, world.alice)
    assert (serials(world.bob), world.asked) == ((1, 1), 1)


async def test_heads_make_the_frame_of_a_visit_no_larger(world):
    sizes, encode = [], frames.encode

    def measured(frame, least):
        encoded = encode(frame, least)
        sizes.extend([len(encoded)] if frame.HasField("cards") else [])
        return encoded

    with mock.patch.object(frames, "encode", measured):
        await meet(world.bob, world.alice)
        world.alice.rosters.take_file(roster_file(SALES, 1))
        world.alice.rosters.take_file(roster_file(SUPPORT, 2, council=None))
        await meet(world.bob, world.alice)
    assert (len(sizes), len(set(sizes))) == (4, 1)


async def test_a_flood_of_the_companys_own_rosters_does_not_keep_the_councils_away(world):
    """Or the company alone could keep a manager whom the council has taken away."""
    alice, bob = world.alice, world.bob
    bob.rosters.take_file(roster_file(SALES, 1))
    bob.rosters.take_file(roster_file(SALES, 99, council=None))
    (budget := bob.rosters._swap._tables).spend(budget.left)
    alice.rosters.take_file(roster_file(SUPPORT, 2))
    alice.rosters.take_file(roster_file({"eve": ("Shop", "")}, 100, council=None))
    await meet(bob, alice)
    assert (serials(bob), world.asked) == ((2, 99), 1)


async def test_a_head_that_misstates_the_size_of_a_table_which_the_node_has_counts_nowhere(world):
    """The council could countersign it, and no node that lacks the table could ever take it."""
    roster = signed_roster(SALES)
    world.bob.rosters.take_file(roster.file())
    with mock.patch("kovacs_core.protocol.roster.len", lambda each: len(each) + (each is roster.table), create=True):
        head = Head.sign(KEY, 2, roster.table, NOW_MS)
    assert (head.table_hash, head.table_size) == (roster.head.table_hash, len(roster.table) + 1)
    with mock.patch.object(world.alice.rosters, "summary", return_value=RosterSummary(heads=[head.raw])):
        await meet(world.bob, world.alice)
    assert serials(world.bob) == (1, 1)
