"""The rows that reports keep: one encrypted file for each delivery. Its key is in the store, and goes with the usage.

A report's own file is written from these, so rows can come back after an objection without a second usage.
"""

import secrets
import zlib
from pathlib import Path

from cryptography.hazmat.primitives.ciphers.aead import ChaCha20Poly1305

from kovacs_core.common.files import write_private
from kovacs_core.common.operating_system import system
from kovacs_core.store.reports import KeptPart

_HEADER = b"KVRP\1"
_NONCE = bytes(12)
"""Each key encrypts once."""


class Parts:
    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def write(self, content: bytes, rows: int) -> KeptPart:
        part = KeptPart(secrets.token_hex(16), secrets.token_bytes(32), rows)
        system.make_private_folder(self._folder)
        sealed = ChaCha20Poly1305(part.key).encrypt(_NONCE, zlib.compress(content, 1), _HEADER)
        write_private(self._folder / part.id, _HEADER + sealed)
        return part

    def read(self, part: KeptPart) -> bytes:
        sealed = (self._folder / part.id).read_bytes().removeprefix(_HEADER)
        return zlib.decompress(ChaCha20Poly1305(part.key).decrypt(_NONCE, sealed, _HEADER))
