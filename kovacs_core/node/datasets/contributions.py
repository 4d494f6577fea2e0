"""The owner's contributions to sums: one for each dataset, column and day."""

from collections.abc import Callable
from dataclasses import dataclass

from kovacs_core.node.datasets.comparing import Comparing
from kovacs_core.node.datasets.own import OwnDatasets
from kovacs_core.node.in_force import InForce
from kovacs_core.node.membership import Membership
from kovacs_core.protocol.delegation import Delegation
from kovacs_core.store.store import Store
from kovacs_core.system.clock import Clock


@dataclass(eq=False, repr=False)
class Contributions:
    _in_force: InForce
    _store: Store
    _datasets: OwnDatasets
    _comparing: Comparing
    _membership: Membership
    _delegation: Callable[[], Delegation | None]
    """That of the council's record, as far as this node has followed it."""
    _clock: Clock
