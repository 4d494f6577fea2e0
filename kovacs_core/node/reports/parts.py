"""The rows that reports keep: one encrypted file for each delivery. Its key is in the store, and goes with the usage.

A report's own file is written from these, so rows can come back after an objection without a second usage.
"""

import secrets
import zlib
from collections.abc import Iterable
from pathlib import Path

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import ChaCha20Poly1305

from kovacs_core.common.files import write_private
from kovacs_core.common.operating_system import system
from kovacs_core.plugin.errors import CorruptError
from kovacs_core.plugin.wording import Text
from kovacs_core.store.reports import KeptPart

_HEADER = b"KVRP\1"
_NONCE = bytes(12)
"""Each key encrypts once."""


class DamagedPartError(CorruptError):
    """The file is missing, or is not what was written."""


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
        """Any other OSError may pass, so it is raised as it is."""
        try:
            with open(system.open_to_read(self._folder / part.id), "rb") as file:
                header, sealed = file.read(len(_HEADER)), file.read()
            return zlib.decompress(ChaCha20Poly1305(part.key).decrypt(_NONCE, sealed, header))
        except (FileNotFoundError, InvalidTag):
            raise DamagedPartError(Text("The rows were damaged or deleted on this machine's disk.")) from None

    def remove(self, part: str) -> None:
        (self._folder / part).unlink(missing_ok=True)

    def keep_only(self, parts: Iterable[str]) -> None:
        """Only while nobody writes: a new part is on the disk before the store knows it."""
        for name in {path.name for path in self._folder.glob("*")}.difference(parts):
            self.remove(name)
