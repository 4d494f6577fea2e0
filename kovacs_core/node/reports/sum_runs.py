"""A report's sums."""

from dataclasses import dataclass

from kovacs_core.node.exchange.consumer import Consumer
from kovacs_core.node.exchange.waiting import WaitingRequests
from kovacs_core.node.in_force import InForce
from kovacs_core.node.reports.files import ReportFiles
from kovacs_core.node.roster.service import Rosters
from kovacs_core.node.sums.service import Sums
from kovacs_core.store.store import Store
from kovacs_core.system.clock import Clock


@dataclass(eq=False, repr=False)
class SumRuns:
    _in_force: InForce
    _store: Store
    _rosters: Rosters
    _sums: Sums
    _consumer: Consumer
    _waiting: WaitingRequests
    _files: ReportFiles
    _clock: Clock
