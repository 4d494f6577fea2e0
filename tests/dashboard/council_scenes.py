"""Councils and employees in the states that their pages must show."""

import contextlib

from kovacs_core.cli.demo.company import Person
from kovacs_core.node.council.keys import CouncilKeys
from kovacs_core.node.council.pins import Pins
from kovacs_core.protocol.key_history import KeyHistory, Side, public_of
from kovacs_core.store.store import Store
from kovacs_core.system.clock import Clock
from kovacs_core.system.home import Home
from tests.node.council.witnessing import Chain, entries
from tests.support.council import countersigned, key, naming, next_version
from tests.support.harness import eventually

OTHER_COUNCIL = KeyHistory.begin(Side.COUNCIL, [public_of(key(7))])


def after(world, settings=""):
    """The company's next version, which nobody has countersigned."""
    return next_version(world.bundle, f"{world.bundle.latest.body.settings}\n{settings}")


def rewrite_ledger(world):
    """Four recorded entries leave the chain."""
    chain, client = Chain(world.company.folder / "local/ledger.db"), world.council.client
    eventually(lambda: client.record_status().signed)
    height, before = chain.tip().height, client.record_status().entries
    chain.append(entries(4))
    eventually(lambda: client.record_status().entries == before + 4)
    chain.cut(height)
    eventually(lambda: any(each.can_acknowledge for each in client.record_status().alarms))


def change_key(world, person: Person):
    """The council's node has been told two keys in that person's name."""
    world.council.stop()
    with contextlib.closing(Store.open(Home.find(world.council.home))) as store:
        pins = Pins(CouncilKeys(store), store, None, Clock())
        for each in (key(11), key(12)):
            pins.told(person.id, public_of(each))
    world.council.start()


def show_rival(world, person: Person):
    """A version that another council has countersigned."""
    version = next_version(world.bundle, naming('extends = "local"\n', OTHER_COUNCIL))
    person.client.update_company(countersigned(version, key(7), OTHER_COUNCIL).file())
    assert person.client.company().rivals
