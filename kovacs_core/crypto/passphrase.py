"""Keys from passphrases."""

import secrets
import unicodedata

from cryptography.hazmat.primitives.kdf.argon2 import Argon2id

from kovacs_core.plugin.errors import InvalidInputError

SALT_BYTES = 16
MIN_CHARS = 10


def new_salt(passphrase: str) -> bytes:
    """For a passphrase that is being chosen."""
    if len(passphrase) < MIN_CHARS:
        raise InvalidInputError("A passphrase needs at least {least} characters. | Take four random words.", MIN_CHARS)
    return secrets.token_bytes(SALT_BYTES)


def stretch(passphrase: str, salt: bytes) -> bytes:
    """With RFC 9106's second recommended setting. It is part of each format's version, so no file can demand more."""
    argon2 = Argon2id(salt=salt, length=32, iterations=3, lanes=4, memory_cost=64 * 1024)
    return argon2.derive(unicodedata.normalize("NFKC", passphrase).encode())
