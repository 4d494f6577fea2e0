"""Tasks to delete rows from files that the node does not keep."""

from dataclasses import dataclass

from kovacs_core.node.in_force import InForce
from kovacs_core.store.store import Store
from kovacs_core.system.clock import Clock


@dataclass(eq=False, repr=False)
class DeletionTasks:
    _in_force: InForce
    _store: Store
    _clock: Clock
