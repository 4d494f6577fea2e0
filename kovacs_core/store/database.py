"""The SQLCipher connection, its transactions and its migrations."""

import json
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

import sqlcipher3

from kovacs_core.model.selection import subject
from kovacs_core.model.stated import contribution_in, purposes_in
from kovacs_core.plugin.errors import CorruptError, StateError, UnavailableError
from kovacs_core.plugin.names import folded
from kovacs_core.plugin.wording import Text
from kovacs_core.proto.peer_pb2 import MESSAGE_KIND_OBJECTION, MessageBody, Signed
from kovacs_core.store.migrations import STEPS


class StoreError(UnavailableError):
    """The disk is full or failing."""


class Database:
    def __init__(self, path: Path, key: bytes, *, create: bool = False, steps: Sequence[str] = STEPS) -> None:
        if create:
            # SQLite gives its journal files the mode of this one.
            os.close(os.open(path, os.O_CREAT | os.O_EXCL, 0o600))
        elif not path.exists():
            raise CorruptError("The store {path} is missing. | Restore it from a backup.", path)
        self.on_commit: Callable[[], object] = lambda: None
        self._changes = 0
        self.failure = ""
        """Why the last statement failed, until a transaction has been written again."""
        self.path = path
        self.lock = threading.RLock()
        self._connect(key, steps)

    def _connect(self, key: bytes, steps: Sequence[str] = STEPS) -> None:
        path, self._earlier_changes = self.path, self._changes
        self._connection = sqlcipher3.connect(path, isolation_level=None, check_same_thread=False)
        self._connection.create_function("has_datum", 2, _has_datum, deterministic=True)
        self._connection.create_function("has_purpose", 2, _has_purpose, deterministic=True)
        self._connection.create_function("statistic_in", 1, _statistic_in, deterministic=True)
        self._connection.create_function("is_objection", 1, _is_objection, deterministic=True)
        try:
            self._connection.executescript(
                f"""
                PRAGMA cipher_log_level = NONE;
                PRAGMA key = "x'{key.hex()}'";
                PRAGMA journal_mode = WAL;
                PRAGMA synchronous = FULL;
                PRAGMA fullfsync = ON;
                PRAGMA secure_delete = ON;
                PRAGMA foreign_keys = ON;
                PRAGMA temp_store = MEMORY;
                """
            )
            self._migrate(path, steps)
        except BaseException as error:
            self._connection.close()
            if isinstance(error, sqlcipher3.OperationalError):
                raise _failed(error) from None
            if isinstance(error, sqlcipher3.DatabaseError):
                raise CorruptError("{path} is damaged, or the key is another store's. | Restore both.", path) from None
            raise
        self.key = key

    def _migrate(self, path: Path, steps: Sequence[str]) -> None:
        (version,) = self._connection.execute("PRAGMA user_version").fetchone()
        if version > len(steps):
            raise StateError("{path} was written by a newer Kovacs. | Update this one.", path)
        for number, step in enumerate(steps[version:], version + 1):
            self._connection.executescript(f"BEGIN; {step}; PRAGMA user_version = {number}; COMMIT;")

    @property
    def changes(self) -> int:
        """Grows with every row that is written. It never blocks, so a periodic task can see that it has no work."""
        # Not read from the connection: that would hold the GIL while it waits for a query, which may need the GIL.
        return self._changes

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """All or nothing, and on the disk when it ends. One inside another is part of the outer one."""
        with self.lock:
            if self._connection.in_transaction:
                yield
                return
            changes = self._connection.total_changes
            self.run("BEGIN IMMEDIATE")
            try:
                yield
                self.run("COMMIT")
                if self._connection.total_changes != changes:
                    self.failure = ""
            finally:
                if self._connection.in_transaction:
                    self._connection.rollback()
        self.on_commit()

    def run(self, sql: str, *parameters: object) -> list[Any]:
        with self.lock:
            try:
                rows: list[Any] = self._connection.execute(sql, parameters).fetchall()
            except sqlcipher3.OperationalError as error:
                self.failure = str(_failed(error))
                raise _failed(error) from None
            self._changes = self._earlier_changes + self._connection.total_changes
            return rows

    def value(self, sql: str, *parameters: object) -> Any:
        """The first column of the first row, or None."""
        rows = self.run(sql, *parameters)
        return rows[0][0] if rows else None

    def column(self, sql: str, *parameters: object) -> list[Any]:
        """The first column of each row."""
        return [row[0] for row in self.run(sql, *parameters)]

    def scrub(self) -> None:
        """Leave no trace of deleted rows. `secure_delete` alone misses the copies left when pages were rebalanced."""
        with self.lock:
            self.run("PRAGMA temp_store = FILE")  # The copy that VACUUM makes is encrypted, and may not fit in memory.
            try:
                self.run("VACUUM")
            finally:
                self.run("PRAGMA temp_store = MEMORY")
            self.checkpoint()

    def checkpoint(self) -> None:
        """Move everything into the main file, and empty the write-ahead log."""
        if self.value("PRAGMA wal_checkpoint(TRUNCATE)"):  # True if a reader blocked it: SQLite raises nothing.
            raise StoreError(Text("Another program has the store open. Close it."))

    def rekey(self, key: bytes) -> None:
        with self.lock:
            self.checkpoint()
            self.run(f"PRAGMA rekey = \"x'{key.hex()}'\"")
            # If the disk fills up, SQLCipher reports nothing and leaves the connection unusable. A new one tells.
            self._connection.close()
            try:
                self._connect(key)
            except CorruptError:
                self._connect(self.key)
                raise StoreError(
                    Text("The store could not get a new key. | Make room for a copy of it on the disk.")
                ) from None
            self.checkpoint()

    def close(self) -> None:
        with self.lock:
            self._connection.close()


class Part:
    """The base of each part of the store."""

    def __init__(self, database: Database) -> None:
        self._db = database


@lru_cache(maxsize=4096)
def _has_datum(names_json: str, folded_name: str) -> bool:
    """A request may spell a name in another way than its owner does, and must not escape a filter by that."""
    return folded_name in (folded(subject(name)) for name in json.loads(names_json))


@lru_cache(maxsize=4096)
def _has_purpose(names_json: str, purpose: str) -> bool:
    return purpose in purposes_in(json.loads(names_json))


@lru_cache(maxsize=4096)
def _statistic_in(names_json: str) -> str:
    found = contribution_in(json.loads(names_json))
    return found.statistic if found else ""


def _is_objection(signed: bytes) -> bool:
    return MessageBody.FromString(Signed.FromString(signed).body).kind == MESSAGE_KIND_OBJECTION


def _failed(error: Exception) -> StoreError:
    return StoreError("The store cannot be used: {error}. | Check the disk's free space.", error)
