"""What a consumer learns from sizes and refusals is bounded, and its owner is told."""

import asyncio
import contextlib
from dataclasses import replace
from datetime import date, timedelta

import pytest

from kovacs_core.client import LimitError, NotFoundError, UsageFilter
from kovacs_core.node.exchange import owner_recorder
from kovacs_core.node.exchange.consumer import DataRequest
from kovacs_core.node.exchange.sizes import SIZES_PER_DAY
from kovacs_core.node.in_force import Version
from kovacs_core.protocol.purpose import Purpose
from tests.support.cheater import acting_as, offered
from tests.support.datasets import connect_sheet

SETTINGS = {
    "datasets.hours.columns": {"day": "date", "sick": "boolean"},
    "datasets.hours.time": "day",
    "datasets.hours.audience": ["*"],
    "exchange.max_bytes": 6000,
}
DAYS = [date(2026, 1, 1) + timedelta(days) for days in range(400)]


def rows(columns, first, count):
    return f"hours?select={columns}&from={DAYS[first]}&until={DAYS[first + count - 1]}"


def probe(day):
    """With "true" on that day the parcel has exactly 4,096 bytes, and with "false" one more."""
    return Purpose((rows("sick", day, 1), *(rows("day", n, 40 - (n < 2)) for n in range(9))), "Planning")


@pytest.fixture(scope="module")
def company(make_module_company):
    """Alice is sick on every other day. Only her node runs, and each test plays another colleague."""
    company = make_module_company("alice", "bob", "carol", "fred", "dana", "eve", settings=SETTINGS, start=False)
    alice = company.people[0]
    alice.start()
    connect_sheet(alice, "day,sick\n" + "".join(f"{day},{n % 2 == 0}\n" for n, day in enumerate(DAYS)))
    return company


@contextlib.asynccontextmanager
async def asking(person, owner):
    """The person's node, and a function that makes a whole request."""
    async with acting_as(person) as node:
        await node.consumer.recover()

        async def ask(*names):
            purpose = Purpose(names, "Planning")
            (await node.consumer.request(DataRequest(owner.id, purpose), lambda _: None)).file.close()

        yield node, ask


async def size_of(node, owner, purpose):
    """Break off before the first receipt."""
    with contextlib.suppress(LimitError):
        async with offered(node, owner, purpose) as (_, exchange, _):
            return exchange.total


def log_of(owner, consumer, outcome):
    return list(owner.client.usages(UsageFilter(counterpart=consumer.id, outcome=outcome)))


def warnings_of(owner, consumer):
    return [
        each for each in owner.client.status().typed_notices if (each.topic, each.about) == ("broken-off", consumer.id)
    ]


async def test_a_broken_off_selection_is_news_and_the_third_is_refused_until_one_is_logged(company):
    alice, bob, *_ = company.people
    async with asking(bob, alice) as (node, ask):
        assert [await size_of(node, alice, probe(day)) for day in range(5)] == [4096, 8192, None, None, None]
        second, first = log_of(alice, bob, "aborted")
        assert {first.id, second.id} <= set(alice.client.unread().usage_ids)
        assert "has 8,192 bytes. If they chose the selection for that purpose, this can give away" in second.detail
        assert "rough size" in warnings_of(alice, bob)[0].text
        with pytest.raises(LimitError, match="Repeat one of them unchanged"):
            await ask(rows("day", 0, 1))
        await ask(*probe(0).data)
        await ask(rows("day", 0, 1))
        await ask(*probe(1).data)
        assert warnings_of(alice, bob) == []


async def test_asking_at_once_tells_no_more_and_the_owner_can_reset_the_limit(company):
    alice, _, carol, *_ = company.people
    async with asking(carol, alice) as (node, ask):
        await asyncio.gather(*(ask(*probe(day).data) for day in range(4)))
        sizes = await asyncio.gather(*(size_of(node, alice, probe(day)) for day in range(8)))
        assert sum(map(bool, sizes)) == SIZES_PER_DAY
        alice.client.reset_budget(carol.id)
        await ask(rows("day", 0, 1))


async def test_a_refusal_for_size_counts_like_a_size(company):
    alice, *_, dana, _ = company.people
    async with asking(dana, alice) as (_, ask):
        for first, refusal in enumerate(["at most 6,000 bytes"] * SIZES_PER_DAY + ["Repeat one of them"]):
            with pytest.raises(LimitError, match=refusal):
                await ask(rows("day,sick", first, 390))
    assert "they now know that. If they chose" in log_of(alice, dana, "refused")[-1].detail


async def test_a_size_counts_also_if_the_owners_node_is_stopped_meanwhile(company):
    """A company can restart a joined node, with a version that moves an address."""
    alice, _, _, fred, *_ = company.people
    alice.stop()
    async with asking(fred, alice) as (node, _):
        for day in range(SIZES_PER_DAY):
            async with contextlib.AsyncExitStack() as exchange, acting_as(alice) as owner:
                await owner.datasets.refresh_all()
                await owner.listen()
                await exchange.enter_async_context(offered(node, alice, probe(day)))
        alice.start()
        assert await size_of(node, alice, probe(SIZES_PER_DAY)) is None


async def test_a_flood_of_refusals_hides_none_that_tells_of_the_data(company, monkeypatch):
    alice, *_, eve = company.people
    alice.stop()
    monkeypatch.setattr(owner_recorder, "RECORDED_REFUSALS_PER_DAY", 1)
    async with acting_as(alice) as owner, asking(eve, alice) as (_, ask):
        await owner.listen()
        attempts = owner.profile.exchange.attempts_per_day
        for number in range(1 + attempts):
            with pytest.raises(NotFoundError):
                await ask(f"guess {number}")
        with pytest.raises(LimitError, match="budget"):
            await ask("another guess")
        fewer = replace(owner.profile, datasets={"hours": owner.profile.datasets["hours"].only(["day"])})
        owner.in_force.limit_by(Version.KNOWN, fewer)
        with pytest.raises(LimitError, match="budget"):  # It would tell which columns she serves.
            await ask("hours?select=sick")
        recorded = owner.store.log.page(UsageFilter(counterpart=eve.id), 100)
        assert len(recorded) == 1 + attempts
    alice.start()
