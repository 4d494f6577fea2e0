"""The file. Every call opens it anew, so that a file that was replaced is noticed."""

import contextlib
import hashlib
import secrets
import sqlite3
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

from kovacs_core.plugin.errors import CorruptError, StateError, UnavailableError
from kovacs_core.plugin.ledger import Block, Tip

VERSION = 1
_SETTLE_SECONDS = 3
_SCHEMA = (
    "CREATE TABLE blocks (height INTEGER PRIMARY KEY, hash BLOB NOT NULL, parent BLOB NOT NULL)",
    """CREATE TABLE payloads (height INTEGER NOT NULL, position INTEGER NOT NULL, digest BLOB NOT NULL UNIQUE,
        payload BLOB NOT NULL, PRIMARY KEY (height, position))""",
    f"PRAGMA user_version = {VERSION}",
)


def _digest(payload: bytes) -> bytes:
    return hashlib.sha256(payload).digest()


def _block_hash(height: int, parent: bytes, payloads: Sequence[bytes]) -> bytes:
    return _digest(height.to_bytes(8) + parent + b"".join(map(_digest, payloads)))


class ChainFile:
    def __init__(self, path: Path) -> None:
        self._path = path

    def stamp(self) -> tuple[int, ...] | None:
        """Differs after every change. None for a file that changed just now, since file times are coarse."""
        try:
            status = self._path.stat()
        except OSError:
            return None
        settled = time.time() - status.st_ctime > _SETTLE_SECONDS
        return (status.st_ino, status.st_size, status.st_ctime_ns) if settled else None

    def chain_id(self) -> str:
        return "local:" + self.blocks(0, 1)[0].hash.hex()[:16]

    def tip(self) -> Tip:
        with self._open() as file:
            return self._tip(file)

    def blocks(self, start: int, limit: int) -> list[Block]:
        blocks = []
        with self._open() as file:
            file.execute("BEGIN")
            rows = file.execute("SELECT * FROM blocks WHERE height >= ? ORDER BY height LIMIT ?", (start, limit))
            for height, block_hash, parent in rows.fetchall():
                found = file.execute("SELECT payload FROM payloads WHERE height = ? ORDER BY position", (height,))
                payloads = tuple(payload for (payload,) in found)
                if block_hash != _block_hash(height, parent, payloads):
                    raise CorruptError(
                        "Block {height} of {path} was altered. | Restore the file from a backup.", height, self._path
                    )
                blocks.append(Block(height, block_hash, parent, payloads))
        return blocks

    def append(self, payloads: Sequence[bytes]) -> None:
        """One block, with those payloads that the chain does not have yet."""
        with self._open() as file:
            file.execute("BEGIN IMMEDIATE")
            known = "SELECT 1 FROM payloads WHERE digest = ?"
            if new := [p for p in dict.fromkeys(payloads) if not file.execute(known, (_digest(p),)).fetchone()]:
                tip = self._tip(file)
                self._add(file, tip.height + 1, tip.hash, new)
            file.execute("COMMIT")

    def _tip(self, file: sqlite3.Connection) -> Tip:
        return Tip(*file.execute("SELECT height, hash FROM blocks ORDER BY height DESC LIMIT 1").fetchone())

    def _add(self, file: sqlite3.Connection, height: int, parent: bytes, payloads: Sequence[bytes]) -> None:
        file.execute("INSERT INTO blocks VALUES (?, ?, ?)", (height, _block_hash(height, parent, payloads), parent))
        rows = [(height, position, _digest(payload), payload) for position, payload in enumerate(payloads)]
        file.executemany("INSERT INTO payloads VALUES (?, ?, ?, ?)", rows)

    @contextlib.contextmanager
    def _open(self) -> Iterator[sqlite3.Connection]:
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with contextlib.closing(sqlite3.connect(self._path, timeout=10, isolation_level=None)) as file:
                if file.execute("PRAGMA user_version").fetchone() != (VERSION,):
                    self._create(file)
                yield file
        except (sqlite3.Error, OSError) as error:
            raise UnavailableError(
                "The ledger {path} cannot be used: {error}. $ Check plugins.local.path.", self._path, error
            ) from None

    def _create(self, file: sqlite3.Connection) -> None:
        file.execute("BEGIN IMMEDIATE")
        if file.execute("PRAGMA user_version").fetchone() != (VERSION,):  # Another node may have been quicker.
            if file.execute("SELECT 1 FROM sqlite_master").fetchone():
                raise StateError(
                    "{path} is no ledger that this Kovacs can read. $ Check plugins.local.path.", self._path
                )
            for statement in _SCHEMA:
                file.execute(statement)
            self._add(file, 0, secrets.token_bytes(32), [])
        file.execute("COMMIT")
