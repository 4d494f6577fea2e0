"""The council's node answers for a group's seals."""

from dataclasses import dataclass

from kovacs_core.node.council.keys import CouncilKeys
from kovacs_core.node.council.pins import Pins
from kovacs_core.node.in_force import InForce
from kovacs_core.node.membership import Membership
from kovacs_core.node.peers.calls import PeerCall, Rate
from kovacs_core.node.peers.discovery import Discovery
from kovacs_core.node.roster.service import Rosters
from kovacs_core.store.store import Store
from kovacs_core.system.clock import Clock
from kovacs_core.system.home import Home

SUM_QUERY = PeerCall("sum_query", "sum_answer", Rate(per_second=20, burst=200), padding=(16384, 4096))


@dataclass(eq=False, repr=False)
class Releases:
    _home: Home
    _in_force: InForce
    _store: Store
    _keys: CouncilKeys
    _membership: Membership
    _rosters: Rosters
    _pins: Pins
    _discovery: Discovery
    _clock: Clock
