"""The issuer's database: its keys, whose keys it vouched for, who left, and which tokens were used."""

import contextlib
import secrets
import sqlite3
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from kovacs_core.plugin.errors import LimitError, NotFoundError, StateError
from kovacs_core.plugin.identity import CredentialError
from kovacs_idp import did_key
from kovacs_idp.status_list import KEPT_AFTER_EXPIRY_SECONDS, MAX_BITS, MIN_BITS

REGISTER_FILE = "issuer.sqlite"
VERSION = 1
_SCHEMA = f"""
BEGIN;
CREATE TABLE keys (did TEXT PRIMARY KEY, seed BLOB NOT NULL, signing INTEGER NOT NULL);
CREATE TABLE holders (
    bit INTEGER PRIMARY KEY, did TEXT NOT NULL UNIQUE, id TEXT NOT NULL, name TEXT NOT NULL,
    expires REAL NOT NULL, signer TEXT NOT NULL, revoked INTEGER NOT NULL
);
CREATE INDEX holders_by_id ON holders (id);
CREATE TABLE leavers (id TEXT PRIMARY KEY);
CREATE TABLE used_tokens (digest TEXT PRIMARY KEY, time REAL NOT NULL);
PRAGMA user_version = {VERSION};
COMMIT;
"""
_TOKEN_MEMORY_SECONDS = 86_400


@dataclass(frozen=True)
class Holder:
    id: str
    name: str
    did: str
    expires: float
    signer: str
    revoked: bool
    left: bool


class Register:
    """One transaction. The service and the operator's commands take turns at the file."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._run = database.execute

    @staticmethod
    def create(folder: Path) -> None:
        (folder / REGISTER_FILE).touch(0o600, exist_ok=False)
        with contextlib.closing(sqlite3.connect(folder / REGISTER_FILE)) as database:
            database.executescript(_SCHEMA)

    @classmethod
    @contextlib.contextmanager
    def open(cls, folder: Path) -> Iterator["Register"]:
        path = (folder / REGISTER_FILE).absolute()
        try:
            database = sqlite3.connect(f"{path.as_uri()}?mode=rw", uri=True, timeout=30, isolation_level=None)
            with contextlib.closing(database), database:
                database.execute("PRAGMA secure_delete = ON")
                database.execute("BEGIN IMMEDIATE")
                if database.execute("PRAGMA user_version").fetchone()[0] != VERSION:
                    raise StateError(f"{path} has a format that this Kovacs does not know. Update Kovacs.")
                yield cls(database)
        except sqlite3.Error as error:
            raise StateError(f"Cannot use {path}: {error}. Check the disk, or restore it from a backup.") from None

    def keys(self) -> dict[str, bool]:
        """Each key, and whether it is the one that signs."""
        return {did: bool(signing) for did, signing in self._run("SELECT did, signing FROM keys ORDER BY rowid")}

    def signing_key(self) -> Ed25519PrivateKey:
        return Ed25519PrivateKey.from_private_bytes(self._run("SELECT seed FROM keys WHERE signing").fetchone()[0])

    def add_key(self) -> str:
        key = Ed25519PrivateKey.generate()
        did = did_key.encode(key.public_key())
        self._run("INSERT INTO keys VALUES (?, ?, ?)", (did, key.private_bytes_raw(), not self.keys()))
        return did

    def use_key(self, did: str) -> None:
        self._is_signing(did)
        self._run("UPDATE keys SET signing = (did = ?)", (did,))

    def drop_key(self, did: str) -> None:
        if self._is_signing(did):
            raise StateError("That key is the one that signs. First choose another with `kovacs idp keys use`.")
        self._run("DELETE FROM keys WHERE did = ?", (did,))

    def spend_token(self, digest: str, now: float) -> None:
        self._run("DELETE FROM used_tokens WHERE time < ?", (now - _TOKEN_MEMORY_SECONDS,))
        if not self._run("INSERT OR IGNORE INTO used_tokens VALUES (?, ?)", (digest, now)).rowcount:
            raise CredentialError("replayed_token", "This sign-in was used already. Sign in again.")

    def admit(self, person: str, name: str, did: str, expires: float) -> int:
        """The key's bit in the status list. A renewal keeps it, and a new key revokes the person's earlier ones."""
        if self._run("SELECT 1 FROM leavers WHERE id = ?", (person,)).fetchone():
            raise CredentialError("revoked", f"{person} was revoked. The operator can run `kovacs idp readmit`.")
        known = self._run("SELECT bit, id, revoked, expires FROM holders WHERE did = ?", (did,)).fetchone()
        bit, holder, revoked, earlier = known or (self._free_bit(), person, False, expires)
        if revoked or holder != person:
            raise CredentialError("revoked", "This key was revoked, or is someone else's. Enrol with --new-key.")
        self.revoke_keys(person)
        row = (bit, did, person, name, max(expires, earlier), did_key.encode(self.signing_key().public_key()))
        self._run("INSERT OR REPLACE INTO holders VALUES (?, ?, ?, ?, ?, ?, 0)", row)
        return int(bit)

    def revoke_keys(self, person: str) -> int:
        return self._run("UPDATE holders SET revoked = 1 WHERE id = ? AND NOT revoked", (person,)).rowcount

    def bar(self, person: str) -> None:
        self._run("INSERT OR IGNORE INTO leavers VALUES (?)", (person,))

    def readmit(self, person: str) -> None:
        if not self._run("DELETE FROM leavers WHERE id = ?", (person,)).rowcount:
            raise NotFoundError(f"{person} is not barred from enrolling. `kovacs idp list` shows who is.")

    def holders(self) -> list[Holder]:
        rows = self._run(
            "SELECT id, name, did, expires, signer, revoked, id IN leavers FROM holders ORDER BY id, revoked, expires"
        )
        return [Holder(id_, name, did, end, by, bool(gone), bool(left)) for id_, name, did, end, by, gone, left in rows]

    def revoked_bits(self, now: float) -> list[int]:
        rows = self._run("SELECT bit FROM holders WHERE revoked AND expires >= ?", (now - KEPT_AFTER_EXPIRY_SECONDS,))
        return [bit for (bit,) in rows]

    def size(self) -> int:
        """The list's length in bits. It doubles when it is half full."""
        (count,) = self._run("SELECT count(*) FROM holders").fetchone()
        return max(MIN_BITS, 1 << (2 * int(count) - 1).bit_length())

    def _free_bit(self) -> int:
        if (size := self.size()) >= MAX_BITS:
            raise LimitError("The status list is full. Set up a new issuer.")
        while True:
            bit = secrets.randbelow(size)  # At random, so that it does not tell when someone joined.
            if not self._run("SELECT 1 FROM holders WHERE bit = ?", (bit,)).fetchone():
                return bit

    def _is_signing(self, did: str) -> bool:
        if did not in (keys := self.keys()):
            raise NotFoundError("The issuer has no such key. `kovacs idp keys list` shows those it has.")
        return keys[did]
