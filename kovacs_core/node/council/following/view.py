"""The part of the council's record that a node keeps, and the search for its own entries in it. Every method blocks."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Self

from kovacs_core.node.council.following.checkpoints import Head
from kovacs_core.plugin.errors import StateError
from kovacs_core.plugin.wording import Text
from kovacs_core.profile.settings import LedgerSettings
from kovacs_core.proto.following_pb2 import RecordProgress
from kovacs_core.store.budget import DAY
from kovacs_core.store.following import SoughtEntry, StoredProof
from kovacs_core.store.store import Store
from kovacs_core.tlog.proof import Proof
from kovacs_core.tlog.tiled_tree import Place, TiledTree
from kovacs_core.tlog.tiles import HEIGHT, WIDTH
from kovacs_core.tlog.tree import leaf_hash, split_hashes

VERSION = 1
_BATCH = 100
"""Entries in one transaction, so that no exchange waits long for the store."""


@dataclass(frozen=True)
class Progress:
    """See RecordProgress."""

    head: Head | None = None
    read: int = 0
    kept_from: int = 0
    fresh_ms: int = 0
    waited_seconds: float = 0
    ahead: tuple[Head, ...] = ()

    @classmethod
    def from_bytes(cls, raw: bytes) -> Self:
        stored = RecordProgress.FromString(raw)
        if stored.version > VERSION:
            raise StateError(Text("A newer Kovacs has followed the council's record. | Update this one."))
        head = Head.of(stored.head) if stored.HasField("head") else None
        ahead = tuple(map(Head.of, stored.ahead))
        return cls(head, stored.read, stored.kept_from, stored.fresh_ms, stored.waited_seconds, ahead)

    def to_bytes(self) -> bytes:
        return RecordProgress(
            version=VERSION,
            head=self.head.message() if self.head else None,
            read=self.read,
            kept_from=self.kept_from,
            fresh_ms=self.fresh_ms,
            waited_seconds=self.waited_seconds,
            ahead=[each.message() for each in self.ahead],
        ).SerializeToString()

    @property
    def size(self) -> int:
        return self.head.checkpoint.size if self.head else 0

    def kept(self, level: int) -> tuple[range, int]:
        """The tiles that proofs of the kept leaves need: those above them, and the one at the right edge."""
        shift = HEIGHT * (level + 1)
        return range(self.kept_from >> shift, (self.read >> shift) + 1), self.size >> shift


@dataclass
class Reading:
    """What one beat has fetched and checked."""

    progress: Progress
    tiles: dict[Place, bytes] = field(default_factory=dict)
    new_leaves: range = range(0)
    """The tiles of level 0 that have leaves which were not read before."""
    is_new_origin: bool = False
    is_fresh: bool = False
    """Both clocks agree on a new checkpoint, and all of its leaves are read."""


class RecordView:
    def __init__(self, store: Store, ledger: LedgerSettings) -> None:
        self._start_block = ledger.start_block
        self._overdue_ms = ledger.overdue_hours * 3_600_000
        self._transaction = store.transaction
        self._store = store.following
        self.progress = Progress.from_bytes(self._store.progress() or b"")
        self.spine = self._store.spine()

    def tree(self, reading: Reading) -> TiledTree:
        def content(place: Place) -> bytes:
            found = reading.tiles.get(place)
            if not (found or reading.is_new_origin):
                found = self.spine.get(place) or self._store.tile(place)
            if not found:
                raise KeyError(place)
            return found

        return TiledTree(reading.progress.size, content)

    def _search(self, reading: Reading) -> list[tuple[SoughtEntry, bytes]]:
        """Store a proof for each entry that the record holds. Returns the others, each with its leaf's hash."""
        if (head := reading.progress.head) is None:
            return []
        sought = {
            each: leaf
            for each in self._store.sought(self._start_block)
            if (leaf := each.leaf or ((payload := self._store.payload(each.seq)) and leaf_hash(payload)))
        }
        # A consumer learns its entry from the chain, perhaps long after the record had it. No entry is older than its
        # usage, but clocks can be wrong, so all that is kept is searched before an alarm.
        since = [each.usage_ms - DAY * 1000 for each in sought if each.leaf is None]
        since += [0 for each in sought if self._is_overdue(each, reading)]
        old = self._store.leaf_tiles(min(since)) if since and not reading.is_new_origin else []
        tree = self.tree(reading)
        found = dict(_positions(tree, {*old, *reading.new_leaves}, set(sought.values())))
        hits = sorted((found[leaf], each.seq) for each, leaf in sought.items() if leaf in found)
        for start in range(0, len(hits), _BATCH):
            proofs = [
                (seq, StoredProof(Proof(index, tree.path(index), head.checkpoint.raw).to_bytes(), head.delegation.raw))
                for index, seq in hits[start : start + _BATCH]
            ]
            self._store.add_proofs(proofs, head.checkpoint.time_ms)
        return [(each, leaf) for each, leaf in sought.items() if leaf not in found]

    def take(self, reading: Reading, now_ms: int) -> None:
        """The proofs are stored first, so after a crash the same leaves are read again, and none is skipped."""
        lacking, progress = self._search(reading), reading.progress
        changed = {place: content for place, content in reading.tiles.items() if self.spine.get(place) != content}
        if changed or _by_the_minute(progress) != _by_the_minute(self.progress):
            self._save(reading, reading.tiles if reading.is_new_origin else changed)
        self.progress = progress
        changes = []
        for each, leaf in lacking:
            begins = each.is_due and reading.is_fresh and (reading.is_new_origin or not each.lacking_ms)
            if (overdue := self._is_overdue(each, reading)) or begins or each.leaf is None:
                changes.append((each.seq, leaf, max(now_ms, progress.fresh_ms) if begins else None, overdue))
        for start in range(0, len(changes), _BATCH):
            with self._transaction():
                for seq, leaf, since, overdue in changes[start : start + _BATCH]:
                    self._store.set_lacking(seq, leaf, since, overdue=overdue)

    def _is_overdue(self, entry: SoughtEntry, reading: Reading) -> bool:
        if not (entry.is_due and entry.lacking_ms and reading.is_fresh) or reading.is_new_origin:
            return False
        return reading.progress.fresh_ms >= entry.lacking_ms + self._overdue_ms

    def _save(self, reading: Reading, tiles: Mapping[Place, bytes]) -> None:
        progress, before = reading.progress, self.progress
        spine = ({} if reading.is_new_origin else self.spine) | dict(tiles)
        with self._transaction():
            if reading.is_new_origin:
                self._store.begin_origin()
            self._store.keep_tiles(tiles, progress.head.checkpoint.time_ms if progress.head else 0)
            if len(spine) != len(self.spine) or progress.kept(0) != before.kept(0) or reading.is_new_origin:
                for level in {level for level, _ in spine}:
                    wanted, edge = progress.kept(level)
                    self._store.drop_tiles(level, but=wanted, edge=edge)
                spine = self._store.spine()
            self._store.save_progress(progress.to_bytes())
        self.spine = spine


def _by_the_minute(progress: Progress) -> Progress:
    return replace(progress, waited_seconds=progress.waited_seconds // 60)


def _positions(tree: TiledTree, tiles: Iterable[int], leaves: Collection[bytes]) -> Iterator[tuple[bytes, int]]:
    for tile in tiles if leaves else ():
        for offset, leaf in enumerate(split_hashes(tree.content((0, tile)))):
            if leaf in leaves:
                yield leaf, tile * WIDTH + offset
