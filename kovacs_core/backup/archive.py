"""Writing a backup: a tar archive of the node's folder, with a snapshot of its store."""

import contextlib
import io
import json
import os
import secrets
import shutil
import tarfile
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from kovacs_core.backup.contents import MANIFEST, Contents
from kovacs_core.backup.sealing import CHUNK_BYTES, BackupKey, seal, unseal
from kovacs_core.common.operating_system import system
from kovacs_core.plugin.errors import KovacsError, StateError
from kovacs_core.plugin.wording import Text
from kovacs_core.store.key_file import has_passphrase
from kovacs_core.store.store import RESTORED, WRITER, Store
from kovacs_core.system.home import Home

_SNAPSHOT = ".snapshot-"


def back_up(home: Home, store: Store, key: BackupKey, contents: Contents) -> Iterator[bytes]:
    return seal(key, _archive(home, store, contents))


def written_by(store: Store, file: BinaryIO, secret: str | BackupKey) -> bool:
    """Whether this very node wrote the backup. Its id is not enough: a lost laptop's node has the same one."""
    try:
        with tarfile.open(fileobj=io.BytesIO(next(unseal(file, secret))), mode="r|") as tar:
            manifest = json.load(tar.extractfile(next(iter(tar))) or io.BytesIO())
    except (KovacsError, tarfile.TarError, ValueError, StopIteration):
        return False
    if writer := manifest.get("writer"):
        return bool(writer == _writer(store))
    # Release 0.1 names no writer. The store's key tells nodes apart too, unless one was restored from the other.
    return manifest.get("key") == store.database.key.hex() and not store.facts.get(RESTORED)


def _writer(store: Store) -> str:
    """Random, and drawn anew by a restore: the original may have written later backups, with keys that we lack."""
    with store.transaction():
        if not store.facts.get(WRITER):
            store.facts.put(WRITER, secrets.token_bytes(16))
        return (store.facts.get(WRITER) or b"").hex()


def remove_snapshots(home: Home) -> None:
    """A crash during a backup leaves a copy of the store, which no erasure would reach."""
    for folder in home.folder.glob(f"{_SNAPSHOT}*"):
        shutil.rmtree(folder)


def _archive(home: Home, store: Store, contents: Contents) -> Iterator[bytes]:
    writer = _writer(store)
    with tempfile.TemporaryDirectory(prefix=_SNAPSHOT, dir=home.folder) as folder:
        snapshot = Path(folder, "store.db")
        # Exchanges that are running stay in it. To a restored node they look interrupted, as after a crash.
        with store.database.lock:
            store.database.checkpoint()
            shutil.copyfile(home.store, snapshot)
            store_key = store.database.key
            # As the snapshot has it. The folder's list may lack a rebuttal, or have a report's rows on their way.
            spooled = [home.spool / usage for usage in store.report_rows.ciphertexts_to_back_up()]
        files = sorted({*contents.files, *spooled})
        manifest = {"version": 1, "key": store_key.hex(), "passphrase": has_passphrase(home.store_key)}
        manifest |= {"writer": writer, "extended": contents.extended, "left_out": contents.left_out}
        yield from _member(MANIFEST, io.BytesIO(json.dumps(manifest).encode()))
        with snapshot.open("rb") as file:
            yield from _member("store.db", file)
    for path in files:
        with contextlib.suppress(FileNotFoundError), open(system.open_to_read(path), "rb") as file:
            yield from _member(path.relative_to(home.folder).as_posix(), file)
    yield bytes(2 * tarfile.BLOCKSIZE)


def _member(name: str, file: BinaryIO) -> Iterator[bytes]:
    info = tarfile.TarInfo(name)
    info.size = left = file.seek(0, os.SEEK_END)
    info.mode = 0o600
    file.seek(0)
    yield info.tobuf()
    while left:
        piece = file.read(min(left, CHUNK_BYTES))
        if not piece:
            raise StateError(Text("A file shrank while it was being backed up. | Try again."))
        left -= len(piece)
        yield piece
    yield bytes(-info.size % tarfile.BLOCKSIZE)
