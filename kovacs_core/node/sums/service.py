"""Collecting a team's contributions, and having the council's node lift their masks."""

from dataclasses import dataclass

from kovacs_core.node.datasets.contributions import Contributions
from kovacs_core.node.exchange.consumer import Consumer
from kovacs_core.node.exchange.waiting import WaitingRequests
from kovacs_core.node.in_force import InForce
from kovacs_core.node.membership import Membership
from kovacs_core.node.peers.dialer import Dialer
from kovacs_core.node.roster.service import Rosters
from kovacs_core.node.runtime.tasks import Tasks
from kovacs_core.store.store import Store
from kovacs_core.system.clock import Clock


@dataclass(eq=False, repr=False)
class Sums:
    _in_force: InForce
    _store: Store
    _membership: Membership
    _rosters: Rosters
    _own: Contributions
    _consumer: Consumer
    _waiting: WaitingRequests
    _dialer: Dialer
    _conversations: Tasks
    _clock: Clock
