"""What a node keeps of the council's record, and the proofs of its own entries."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

from kovacs_core.store.database import Database, Part
from kovacs_core.store.items import Items

_FIRST_START, _PROGRESS = "first start", "progress"
_SOUGHT = "FROM record_proofs INDEXED BY record_proofs_sought CROSS JOIN usages ON id = usage WHERE proof IS NULL"
_PAGE = 1000


@dataclass(frozen=True)
class SoughtEntry:
    """An entry that has no proof yet."""

    seq: int
    leaf: bytes | None
    """None until it has been looked for among the kept tiles."""
    usage_ms: int
    is_due: bool
    """It is confirmed, or once was, and is not yet overdue."""
    lacking_ms: int | None
    """Since when fresh checkpoints lack it. Zero if it was confirmed, and the count has yet to begin."""


@dataclass(frozen=True)
class StoredProof:
    proof: bytes
    delegation: bytes


class FollowedRecord(Part):
    def __init__(self, database: Database) -> None:
        super().__init__(database)
        self._items = Items(database, "following")

    def note_start(self, now_ms: int) -> None:
        if self._items.get(_FIRST_START) is None:
            self._items.put(_FIRST_START, b"%d" % now_ms)

    def first_start_ms(self) -> int:
        """The node has no entry from before this time. Zero if that is not known."""
        return int(self._items.get(_FIRST_START) or 0)

    def progress(self) -> bytes | None:
        return self._items.get(_PROGRESS)

    def save_progress(self, progress: bytes) -> None:
        self._items.put(_PROGRESS, progress)

    def tile(self, place: tuple[int, int]) -> bytes | None:
        found: bytes | None = self._db.value("SELECT hashes FROM record_tiles WHERE level = ? AND position = ?", *place)
        return found

    def spine(self) -> dict[tuple[int, int], bytes]:
        """The tiles above the leaves, and the last one with leaves."""
        sql = """SELECT level, position, hashes FROM record_tiles WHERE level > 0 UNION ALL
            SELECT * FROM (SELECT 0, position, hashes FROM record_tiles WHERE level = 0 ORDER BY 2 DESC LIMIT 1)"""
        return {(level, position): hashes for level, position, hashes in self._db.run(sql)}

    def leaf_tiles(self, signed_since_ms: int) -> list[int]:
        return self._db.column("SELECT position FROM record_tiles WHERE level = 0 AND signed_ms >= ?", signed_since_ms)

    def keep_tiles(self, tiles: Mapping[tuple[int, int], bytes], signed_ms: int) -> None:
        for place, hashes in tiles.items():
            self._db.run("INSERT OR REPLACE INTO record_tiles VALUES (?, ?, ?, ?)", *place, signed_ms, hashes)

    def drop_tiles(self, level: int, *, but: range, edge: int) -> None:
        sql = "DELETE FROM record_tiles WHERE level = ? AND (position < ? OR position >= ?) AND position != ?"
        self._db.run(sql, level, but.start, but.stop, edge)

    def begin_origin(self) -> None:
        """A new record may still be catching up, so it gets the whole time for each entry again."""
        self._db.run("DELETE FROM record_tiles")
        self._db.run("UPDATE record_proofs SET lacking_ms = 0 WHERE proof IS NULL AND lacking_ms > 0")

    def begin_chain(self) -> None:
        """What the former chain confirmed is due again only once this one has."""
        self._db.run("UPDATE record_proofs SET lacking_ms = NULL WHERE proof IS NULL")

    def sought(self, start_block: int) -> Iterator[SoughtEntry]:
        """A council's node does not read the blocks before `start_block`."""
        due = "NOT differing AND NOT overdue AND (lacking_ms NOT NULL OR (ledger_state = 'confirmed' AND block >= ?))"
        sql = f"""SELECT record_proofs.seq, leaf, time_ms, {due}, lacking_ms {_SOUGHT}
            AND overdue = ? AND record_proofs.seq > ? ORDER BY 1 LIMIT {_PAGE}"""
        for overdue in (0, 1):
            seq = 0
            while rows := self._db.run(sql, start_block, overdue, seq):
                for seq, leaf, time_ms, is_due, lacking_ms in rows:
                    yield SoughtEntry(seq, leaf, time_ms, bool(is_due), lacking_ms)

    def payload(self, seq: int) -> bytes | None:
        """None if the entry has been erased or replaced meanwhile."""
        sql = """SELECT iif(differing, (SELECT payload FROM differing_entries WHERE usage = p.usage),
            (SELECT payload FROM entries WHERE usage = p.usage)) FROM record_proofs AS p WHERE seq = ?"""
        found: bytes | None = self._db.value(sql, seq)
        return found

    def set_lacking(self, seq: int, leaf: bytes, lacking_ms: int | None, *, overdue: bool) -> None:
        """Without `lacking_ms`, the count stays as it is."""
        sql = """UPDATE record_proofs SET leaf = ?, lacking_ms = coalesce(?, lacking_ms), overdue = overdue OR ?
            WHERE seq = ?"""
        self._db.run(sql, leaf, lacking_ms, overdue, seq)

    def add_proofs(self, proofs: Iterable[tuple[int, StoredProof]], signed_ms: int) -> None:
        with self._db.transaction():
            for seq, each in proofs:
                sql = """UPDATE record_proofs SET proof = ?, delegation = ?, leaf = NULL, lacking_ms = NULL, overdue = 0
                    WHERE seq = ?"""
                self._db.run(sql, each.proof, each.delegation, seq)
                sql = """UPDATE usages SET witnessed_ms = ? WHERE witnessed_ms IS NULL
                    AND id = (SELECT usage FROM record_proofs WHERE seq = ? AND NOT differing)"""
                self._db.run(sql, signed_ms, seq)

    def proof(self, usage: str, *, differing: bool) -> StoredProof | None:
        sql = "SELECT proof, delegation FROM record_proofs WHERE usage = ? AND differing = ? AND proof NOT NULL"
        rows = self._db.run(sql, usage, differing)
        return StoredProof(*rows[0]) if rows else None

    def overdue(self) -> list[str]:
        return self._db.column(f"SELECT usage {_SOUGHT} AND overdue = 1")

    def unwitnessed(self) -> int:
        """How many entries that are in a block have no proof."""
        return int(self._db.value(f"SELECT count(*) {_SOUGHT} AND NOT differing AND block NOT NULL"))
