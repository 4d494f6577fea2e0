"""When the scheduler tries, with a queue of the test's own and real peers."""

import asyncio
import socket

import pytest

from kovacs_core.node.peers import scheduler
from kovacs_core.node.peers.calls import PeerCall, Rate
from kovacs_core.node.peers.listener import Answering
from kovacs_core.node.peers.scheduler import PeerQueue, RetryPolicy
from kovacs_core.plugin.errors import RefusedError, UnavailableError
from kovacs_core.proto import card_pb2
from kovacs_core.proto.peer_pb2 import Done, Frame
from tests.support.cheater import acting_as
from tests.support.clock import until


class Errands(PeerQueue):
    """Each is done once its peer answers a handshake, unless `error` is set."""

    policy = RetryPolicy(longest_pause=600, after_refusal=3600)

    def __init__(self, node, *peers, error=None):
        self.node, self.left, self.error, self.tries = node, set(peers), error, 0
        node.scheduler.register(self)

    def peers(self):
        return list(self.left)

    async def attempt(self, peer, reach):
        self.tries += 1
        if self.error:
            raise self.error
        await reach()
        async with self.node.dialer.connect(peer):
            self.left.discard(peer)


@pytest.fixture
def people(make_company):
    return make_company("alice", "bob", start=False).people


async def tries_after(errands, *pauses):
    counts = []
    for seconds in pauses:
        errands.node.clock.move(seconds)
        await errands.node.scheduler.run_due()
        counts.append(errands.tries)
    return counts


@pytest.mark.parametrize(
    ("error", "counts"),
    [(ZeroDivisionError(), [1, 2, 3]), (UnavailableError("Busy."), [1, 2, 3]), (RefusedError("No."), [1, 1, 2])],
)
async def test_no_error_is_the_last_try_and_a_refusal_makes_a_long_pause(people, error, counts):
    alice, bob = people
    async with acting_as(alice) as node:
        errands = Errands(node, bob.id, error=error)
        await node.listen()
        assert await tries_after(errands, 0, 601, 3000) == counts


async def test_it_tries_nothing_before_the_node_listens_and_forgets_what_the_queue_has_ended(people):
    alice, bob = people
    async with acting_as(alice) as node:
        errands = Errands(node, bob.id)
        assert await tries_after(errands, 0) == [0]
        await node.listen()
        assert await tries_after(errands, 0) == [1]
        errands.left.clear()
        node.store.facts.put("any", b"change")
        assert await tries_after(errands, 601, 601) == [1, 1]


async def test_an_ordinary_call_wakes_what_had_not_reached_the_peer_and_a_nudge_wakes_all(people, monkeypatch):
    alice, bob = people
    monkeypatch.setattr(scheduler, "FIRST_PAUSE_SECONDS", 600)
    async with acting_as(alice) as node, acting_as(bob) as theirs:
        missed, refused = Errands(node, bob.id), Errands(node, bob.id, error=RefusedError("No."))
        await node.listen()
        await node.scheduler.run_due()
        await theirs.listen()
        async with theirs.dialer.connect(alice.id):
            pass
        await until(lambda: not missed.left)
        await node.scheduler.run_due()
        assert refused.tries == 1
        async with theirs.dialer.connect(alice.id) as (link, _):
            await link.call(scheduler.NUDGE, Done())
        await node.scheduler.run_due()
        assert refused.tries == 2


async def test_silent_peers_hold_up_nobody_and_one_who_calls_is_dialled_again_at_once(people, monkeypatch):
    alice, bob = people
    monkeypatch.setattr("kovacs_core.node.peers.dialer.CONNECT_SECONDS", 3600)
    async with acting_as(alice) as node, acting_as(bob) as theirs:
        with socket.create_server(("127.0.0.1", 0), backlog=100) as silent:
            address = card_pb2.Address(transport="grpc", address=f"127.0.0.1:{silent.getsockname()[1]}")
            known, is_back = node.directory.addresses, False
            monkeypatch.setattr(node.directory, "addresses", lambda peer: known(peer) if is_back else [address])
            absent = {f"p{number}@example.org" for number in range(3 * scheduler.STARTING_AT_ONCE)}
            errands = Errands(node, bob.id, *absent)
            await node.start()
            await until(lambda: errands.tries == len(absent) + 1)
            await theirs.listen()
            is_back = True
            async with theirs.dialer.connect(alice.id):
                pass
            await until(lambda: errands.left == absent)


async def test_something_new_for_one_peer_does_not_queue_behind_a_large_job(people):
    alice, bob = people

    class Endless(Errands):
        async def attempt(self, peer, reach):
            self.tries += 1
            await asyncio.Event().wait()

    async with acting_as(alice) as node, acting_as(bob) as theirs:
        job, errands = Endless(node, *(f"p{number}@example.org" for number in range(5000))), Errands(node)
        await theirs.listen()
        await node.start()
        await until(lambda: job.tries)
        errands.left.add(bob.id)
        node.scheduler.hurry(errands, [bob.id])
        await until(lambda: not errands.left)
        assert job.tries < 5000


async def test_a_service_brings_its_call_with_its_padding_and_rate(people):
    alice, bob = people
    call = PeerCall("done", "done", Rate(1 / 3600, burst=2), padding=(2048, 2048))

    class Greeter(Answering):
        def peer_calls(self):
            return {call: lambda link, session, frame: link.send(Frame(done=Done()))}

    async def greet():
        async with node.dialer.connect(bob.id) as (link, _):
            before = link.moved_bytes
            await link.call(call, Done())
            return link.moved_bytes - before

    async with acting_as(alice) as node, acting_as(bob) as theirs:
        theirs.greeter = Greeter()
        await theirs.listen()
        assert [await greet(), await greet()] == [4096, 4096]
        with pytest.raises(UnavailableError, match="Too many calls"):
            await greet()


async def test_each_call_keeps_the_sizes_that_released_nodes_give_it(people):
    """Else an eavesdropper could tell the releases apart, or read more from a size than before."""
    async with acting_as(people[0]) as node:
        services = [each for each in vars(node).values() if isinstance(each, Answering)]
        assert {call.frame: call.padding for each in services for call in each.peer_calls() if any(call.padding)} == {
            "plugin_message": (4096, 4096),
            "cards": (4096, 4096),
            "rights_request": (8192, 4096),
            "amendment": (0, 4096),
            "provided_rows": (4096, 0),
            "owners_periods": (4096, 4096),
            "providers_periods": (4096, 4096),
            "approval_query": (8192, 0),
            "message_delivery": (8192, 0),
            "keeping_delivery": (8192, 0),
            "outcome_query": (8192, 0),
            "sum_query": (16384, 4096),
        }
