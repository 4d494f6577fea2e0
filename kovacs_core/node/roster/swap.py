"""The roster's way between peers. Its heads travel with the cards, and a node then fetches the tables that it lacks."""

import asyncio
import contextlib
from collections.abc import Collection, Mapping, Sequence
from typing import Protocol

from kovacs_core.common.token_bucket import TokenBucket, TokenBuckets
from kovacs_core.node.peers.calls import PeerCall, Rate
from kovacs_core.node.peers.dialer import Dialer
from kovacs_core.node.peers.link import Link
from kovacs_core.node.peers.listener import Handler
from kovacs_core.node.roster.held import Held
from kovacs_core.node.runtime.tasks import Tasks
from kovacs_core.plugin.errors import KovacsError
from kovacs_core.proto.peer_pb2 import Frame
from kovacs_core.proto.roster_pb2 import RosterPart, RosterQuery, RosterSummary
from kovacs_core.protocol.frames import expect
from kovacs_core.protocol.handshake import Session
from kovacs_core.protocol.roster import MAX_HEAD_BYTES, Head, SignedRoster

PART_BYTES = 256 * 1024
MAX_FAILURES = 4
"""After that many fetches that brought nothing, a peer gets one more try in ten minutes."""
TABLE = PeerCall("roster_query", "roster_part", Rate(per_second=1 / 60, burst=30))
_MAX_HEADS = 2
_FETCH_SECONDS = 60


class Holder(Protocol):
    @property
    def held(self) -> Held | None: ...

    def take(self, heads: Collection[Head], *rosters: SignedRoster) -> None: ...


class RosterSwap:
    def __init__(self, holder: Holder, dialer: Dialer, background: Tasks) -> None:
        self._holder = holder
        self._dialer = dialer
        self._background = background
        self._hearing: set[str] = set()
        self._one_fetch = asyncio.Lock()
        self._failures = TokenBuckets(per_second=1 / 600, burst=MAX_FAILURES)
        self._tables = TokenBucket(per_second=1 / 60, burst=30)
        """For those that only the company has signed. It must neither keep every node busy, nor use up the budget
        for the council's."""
        self._unreadable: set[bytes] = set()

    def summary(self) -> RosterSummary | None:
        """Does not block."""
        heads = held.choice.passed_on if (held := self._holder.held) else []
        return RosterSummary(heads=[each.raw for each in heads]) if heads else None

    def hear(self, peer: str, theirs: RosterSummary) -> None:
        """Does not block."""
        if (held := self._holder.held) is None or peer in self._hearing:
            return
        ours = {each.raw for each in held.choice.heads}
        if new := [raw for raw in theirs.heads[:_MAX_HEADS] if raw not in ours and len(raw) <= MAX_HEAD_BYTES]:
            self._hearing.add(peer)
            self._background.spawn(self._catch_up(peer, new)).add_done_callback(lambda _: self._hearing.discard(peer))

    def peer_calls(self) -> Mapping[PeerCall, Handler]:
        return {TABLE: self._answer}

    async def _answer(self, link: Link, session: Session, frame: Frame) -> None:
        held = self._holder.held
        roster = held.tables.get(frame.roster_query.table_hash) if held else None
        table = roster.table if roster else b""
        for start in range(0, len(table) or 1, PART_BYTES):
            await link.send(Frame(roster_part=RosterPart(content=table[start : start + PART_BYTES])))

    async def _catch_up(self, peer: str, raws: Sequence[bytes]) -> None:
        heads = await asyncio.to_thread(self._admitted, raws)
        for head in heads:
            if self._is_lacking(head, heads):
                async with self._one_fetch:  # Whoever waits here usually finds that the table has come meanwhile.
                    if self._is_lacking(head, heads) and (roster := await self._fetch(peer, head)):
                        await self._take(heads, roster)
        await self._take(heads)

    def _admitted(self, raws: Sequence[bytes]) -> list[Head]:
        heads = []
        for raw in raws:
            with contextlib.suppress(KovacsError):
                if (held := self._holder.held) and (head := held.signers.admitted(Head.from_bytes(raw))):
                    heads.append(head)
        return heads

    def _is_lacking(self, head: Head, heads: Collection[Head]) -> bool:
        wanted = held.lacks_tables_of(heads) if (held := self._holder.held) else []
        return head.digest not in self._unreadable and head.digest in {each.digest for each in wanted}

    async def _take(self, heads: Collection[Head], *rosters: SignedRoster) -> None:
        with contextlib.suppress(KovacsError):  # The disk is full, and the node saves it later.
            await asyncio.to_thread(self._holder.take, heads, *rosters)

    async def _fetch(self, peer: str, head: Head) -> SignedRoster | None:
        if self._failures.of(peer).left < 1 or (not head.council_key and self._tables.left < 1):
            return None
        table = b""
        with contextlib.suppress(KovacsError, TimeoutError):
            async with asyncio.timeout(_FETCH_SECONDS), self._dialer.connect(peer) as (link, _):
                part = (await link.call(TABLE, RosterQuery(table_hash=head.table_hash))).roster_part.content
                while len(table := table + part) < head.table_size and len(part) == PART_BYTES:
                    part = expect(await link.receive(), TABLE.answer).roster_part.content
        if not head.names(table):
            self._failures.of(peer).spend(1)
            return None
        self._tables.spend(0 if head.council_key else 1)
        try:
            return await asyncio.to_thread(SignedRoster.of, head, table)
        except KovacsError:
            self._unreadable.add(head.digest)
            return None
