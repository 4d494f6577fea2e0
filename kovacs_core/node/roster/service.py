"""The rosters that this node goes by. Methods block unless they say otherwise."""

import asyncio
import contextlib
import threading
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

from kovacs_core.model.notice import Notice
from kovacs_core.model.roster import Roster, RosterState
from kovacs_core.node.membership import Membership
from kovacs_core.node.peers.calls import PeerCall
from kovacs_core.node.peers.dialer import Dialer
from kovacs_core.node.peers.directory import Directory
from kovacs_core.node.peers.listener import Answering, Handler
from kovacs_core.node.roster import notices, refusals
from kovacs_core.node.roster.choice import Signers
from kovacs_core.node.roster.held import Held
from kovacs_core.node.roster.notices import PositionNews
from kovacs_core.node.roster.swap import RosterSwap
from kovacs_core.node.runtime.service import Noticing, Working
from kovacs_core.node.runtime.tasks import Tasks
from kovacs_core.plugin.errors import StateError, UnavailableError
from kovacs_core.plugin.wording import Text
from kovacs_core.profile.known import Known
from kovacs_core.proto.roster_pb2 import RosterSummary
from kovacs_core.protocol.roster import Head, SignedRoster
from kovacs_core.store.store import Store
from kovacs_core.system.clock import Clock


class Rosters(Answering, Noticing, Working):
    def __init__(
        self,
        me: str,
        store: Store,
        membership: Membership,
        directory: Directory,
        dialer: Dialer,
        background: Tasks,
        clock: Clock,
    ) -> None:
        self._me = me
        self._store = store
        self._membership = membership
        self._news = PositionNews(me, store.rosters, clock)
        self._lock = threading.RLock()
        self._signers: tuple[Known, Signers] | None = None
        signers = self._current_signers()
        self._taken = Held.load(store.rosters, signers) if signers else None
        self._view: tuple[Held, Held] | None = None
        self._saved: Held | None = None
        self._swap = RosterSwap(self, dialer, background)

    @property
    def held(self) -> Held | None:
        """As the profile's keys stand at this moment. None unless the node knows a company. Does not block."""
        if (signers := self._current_signers()) is None:
            return None
        if (taken := self._taken) is None:
            return Held(signers)
        if (view := self._view) is None or view[0] is not taken or view[1].signers is not signers:
            view = self._view = taken, taken if taken.signers is signers else replace(taken, signers=signers)
        return view[1]

    @property
    def approved(self) -> Roster | None:
        """The last that the council countersigned. Without a council, it is the latest. Does not block."""
        return held.approved if (held := self.held) else None

    @property
    def latest(self) -> Roster | None:
        """Does not block."""
        return held.latest if (held := self.held) else None

    def manages(self, manager: str, person: str) -> bool:
        """By both rosters, so that one which the council has not signed can only take access away. Does not block."""
        both = (held.approved, held.latest) if (held := self.held) else (None,)
        return all(each is not None and each.manages(manager, person) for each in both)

    def state(self) -> RosterState | None:
        if (held := self.held) is None or held.latest is None:
            return None
        approved, waiting = held.approved, None if held.latest is held.approved else held.latest
        return RosterState(
            serial=approved.serial if approved else 0,
            is_countersigned=bool(approved and held.choice.countersigned),
            waiting_serial=waiting.serial if waiting else 0,
            position=approved.by_id.get(self._me) if approved else None,
            waiting_position=waiting.by_id.get(self._me) if waiting else None,
            people=len(approved.positions) if approved else 0,
            teams=len(approved.teams) if approved else 0,
        )

    def take_file(self, content: bytes) -> None:
        """Raises unless the node goes by that roster afterwards."""
        roster = SignedRoster.from_file(content)
        with self._lock:
            if (held := self.held) is None:
                raise StateError(Text("This node has joined no company. $ `kovacs join` makes one that has."))
            refusals.require_signers(roster.head, held.signers)
            self.take([roster.head], roster)
            refusals.require_taken(roster.head, (self.held or held).choice)

    def take(self, heads: Collection[Head], *rosters: SignedRoster) -> None:
        """It holds before anything is written, so a full disk cannot keep it from narrowing."""
        with self._lock:
            if held := self.held:
                self._taken = held.with_more(list(filter(None, map(held.signers.admitted, heads))), *rosters)
                self.save()

    def save(self) -> None:
        with self._lock:
            if (held := self.held) and held is not self._saved:
                with self._store.transaction():
                    held.save(self._store.rosters)
                    self._news.save(held)
                self._saved = held

    def summary(self) -> RosterSummary | None:
        """Does not block."""
        return self._swap.summary()

    def hear(self, peer: str, theirs: RosterSummary) -> None:
        """Does not block."""
        self._swap.hear(peer, theirs)

    def peer_calls(self) -> Mapping[PeerCall, Handler]:
        return self._swap.peer_calls()

    def start(self, background: Tasks) -> None:
        if self._membership.known:
            background.repeat(self._keep_up, 1)

    def notices(self) -> Iterator[Notice]:
        if held := self.held:
            yield from notices.about_rosters(held)
            yield from self._news.notices(held)

    async def _keep_up(self) -> None:
        """The disk may have been full, and a change of the profile can change which roster counts."""
        if self._taken and self._taken.heads and self.held is not self._saved:
            with contextlib.suppress(UnavailableError):
                await asyncio.to_thread(self.save)

    def _current_signers(self) -> Signers | None:
        if (known := self._membership.known) is None:
            return None
        if (cached := self._signers) is None or cached[0] is not known:
            cached = self._signers = known, Signers.of(known)
        return cached[1]
