"""What makes a real exchange and a decoy take equally long. Noise cannot break an order or a lower bound."""

import asyncio
import time

import pytest

from kovacs_core.crypto import worker
from kovacs_core.node.exchange.consumer import DataRequest
from kovacs_core.node.exchange.pools import Pools
from kovacs_core.plugin.transport import ChannelClosedError
from kovacs_core.profile.settings import ExchangeSettings
from kovacs_core.protocol import frames
from kovacs_grpc.channel import DialledChannel
from tests.support.cheater import PURPOSE, acting_as
from tests.support.faulty_node import program
from tests.support.pair import key_for

STEP_SECONDS = 0.7
DATASET = {"datasets.hours.columns": {"hours": "number"}}


@pytest.fixture(scope="module")
def people(make_module_company):
    settings = {"chatter.plugins": ["fake-chatter"], "plugins.fake-chatter.interval_seconds": 1e9}
    alice, bob = make_module_company("alice", "bob", settings=settings | DATASET, start=False).people
    alice.start(program(rounds=2, close_step=STEP_SECONDS, data_step=STEP_SECONDS))
    alice.client.put("hours.csv", b"hours")
    return alice, bob


@pytest.fixture(params=["real", "decoy"])
async def seen(request, people, monkeypatch):
    """The time of the last of each thing that happened at the consumer's node in one exchange, in their order."""
    alice, bob = people
    events, send, receive, close = {}, DialledChannel.send, DialledChannel.receive, DialledChannel.close

    async def sending(channel, message):
        events[frames.kind_of(frames.decode(message))] = time.monotonic()
        await send(channel, message)

    async def receiving(channel):
        try:
            message = await receive(channel)
        except ChannelClosedError:
            events.setdefault("the owner hangs up", time.monotonic())
            raise
        events[frames.kind_of(frames.decode(message))] = time.monotonic()
        return message

    async def closing(channel):
        events.setdefault("we hang up", time.monotonic())
        await close(channel)

    for name, spy in {"send": sending, "receive": receiving, "close": closing}.items():
        monkeypatch.setattr(DialledChannel, name, spy)
    for name in ("HANG_UP_SECONDS", "QUIET_SECONDS"):
        monkeypatch.setattr(f"kovacs_core.node.exchange.consumer.{name}", 3600)
    for name in ("REQUEST_STEP_SECONDS", "SETTLE_SECONDS"):
        monkeypatch.setattr(f"kovacs_core.node.exchange.consumer.{name}", STEP_SECONDS)
    async with acting_as(bob) as node:
        await node.consumer.recover()
        events["start"] = time.monotonic()
        if request.param == "real":
            wanted = DataRequest(alice.id, PURPOSE)
            delivery = await node.consumer.request(wanted, lambda each: events.setdefault(f"report {each.stage}", 0))
            delivery.file.close()
        else:
            assert await node.consumer.decoy(alice.id)
        events["end"] = time.monotonic()
    return events


async def test_the_request_the_data_and_the_close_wait_for_their_steps_and_the_owner_hangs_up_first(seen):
    assert seen["hello"] - seen["start"] > STEP_SECONDS - 0.01
    assert seen["end"] - seen["we hang up"] > STEP_SECONDS - 0.01
    assert seen["request"] - seen["welcome"] > STEP_SECONDS - 0.01
    assert seen["chunk"] - seen["request"] > STEP_SECONDS - 0.01
    assert seen["close"] - seen["receipt"] > STEP_SECONDS - 0.01
    order = list(seen)
    assert order[order.index("close") :][:3] == ["close", "the owner hangs up", "we hang up"]
    assert not [each for each in order[: order.index("we hang up")] if "report" in each]


@pytest.mark.parametrize(("suite", "draw", "job"), [("x25519", "lock", "lock 13"), ("rsa4096", "key", "key rsa4096")])
async def test_with_an_empty_pool_a_decoy_waits_for_the_same_work_as_a_request(monkeypatch, suite, draw, job):
    jobs, made = [], (b"salt", b"seed", b"key") if draw == "lock" else (key_for(suite, "owner").private,)
    monkeypatch.setattr(worker, "make", lambda job: jobs.append(job) or made)
    pools = Pools(ExchangeSettings(suite=suite, deadline_ms=100, bcrypt_cost=13, theta=0.01))
    await asyncio.gather(*(getattr(pools, draw)(decoy=decoy) for decoy in (False, True, True)))
    assert jobs == [job] * 3
    pools._stock[job].append(made)
    await getattr(pools, draw)(decoy=True)
    assert (len(jobs), len(pools._stock[job])) == (3, 1)
    pools.close()
