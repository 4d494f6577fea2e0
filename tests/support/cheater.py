"""A person's real keys and transport, with the test at the controls in place of their node."""

import contextlib

from kovacs_core.common.loader import Catalogue
from kovacs_core.node.node import Node
from kovacs_core.profile.load import load_profile
from kovacs_core.protocol.consumer import ConsumerExchange
from kovacs_core.protocol.purpose import Purpose
from kovacs_core.protocol.states import ConsumerState
from kovacs_core.store.store import Store
from kovacs_core.system.home import Home
from tests.support.clock import MovableClock

PURPOSE = Purpose(("hours.csv",), "A test")


@contextlib.asynccontextmanager
async def acting_as(person):
    home = Home.find(person.home)
    with contextlib.closing(Store.open(home)) as store:
        node = Node(home, load_profile(home), Catalogue(), store, MovableClock())
        try:
            yield node
        finally:
            await node.stop()


@contextlib.asynccontextmanager
async def offered(node, owner, purpose=PURPOSE):
    """An exchange whose offer has come: the link, the exchange, and the receipt that would start the rounds."""
    async with node.dialer.connect(owner.id) as (link, session):
        exchange = ConsumerExchange(session, await node.pools.key(), 1 << 30)
        frame = await link.ask(exchange.request(purpose, node.clock.now_ms()))
        while exchange.state is ConsumerState.RECEIVING_CHUNKS:
            exchange.take_chunk(frame)
            frame = await link.receive()
        yield link, exchange, exchange.take_offer(frame, node.clock.now_ms())
