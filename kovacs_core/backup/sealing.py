"""The backup file: a header, and a stream in AES-256-GCM chunks of which none can be dropped, moved or cut off.

The header is "KOVACS-BACKUP", a version byte, the passphrase's salt, and 32 random bytes that make this file's key.
"""

import secrets
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain, count, pairwise
from typing import BinaryIO

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from kovacs_core.backup import MAGIC
from kovacs_core.crypto.derive import derive
from kovacs_core.crypto.passphrase import SALT_BYTES, new_salt, stretch
from kovacs_core.plugin.errors import CorruptError, InvalidInputError, RefusedError

VERSION = 1
CHUNK_BYTES = 1 << 19
_HEADER_BYTES = len(MAGIC) + 1 + SALT_BYTES + 32


@dataclass(frozen=True)
class BackupKey:
    """What a schedule keeps in place of the passphrase."""

    salt: bytes
    key: bytes = field(repr=False)

    @classmethod
    def new(cls, passphrase: str) -> "BackupKey":
        salt = new_salt(passphrase)
        return cls(salt, stretch(passphrase, salt))


def _with_nonces(chunks: Iterable[bytes]) -> Iterator[tuple[bytes, bytes]]:
    for index, (chunk, following) in zip(count(), pairwise(chain(chunks, [b""]))):
        yield index.to_bytes(11) + bytes([not following]), chunk


def _even(pieces: Iterable[bytes]) -> Iterator[bytes]:
    buffer = bytearray()
    for piece in pieces:
        buffer += piece
        while len(buffer) > CHUNK_BYTES:
            yield bytes(buffer[:CHUNK_BYTES])
            del buffer[:CHUNK_BYTES]
    yield bytes(buffer)


def seal(key: BackupKey, pieces: Iterable[bytes]) -> Iterator[bytes]:
    header = MAGIC + bytes([VERSION]) + key.salt + secrets.token_bytes(32)
    cipher = AESGCM(derive(key.key + header, "backup"))
    yield header
    yield from (cipher.encrypt(nonce, chunk, None) for nonce, chunk in _with_nonces(_even(pieces)))


def unseal(file: BinaryIO, secret: str | BackupKey) -> Iterator[bytes]:
    """The secret is the passphrase, or the key of the schedule that wrote the file."""
    header = file.read(_HEADER_BYTES)
    if not header.startswith(MAGIC) or len(header) < _HEADER_BYTES:
        raise InvalidInputError("This is no backup. Choose a file that `kovacs backup` wrote.")
    if header[len(MAGIC)] != VERSION:
        raise InvalidInputError("The backup has a newer format. Update Kovacs.")
    key = secret.key if isinstance(secret, BackupKey) else stretch(secret, header[len(MAGIC) + 1 : -32])
    cipher = AESGCM(derive(key + header, "backup"))
    opened = 0
    try:
        for nonce, chunk in _with_nonces(iter(lambda: file.read(CHUNK_BYTES + 16), b"")):
            yield cipher.decrypt(nonce, chunk, None)
            opened += 1
    except InvalidTag:
        if not opened:
            raise RefusedError("That is not the backup's passphrase, or the file is damaged.") from None
    else:
        if opened:
            return
    raise CorruptError("The backup is damaged or cut off. Use another.")
