"""The council's node answers for a group's seals. The rules are in `protocol/release.py`."""

import asyncio
import contextlib
import threading
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey

from kovacs_core.model.group import GroupPage
from kovacs_core.node.council.following.follower import RecordFollower
from kovacs_core.node.council.groups import Groups
from kovacs_core.node.council.keys import CouncilKeys
from kovacs_core.node.council.pins import Pins
from kovacs_core.node.council.record_signer import Signed
from kovacs_core.node.in_force import InForce, defined_as
from kovacs_core.node.membership import Membership
from kovacs_core.node.peers.calls import PeerCall, Rate
from kovacs_core.node.peers.discovery import EAGER_VISITS, Discovery
from kovacs_core.node.peers.link import Link
from kovacs_core.node.peers.listener import Answering, Handler
from kovacs_core.node.roster.service import Rosters
from kovacs_core.node.runtime.service import Working
from kovacs_core.node.runtime.tasks import KeyedSemaphore, Tasks
from kovacs_core.proto.peer_pb2 import Frame
from kovacs_core.proto.release_pb2 import SumAnswer, SumQuery
from kovacs_core.protocol import release
from kovacs_core.protocol.contribution import Binding, Mask, open_seal
from kovacs_core.protocol.handshake import Session
from kovacs_core.protocol.key_history import public_of
from kovacs_core.protocol.release_signature import sign_release
from kovacs_core.store.database import StoreError
from kovacs_core.store.store import Store
from kovacs_core.system.clock import Clock

SUM_QUERY = PeerCall("sum_query", "sum_answer", Rate(per_second=20, burst=200), padding=(16384, 4096))
PAGE, MAX_PAGE = 50, 200
_MAX_VISITS = 4 * EAGER_VISITS
_VISIT_SECONDS = 3
_REVISIT_SECONDS = 600
_RETRY_SECONDS = 60


@dataclass(frozen=True)
class _Visit:
    began: float
    ended: asyncio.Event = field(default_factory=asyncio.Event)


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
        self._lock = threading.Lock()
        """Held from reading the earlier groups until the new one is stored."""
        self._peers_turn = KeyedSemaphore()
        self._turn = asyncio.Lock()
        self._keys_changed = asyncio.Event()
        self._visits: dict[str, _Visit] = {}

    def start(self, background: Tasks) -> None:
        loop = asyncio.get_running_loop()
        self._keys.watchers.append(lambda: loop.call_soon_threadsafe(self._keys_changed.set))
        background.spawn(self._keep_settled(), endless=True)

    def peer_calls(self) -> Mapping[PeerCall, Handler]:
        return {SUM_QUERY: self._answer}

    def answer(self, consumer: str, query: SumQuery, handshake: bytes = b"") -> SumAnswer:
        """`handshake` is the session's hash. Blocks, and raises `StoreError` if the disk is full."""
        with self._lock:
            signed = self._store.witness.load(Signed)
            if (key := self._current_key()) is None or self._is_superseded(signed):
                return SumAnswer(refusal="not-council")
            self._groups.settle(now := self._now(signed))
            verdict = release.decide(consumer, handshake, query, self._facts(query, signed, now))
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
        """Each peer has one place in the queue, and all share one thread. So a flood starves nothing else."""
        async with self._peers_turn.take(consumer := session.peer.claim.id), self._turn:
            return await asyncio.to_thread(self.answer, consumer, query, session.running_hash.digest)

    async def _meet(self, strangers: list[str]) -> bool:
        """Visit members who have no pin, before a group is formed without them. Return whether one now has."""
        now = self._clock.monotonic()
        self._visits = {person: each for person, each in self._visits.items() if now < each.began + _REVISIT_SECONDS}
        due, visit = [each for each in strangers if each not in self._visits][:_MAX_VISITS], _Visit(now)
        self._visits |= dict.fromkeys(due, visit)
        under_way = {self._visits[each].ended for each in strangers if each in self._visits}
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(_VISIT_SECONDS):
                try:
                    await self._discovery.visit(due)
                finally:
                    visit.ended.set()
                for ended in under_way:  # Another query may have begun it.
                    await ended.wait()
        return any(map(self._pins.pinned, strangers))

    async def _keep_settled(self) -> None:
        """At once, and not at the first query: each day of delay could cost a period."""
        while True:
            self._keys_changed.clear()
            try:
                if self._keys.held:
                    await asyncio.to_thread(self._settle)
            except StoreError:
                await self._clock.sleep(_RETRY_SECONDS)
            else:
                await self._keys_changed.wait()

    def _settle(self) -> None:
        with self._lock:
            self._groups.settle(self._now(self._store.witness.load(Signed)))

    def _current_key(self) -> Ed25519PrivateKey | None:
        """Only a node that has joined goes by the versions in force."""
        held, council = self._keys.held, self._membership.council
        if held and council and public_of(held[0]) in council.keys and self._membership.company():
            return held[0]
        return None

    def _is_superseded(self, signed: Signed | None) -> bool:
        """Another node of this council has begun a later record. The two would not know each other's groups."""
        seen = self._follower.delegation()
        if not (seen and signed and seen.body.began_ms > signed.delegation.body.began_ms):
            return False
        self._groups.doubt()
        return True

    def _now(self, signed: Signed | None) -> float:
        """Never before the record's last checkpoint, so that setting the clock back gains nothing."""
        return max(self._clock.now(), signed.checkpoint.time_ms / 1000 if signed and signed.mark else 0)

    def _facts(self, query: SumQuery, signed: Signed | None, now: float) -> release.Facts:
        profiles, roster = self._in_force.profiles, self._rosters.approved
        statistics = [found for each in profiles if (found := defined_as(query.definition, each))]
        if len(statistics) < len(profiles):
            statistics = []
        sealing_key = X25519PrivateKey.from_private_bytes(bytes.fromhex(signed.sealing_key)) if signed else None

        def opened(seal: bytes, binding: Binding) -> tuple[Mask, bytes]:
            if sealing_key is None:
                raise ValueError("nothing can be sealed to a node that has begun no record")
            return open_seal(seal, binding, sealing_key)

        return release.Facts(
            council=self._in_force.running.node.id,
            today=date.fromtimestamp(now),  # noqa: DTZ012
            statistics=statistics,
            dataset=self._in_force.allowed(statistics[0].dataset) if statistics else None,
            purposes=sorted({name for each in profiles for name in each.purposes}),
            ends=self._in_force.ends,
            roster=roster,
            manages=self._rosters.manages,
            pinned=self._pins.pinned,
            key_waits=self._pins.waits,
            releases_from=self._groups.releases_from(now),
            groups=self._groups.around,
            open_seal=opened,
        )
