"""The council's node answers for a group's seals. The rules are in `protocol/release.py`."""

import asyncio
import contextlib
import secrets
import threading
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from kovacs_core.model.group import GroupPage
from kovacs_core.node.council.following.follower import RecordFollower
from kovacs_core.node.council.groups import Groups
from kovacs_core.node.council.keys import CouncilKeys
from kovacs_core.node.council.pins import Pins
from kovacs_core.node.council.record_signer import AHEAD_MS, Signed, sealing_keys
from kovacs_core.node.in_force import InForce, defined_as
from kovacs_core.node.membership import Membership
from kovacs_core.node.peers.calls import PeerCall, Rate
from kovacs_core.node.peers.discovery import EAGER_VISITS, Discovery
from kovacs_core.node.peers.link import PATIENCE_SECONDS, Link
from kovacs_core.node.peers.listener import Answering, Handler
from kovacs_core.node.roster.service import Rosters
from kovacs_core.node.runtime.service import Working
from kovacs_core.node.runtime.tasks import KeyedSemaphore, Tasks, wait_for_event
from kovacs_core.plugin.errors import KovacsError
from kovacs_core.proto.peer_pb2 import Frame
from kovacs_core.proto.release_pb2 import SumAnswer, SumQuery
from kovacs_core.protocol import release
from kovacs_core.protocol.contribution import Binding, Mask, open_seal
from kovacs_core.protocol.handshake import Session
from kovacs_core.protocol.key_history import public_of
from kovacs_core.protocol.release_signature import sign_release
from kovacs_core.store.store import Store
from kovacs_core.system.clock import Clock

SUM_QUERY = PeerCall("sum_query", "sum_answer", Rate(per_second=20, burst=200), padding=(16384, 4096))
PAGE, MAX_PAGE = 50, 200
_MAX_VISITS = 16 * EAGER_VISITS
_VISIT_SECONDS = PATIENCE_SECONDS - 10
_REVISIT_SECONDS = 20
_SETTLE_SECONDS = 60


