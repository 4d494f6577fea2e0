"""Following the council's record: on a fixed beat, its checkpoint and all new hashes.

What is fetched, and when, depends on the record, on the node's age and on whether it can read the chain. It never
depends on the node's own entries, which are looked at only after the last fetch of a beat, nor on a peer.
"""

import asyncio
import contextlib
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

from kovacs_core.model.council import Council
from kovacs_core.node.council.following.checkpoints import ContradictionError, Head
from kovacs_core.node.council.following.contradictions import Contradictions
from kovacs_core.node.council.following.mirror import Mirror
from kovacs_core.node.council.following.peers import PeersCheckpoints
from kovacs_core.node.council.following.tile_reader import TileReader
from kovacs_core.node.council.following.view import Progress, Reading, RecordView
from kovacs_core.node.ledger.loop import LedgerLoop
from kovacs_core.node.membership import Membership
from kovacs_core.node.runtime.diagnostics import log_failure
from kovacs_core.node.runtime.service import Working
from kovacs_core.node.runtime.tasks import Tasks
from kovacs_core.plugin.errors import InvalidInputError, KovacsError, UnavailableError
from kovacs_core.plugin.wording import Text
from kovacs_core.profile.settings import Profile
from kovacs_core.proto.following_pb2 import DelegatedCheckpoint
from kovacs_core.protocol import delegation
from kovacs_core.protocol.checkpoint import Checkpoint
from kovacs_core.protocol.delegation import Delegation
from kovacs_core.store.database import StoreError
from kovacs_core.store.store import Store
from kovacs_core.system.clock import Clock
from kovacs_core.tlog import note
from kovacs_core.tlog.tiles import WIDTH

if TYPE_CHECKING:
    from kovacs_core.common.web import Downloads

KEPT_TILES = 512
"""Of the newest leaves, for a consumer whose chain server lags. One beat reads at most as many."""
MAX_ENTRIES_PER_SECOND = 1000
"""No ledger takes more. So a node's age says how far from the record's end its first entry can be."""
FETCH_SECONDS = 120
_CHAIN_SECONDS = 600
_FRESH_MS = 7 * 3_600_000
"""A little more than the longest `council.checkpoint_seconds`."""


