"""The consumer's ciphertexts, one file for each usage."""

import contextlib
import errno
import hashlib
import os
import shutil
from pathlib import Path
from typing import BinaryIO

from kovacs_core.common.operating_system import system
from kovacs_core.plugin.wording import Text
from kovacs_core.protocol import parcel

RESERVE_BYTES = 4 << 20
"""A datum must leave this much of the disk free, so that the store can still record its usage."""


class Spool:
    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def create(self, usage: str) -> BinaryIO:
        system.make_private_folder(self._folder)
        return open(os.open(self._folder / usage, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb")

    def require_room(self, size: int) -> None:
        if size + RESERVE_BYTES > (free := shutil.disk_usage(self._folder).free):
            raise OSError(errno.ENOSPC, Text("they take {size:,} bytes, and the disk has {free:,} free", size, free))

    def open(self, usage: str) -> BinaryIO:
        """The file can be removed while this is open."""
        return open(system.open_to_read(self._folder / usage), "rb")

    def sync(self, usage: str) -> None:
        """For a ciphertext that is kept. If this fails, whoever reads it later finds that out by its hash."""
        with contextlib.suppress(OSError), (self._folder / usage).open("r+b") as file:
            system.sync(file.fileno())

    def holds(self, usage: str, ciphertext_hash: bytes) -> bool:
        try:
            with self.open(usage) as file:
                digest = hashlib.sha256()
                for chunk in parcel.chunks_in(file):
                    digest.update(chunk)
                return digest.digest() == ciphertext_hash
        except OSError:
            return False

    def remove(self, usage: str) -> None:
        (self._folder / usage).unlink(missing_ok=True)

    def usages(self) -> list[str]:
        return [path.name for path in self._folder.glob("*")]
