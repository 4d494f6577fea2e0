import asyncio

import pytest

from kovacs_core.node.peers import routes
from kovacs_core.node.peers.routes import Route, Routes, first_success
from kovacs_core.proto.card_pb2 import Address
from tests.support.clock import MovableClock

HOME, OFFICE, RELAY, SPARE = (Address(address=name) for name in ("home", "office", "relay 1", "relay 2"))


@pytest.fixture
def clock():
    return MovableClock()


@pytest.fixture
def planner(clock):
    return Routes(lambda address: address.address * address.address.startswith("relay"), clock)


def order(planner, *addresses):
    return [route.address for route in planner.plan("alice", addresses)]


def test_without_a_relay_one_address_is_dialled_at_a_time(planner):
    assert planner.plan("alice", [HOME, OFFICE]) == [Route(HOME, None), Route(OFFICE, None)]


def test_a_direct_address_comes_first_unless_it_has_lately_lost_to_a_relay(planner, clock):
    assert order(planner, RELAY, HOME, SPARE) == [HOME, RELAY, SPARE]
    planner.worked("alice", RELAY, [RELAY, HOME])
    assert order(planner, RELAY, HOME) == [RELAY, HOME]
    assert order(planner, RELAY, HOME, OFFICE) == [OFFICE, RELAY, HOME]
    for share, first in ((0.9, RELAY), (1.1, HOME)):  # Using the relay meanwhile does not prolong that.
        clock.ahead = share * routes.REMEMBER_SECONDS
        assert order(planner, RELAY, HOME)[0] == first
        planner.worked("alice", RELAY, [RELAY, HOME])


@pytest.mark.parametrize("on_card", [[HOME], [RELAY], [HOME, RELAY]])
def test_an_address_that_is_on_no_card_waits_for_all_that_are(planner, on_card):
    *first, last = planner.plan("alice", on_card, [OFFICE])
    assert ([route.address for route in first], last.address) == (on_card, OFFICE)
    assert all(route.head_start for route in first)  # Else a silent one would hold up the rest.
    assert first[-1].head_start == routes.CARD_SECONDS


async def test_a_silent_address_is_overtaken_and_then_given_up():
    given_up = asyncio.Event()

    async def attempt(address):
        if address == HOME:
            try:
                await asyncio.Event().wait()
            finally:
                given_up.set()
        return None if address == RELAY else address.address

    plan = [Route(HOME, 0.01), Route(RELAY, 3600), Route(SPARE, 3600)]
    assert await asyncio.wait_for(first_success(plan, attempt, pytest.fail), 60) == "relay 2"
    await asyncio.wait_for(given_up.wait(), 60)


async def test_of_two_that_answer_at_once_the_earlier_is_taken_and_the_other_closed():
    both, closed = asyncio.Barrier(2), []

    async def attempt(address):
        await both.wait()
        return address.address

    async def discard(late):
        closed.append(late)

    assert await first_success([Route(HOME, 0), Route(RELAY, 3600)], attempt, discard) == "home"
    assert closed == ["relay 1"]