@dataclass(eq=False, repr=False)
class RecordFollower(Working):
    _home: Path
    _profile: Profile
    _store: Store
    _membership: Membership
    _ledger: LedgerLoop
    _clock: Clock

    def __post_init__(self) -> None:
        self.view = RecordView(self._store, self._profile.ledger)
        self.contradictions = Contradictions(self._home, self._clock)
        self.problem = ""
        """Why the last beat did not read a checkpoint and all of its leaves."""
        self._peers = PeersCheckpoints(self.contradictions)
        self._seconds = self._profile.council.checkpoint_seconds
        self._last_beat: float | None = None
        self._chain_answers = 0
        self._has_imported = self._saw_unknown_key = False

    def start(self, background: Tasks) -> None:
        background.spawn(self._run(background), endless=True)

    async def _run(self, background: Tasks) -> None:
        with contextlib.suppress(StoreError):  # Then the node's age is unknown, and it reads the whole record.
            await asyncio.to_thread(self._store.following.note_start, self._clock.now_ms())
        began, looking = self._clock.monotonic(), None
        while True:
            if (council := self._membership.council) and council.record:
                await background.spawn(self._step_safely(council))
            if self._saw_unknown_key and (looking is None or looking.done()):  # The council may have changed its keys.
                self._saw_unknown_key = False
                looking = background.spawn(asyncio.to_thread(self._membership.look_at_record))
            early = 0.002  # A timer may fire this much before its beat, and must not fire for it again.
            await self._clock.sleep(self._seconds + early - (self._clock.monotonic() - began + early) % self._seconds)

    async def _step_safely(self, council: Council) -> None:
        try:
            await self.step(council)
        except StoreError as error:
            self.problem = str(error)
        except Exception as error:
            log_failure("Following the council's record", error)

    def delegation(self, since: date = date.min) -> Delegation | None:
        """That of the record which this node follows, if a current key of the council has signed it. Does not block.

        Its checkpoint must be of the day `since`, or later.
        """
        head, bundle = self.view.progress.head, self._membership.bundle
        keys = bundle.countersigned.council.keys if bundle and bundle.countersigned else ()
        if head and head.delegation.key in keys and date.fromtimestamp(head.checkpoint.time_ms / 1000) >= since:  # noqa: DTZ012
            return head.delegation
        return None

    def own_checkpoint(self) -> DelegatedCheckpoint | None:
        return head.message() if (head := self.view.progress.head) else None

    def hear(self, peer: str, theirs: DelegatedCheckpoint) -> None:
        """It is looked at in the next beat."""
        if theirs.checkpoint and self._membership.council and theirs != self.own_checkpoint():
            self._peers.hear(peer, theirs)

    async def step(self, council: Council) -> None:
        read_until, answers = self._ledger.read_until, self._ledger.follower.answers
        chain_has_answered, self._chain_answers = answers != self._chain_answers, answers
        chain_is_read = abs(self._clock.now() - read_until) < _CHAIN_SECONDS + self._profile.ledger.poll_seconds
        reading = await asyncio.to_thread(self._begin)
        mirror, problem = None, ""
        try:
            async with await self._downloads(council.record) as downloads, asyncio.timeout(FETCH_SECONDS):
                mirror = Mirror(council.record, downloads)
                reader = await self._read_head(mirror, council, reading)
                await self._read_leaves(reader, reading, may_forget=chain_is_read)
            if reading.progress.read < reading.progress.size:
                problem = Text("This node has not caught up with it.")
        except ContradictionError as found:
            await asyncio.to_thread(self.contradictions.keep, found)
            problem = Text("Its checkpoint contradicts an earlier one.")
        except KovacsError as error:
            problem = str(error)
        except TimeoutError:
            problem = Text("Its server is too slow.")
        self.problem = problem
        is_online = chain_is_read or chain_has_answered or bool(mirror and mirror.has_answered)
        self._count_time(reading, is_current=not problem, is_online=is_online)
        await asyncio.to_thread(self._finish, reading, council, self._peers.take_heard())

    async def _downloads(self, address: str) -> "Downloads":
        def load() -> None:
            from kovacs_core.common import web

            web.load_downloads()

        if not self._has_imported:  # That takes longer than an exchange can wait.
            await asyncio.to_thread(load)
            self._has_imported = True
        from kovacs_core.common.web import Downloads

        return Downloads(address)

    def _begin(self) -> Reading:
        progress, bundle = self.view.progress, self._membership.bundle
        keys = bundle.countersigned.council.all_keys if bundle and bundle.countersigned else frozenset()
        if progress.head and progress.head.delegation.key not in keys:  # The node has joined anew.
            self._store.following.save_progress(Progress().to_bytes())
            self.view.progress = Progress()
        return Reading(self.view.progress)

    async def _read_head(self, mirror: Mirror, council: Council, reading: Reading) -> TileReader:
        """Move `reading` on to the mirror's checkpoint, if that is sound and later than ours."""
        held = reading.progress.head
        head = await self._fetch_head(mirror, council, held)
        if held and held.delegation.key not in council.keys and not head.has_record_of(held):
            held = None  # A thief may have begun it, with a key that the council has replaced since.
        ahead = [each for each in reading.progress.ahead if each.delegation.key in council.keys]
        known = [held, *ahead] if held else ahead
        if other := next(filter(head.contradicts, known), None):
            raise ContradictionError(other, head)
        head.require_past(self._clock.now_ms())
        if any(each.supersedes(head) for each in known) or not (
            held is None or head.shares_origin(held) or head.supersedes(held)
        ):
            raise UnavailableError(Text("Its server hands out an earlier record, which a new one has replaced."))
        if held and head.shares_origin(held):
            if (head.checkpoint.size, head.checkpoint.time_ms) < (held.checkpoint.size, held.checkpoint.time_ms):
                self._peers.hear("", head.message())
                head = held
            reader = TileReader(mirror, head, self.view.spine)
            await reader.read_edge()
            await reader.require_growth(held)
            reading.progress = replace(reading.progress, head=head)
        else:
            reader = TileReader(mirror, head, {})
            await reader.read_edge()
            first = await asyncio.to_thread(self._first_leaf, head.checkpoint)
            reading.progress = replace(reading.progress, head=head, read=first, kept_from=first, fresh_ms=0)
            reading.is_new_origin = True
        reading.tiles = reader.tiles
        return reader

    async def _fetch_head(self, mirror: Mirror, council: Council, held: Head | None) -> Head:
        raw = await mirror.file("checkpoint", note.MAX_BYTES)
        if held and held.delegation.key in council.keys:
            with contextlib.suppress(InvalidInputError):
                return Head(Checkpoint.open(raw, held.delegation), held.delegation)
        named = Delegation.from_bytes(await mirror.file("delegation", delegation.MAX_BYTES))
        if named.key not in council.keys:
            self._saw_unknown_key = True
            raise InvalidInputError(Text("It is not signed with one of the council's current keys."))
        return Head(Checkpoint.open(raw, named), named)

    def _first_leaf(self, checkpoint: Checkpoint) -> int:
        """The age is rounded up, so that the mirror learns little of it. Either clock may have been wrong."""
        started = self._store.following.first_start_ms()
        age_ms = max(abs(self._clock.now_ms() - started), abs(checkpoint.time_ms - started))
        back = 1 << (age_ms * MAX_ENTRIES_PER_SECOND // 1000 + WIDTH).bit_length()
        return max(0, checkpoint.size - back) // WIDTH * WIDTH

    async def _read_leaves(self, reader: TileReader, reading: Reading, *, may_forget: bool) -> None:
        """Hashes are forgotten only while the chain can be read, since that is where a consumer learns its entry."""
        before, window = reading.progress, KEPT_TILES * WIDTH
        limit = (before.read if may_forget else before.kept_from) // WIDTH * WIDTH + window
        end, first = min(before.size, limit), before.read // WIDTH
        for index in range(first, -(-end // WIDTH) if end > before.read else 0):
            await reader.read((0, index))
            read = min(end, (index + 1) * WIDTH)
            kept_from = max(before.kept_from, (index + 1 - KEPT_TILES) * WIDTH)
            reading.progress = replace(before, read=read, kept_from=kept_from)
            reading.new_leaves = range(first, index + 1)

    def _count_time(self, reading: Reading, *, is_current: bool, is_online: bool) -> None:
        """A sleep of two weeks counts as one beat."""
        progress, last, self._last_beat = reading.progress, self._last_beat, self._clock.monotonic()
        signed_ms = progress.head.checkpoint.time_ms if progress.head else 0
        reading.is_fresh = is_current and signed_ms > max(progress.fresh_ms, self._clock.now_ms() - _FRESH_MS)
        if reading.is_fresh:
            reading.progress = replace(progress, fresh_ms=signed_ms, waited_seconds=0)
        elif is_online and last is not None:
            passed = min(self._last_beat - last, 2 * self._seconds)
            reading.progress = replace(progress, waited_seconds=progress.waited_seconds + passed)

    def _finish(self, reading: Reading, council: Council, heard: list[DelegatedCheckpoint]) -> None:
        now_ms = self._clock.now_ms()
        self.contradictions.save_delayed()
        ahead = self._peers.check(heard, reading.progress, self.view.tree(reading), council, now_ms)
        reading.progress = replace(reading.progress, ahead=ahead)
        self.view.take(reading, now_ms)
