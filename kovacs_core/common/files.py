"""Reading and writing whole files. A written file is private, and a crash leaves the old content or the new."""

import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from kovacs_core.common.operating_system import system
from kovacs_core.plugin.errors import InvalidInputError, LimitError

WORKBOOK_STARTS = (b"PK\3\4", b"\xd0\xcf\x11\xe0")
"""The first bytes of XLSX and ODS, and of XLS."""
UNFINISHED = ".kovacs-*.part"
"""The name of a file while `replacing` writes it."""


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    descriptor, part = system.create_private(path.parent, ".kovacs-", ".part")
    try:
        with open(descriptor, "wb") as file:
            yield file
            file.flush()
            system.sync(descriptor)
        system.replace(part, path)
    finally:
        part.unlink(missing_ok=True)


def remove_unfinished(folder: Path) -> None:
    """What `replacing` has left there in a crash. Only while nobody writes to the folder."""
    for part in folder.glob(UNFINISHED):
        part.unlink()


def write_private(path: Path, content: bytes) -> None:
    with replacing(path) as file:
        file.write(content)


def read_source_file(path: Path, limit: int) -> bytes:
    """Read a file that may be large. Refuses a file past the limit unread, and a pipe, which might never end."""
    try:
        info = path.stat()
        if not stat.S_ISREG(info.st_mode):
            raise InvalidInputError("{path} is no file. | Name one.", path)
        if info.st_size > limit:
            raise LimitError("{path} is larger than {limit} MiB. | Export a shorter period.", path, limit >> 20)
        with open(system.open_to_read(path.resolve()), "rb") as file:  # On Windows, also while Excel has it open.
            return file.read(limit + 1)
    except OSError as error:
        raise InvalidInputError(
            "Cannot read {path}: {reason}. | Put it there, or connect another.", path, error
        ) from None