@dataclass(eq=False, repr=False)
class Releases(Answering, Working):
    _in_force: InForce
    _store: Store
    _keys: CouncilKeys
    _membership: Membership
    _rosters: Rosters
    _pins: Pins
    _discovery: Discovery
    _clock: Clock
    _follower: RecordFollower

    def __post_init__(self) -> None:
        self._groups = Groups(self._store)
        self._lock = threading.RLock()
        """Held from reading the earlier groups until the new one is stored."""
        self._peers_turn = KeyedSemaphore()
        self._turn = asyncio.Lock()
        self._keys_changed = asyncio.Event()
        self._visits: dict[str, tuple[float, asyncio.Task[None]]] = {}
        self._background = Tasks(self._clock)

    def start(self, background: Tasks) -> None:
        self._background, loop = background, asyncio.get_running_loop()
        self._keys.watchers.append(lambda: loop.call_soon_threadsafe(self._keys_changed.set))
        background.spawn(self._keep_settled(), endless=True)

    def peer_calls(self) -> Mapping[PeerCall, Handler]:
        return {SUM_QUERY: self._answer}

    def answer(self, consumer: str, query: SumQuery, handshake: bytes = b"") -> SumAnswer:
        """`handshake` is the session's hash. Blocks, and raises `StoreError` if the disk is full."""
        with self._lock:
            if (key := self._current_key()) is None or not self._settle():
                return SumAnswer(refusal="not-council")
            now = self._now(self._store.witness.load(Signed))
            verdict = release.decide(consumer, handshake, query, self._facts(query, now))
            if verdict.to_store:
                self._groups.keep(verdict.to_store, now)
                self._groups.settle(now)
        sign_release(key, query, verdict.answer)
        return verdict.answer

    def groups(self, cursor: str = "", limit: int = 0) -> GroupPage:
        """Blocks."""
        self._keys.require()
        first = self._groups.releases_from(self._now(self._store.witness.load(Signed)))
        return GroupPage(*self._groups.page(cursor, min(limit or PAGE, MAX_PAGE)), first)

    async def _answer(self, link: Link, session: Session, frame: Frame) -> None:
        answer = await self._in_turn(session, query := frame.sum_query)
        if not query.seals and await self._meet(
            [each.person for each in answer.uncounted if each.code == "not-joined"]
        ):
            answer = await self._in_turn(session, query)
        await link.send(Frame(sum_answer=answer))

    async def _in_turn(self, session: Session, query: SumQuery) -> SumAnswer:
        """Each peer has one place in the queue, and all share one thread, so the node's other work goes on."""
        async with self._peers_turn.take(consumer := session.peer.claim.id), self._turn:
            return await asyncio.to_thread(self.answer, consumer, query, session.running_hash.digest)

    async def _meet(self, strangers: list[str]) -> bool:
        """Visit members who have no pin, before a group is formed without them. Return whether one now has.

        Queries share the visits that are under way.
        """
        now = self._clock.monotonic()
        self._visits = {
            person: (began, visit)
            for person, (began, visit) in self._visits.items()
            if not visit.done() or now < began + _REVISIT_SECONDS
        }
        due = [each for each in strangers if each not in self._visits]
        secrets.SystemRandom().shuffle(due)
        if due := due[:_MAX_VISITS]:
            self._visits |= dict.fromkeys(due, (now, self._background.spawn(self._discovery.visit(due))))
        if visits := {self._visits[each][1] for each in strangers if each in self._visits}:
            await asyncio.wait(visits, timeout=_VISIT_SECONDS)
        return any(map(self._pins.pinned, strangers))

    async def _keep_settled(self) -> None:
        """At once, and not at the first query: each day of delay could cost a period."""
        while True:
            self._keys_changed.clear()
            if self._keys.held is None:
                await self._keys_changed.wait()
                continue
            with contextlib.suppress(KovacsError):
                await asyncio.to_thread(self._settle)
            await wait_for_event(self._keys_changed, _SETTLE_SECONDS)

    def _settle(self) -> bool:
        """Note whatever shows that another node has released sums. Return False while that node goes on."""
        with self._lock:
            seen, known = self._follower.delegation(), self._membership.known
            now = self._now(signed := self._store.witness.load(Signed))  # After `seen`, which may be its own record.
            if seen and signed and signed.delegation.body.began_ms < seen.body.began_ms <= now * 1000 + AHEAD_MS:
                self._groups.doubt()
                return False
            if known and known.set_aside and not self._groups.releases_from(now):  # It is not the first council.
                self._groups.doubt()
            self._groups.settle(now)
            return True

    def _current_key(self) -> Ed25519PrivateKey | None:
        """Only a node that has joined goes by the versions in force."""
        held, council = self._keys.held, self._membership.council
        if held and council and public_of(held[0]) in council.keys and self._membership.company():
            return held[0]
        return None

    def _now(self, signed: Signed | None) -> float:
        """Never before the record's last checkpoint, so that setting the clock back gains nothing."""
        return max(self._clock.now(), signed.checkpoint.time_ms / 1000 if signed and signed.mark else 0)

    def _facts(self, query: SumQuery, now: float) -> release.Facts:
        profiles, roster = self._in_force.profiles, self._rosters.approved
        statistics = [found for each in profiles if (found := defined_as(query.definition, each))]
        if len(statistics) < len(profiles):
            statistics = []
        keys = sealing_keys(self._store)

        def opened(seal: bytes, binding: Binding) -> tuple[Mask, bytes]:
            for key in keys:
                with contextlib.suppress(ValueError):
                    return open_seal(seal, binding, key)
            raise ValueError("a seal that is not for this node")

        return release.Facts(
            council=self._in_force.running.node.id,
            today=date.fromtimestamp(now),  # noqa: DTZ012
            statistics=statistics,
            dataset=self._in_force.allowed(statistics[0].dataset) if statistics else None,
            purposes=sorted(self._in_force.purposes()),
            ends=self._in_force.ends,
            roster=roster,
            manages=self._rosters.manages,
            pinned=self._pins.pinned,
            key_waits=self._pins.waits,
            releases_from=self._groups.releases_from(now),
            groups=self._groups.around,
            open_seal=opened,
        )
