"""The rosters that this node goes by."""

from dataclasses import dataclass, field

from kovacs_core.model.roster import Roster
from kovacs_core.node.membership import Membership
from kovacs_core.node.peers.dialer import Dialer
from kovacs_core.node.peers.directory import Directory
from kovacs_core.node.runtime.tasks import Tasks
from kovacs_core.store.store import Store
from kovacs_core.system.clock import Clock


@dataclass(eq=False, repr=False)
class Rosters:
    _me: str
    _store: Store
    _membership: Membership
    _directory: Directory
    _dialer: Dialer
    _background: Tasks
    _clock: Clock
    approved: Roster | None = field(default=None, init=False)
    """The last that the council countersigned. In a company without a council, it is the latest."""
    latest: Roster | None = field(default=None, init=False)

    def manages(self, manager: str, person: str) -> bool:
        """By both rosters, so that one which the council has not signed can only take access away. Does not block."""
        return all(each is not None and each.manages(manager, person) for each in (self.approved, self.latest))
