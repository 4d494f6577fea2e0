"""Adding, changing and removing reports."""

from dataclasses import dataclass

from kovacs_core.node.deletions.keeping import KeepingService
from kovacs_core.node.exchange.consumer import Consumer
from kovacs_core.node.exchange.spool import Spool
from kovacs_core.node.exchange.waiting import WaitingRequests
from kovacs_core.node.in_force import InForce
from kovacs_core.node.membership import Membership
from kovacs_core.node.peers.directory import Directory
from kovacs_core.node.reports.files import ReportFiles
from kovacs_core.node.reports.sum_runs import SumRuns
from kovacs_core.node.roster.service import Rosters
from kovacs_core.node.runtime.tasks import Tasks
from kovacs_core.node.tokens import Tokens
from kovacs_core.store.store import Store
from kovacs_core.system.clock import Clock


@dataclass(eq=False, repr=False)
class ReportService:
    _in_force: InForce
    _store: Store
    _rosters: Rosters
    _directory: Directory
    _membership: Membership
    _tokens: Tokens
    _consumer: Consumer
    _waiting: WaitingRequests
    _spool: Spool
    _keeping: KeepingService
    _sum_runs: SumRuns
    _files: ReportFiles
    _conversations: Tasks
    _clock: Clock
