"""Telling an owner whether her rows are kept, and hearing that from a consumer."""

from dataclasses import dataclass

from kovacs_core.node.in_force import InForce
from kovacs_core.node.peers.dialer import Dialer
from kovacs_core.node.peers.scheduler import Scheduler
from kovacs_core.store.store import Store
from kovacs_core.system.clock import Clock


@dataclass(eq=False, repr=False)
class KeepingService:
    _in_force: InForce
    _store: Store
    _dialer: Dialer
    _scheduler: Scheduler
    _clock: Clock
