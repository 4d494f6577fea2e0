"""A case file: "KOVACS-CASE", a version byte, the number of parts in 2 bytes, and that many evidence files.

Each of those follows its length in 8 bytes.
"""

import io
import os
from collections.abc import Callable, Sequence
from typing import Any, BinaryIO

from kovacs_core.plugin.errors import CorruptError, InvalidInputError
from kovacs_core.plugin.wording import Text

MAGIC = b"KOVACS-CASE"
VERSION = 1
MAX_USAGES = 100


def write_case(file: BinaryIO, usages: Sequence[str], export: Callable[[str, BinaryIO], None]) -> None:
    """Each part is held in memory while it is written, since its length comes first."""
    usages = list(dict.fromkeys(usages))
    if not 0 < len(usages) <= MAX_USAGES:
        raise InvalidInputError("A case file holds 1 to {most} usages. | Choose that many.", MAX_USAGES)
    file.write(MAGIC + bytes([VERSION]) + len(usages).to_bytes(2))
    for usage in usages:
        export(usage, part := io.BytesIO())
        file.write(part.tell().to_bytes(8))
        file.write(part.getbuffer())


def is_case(file: BinaryIO) -> bool:
    file.seek(0)
    start = file.read(len(MAGIC))
    file.seek(0)
    return start == MAGIC


def parts_of(file: BinaryIO) -> list[BinaryIO]:
    """The evidence files in a case file. Any other file is its own one part. It must be able to seek, and stay open."""
    if not is_case(file):
        return [file]
    damaged = CorruptError(Text("The case file is damaged or cut off. | Ask its holder for a new one."))
    head = file.read(len(MAGIC) + 3)
    if len(head) > len(MAGIC) and head[len(MAGIC)] != VERSION:
        raise InvalidInputError(
            "The case file has the format {head}, not {version}. | Update Kovacs.", head[len(MAGIC)], VERSION
        )
    count, position, end = int.from_bytes(head[len(MAGIC) + 1 :]), len(MAGIC) + 3, file.seek(0, os.SEEK_END)
    if not 0 < count <= MAX_USAGES:
        raise damaged
    parts: list[BinaryIO] = []
    for _ in range(count):
        file.seek(position)
        start, position = position + 8, position + 8 + int.from_bytes(file.read(8))
        if position > end:
            raise damaged
        parts.append(io.BufferedReader(_Part(file, start, position - start)))
    if position != end:
        raise damaged
    return parts


class _Part(io.RawIOBase):
    """A range of a file, as a file."""

    def __init__(self, file: BinaryIO, start: int, size: int) -> None:
        self._file = file
        self._start = start
        self._size = size
        self._position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = max(0, offset + (0, self._position, self._size)[whence])
        return self._position

    def readinto(self, buffer: Any) -> int:
        self._file.seek(self._start + self._position)
        content = self._file.read(max(0, min(len(buffer), self._size - self._position)))
        buffer[: len(content)] = content
        self._position += len(content)
        return len(content)
