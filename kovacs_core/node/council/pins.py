"""Each person's key for contributions, as the council's node first met it."""

from dataclasses import dataclass

from kovacs_core.node.council.keys import CouncilKeys
from kovacs_core.node.peers.directory import Directory
from kovacs_core.store.store import Store
from kovacs_core.system.clock import Clock


@dataclass(eq=False, repr=False)
class Pins:
    _keys: CouncilKeys
    _store: Store
    _directory: Directory
    _clock: Clock
