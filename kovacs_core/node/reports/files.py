"""Keeping each report's files in step with the store."""

from dataclasses import dataclass

from kovacs_core.node.in_force import InForce
from kovacs_core.store.store import Store
from kovacs_core.system.clock import Clock
from kovacs_core.system.home import Home


@dataclass(eq=False, repr=False)
class ReportFiles:
    _home: Home
    _in_force: InForce
    _store: Store
    _clock: Clock

    def forget(self) -> None:
        """Take out of every file what must not be there. Blocks."""
