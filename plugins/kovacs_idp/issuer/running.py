"""Whether an issuer is being served, and by which process."""

import contextlib
import fcntl
import os
from collections.abc import Iterator
from pathlib import Path

from kovacs_core.plugin.errors import StateError

_FILE = "serve.pid"


@contextlib.contextmanager
def serving(folder: Path) -> Iterator[None]:
    with (folder / _FILE).open("a") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise StateError(f"The issuer in {folder} is being served already. Stop that first.") from None
        file.truncate(0)
        print(os.getpid(), file=file, flush=True)
        yield


def serving_process(folder: Path) -> int | None:
    """The lock ends with the process, so the id is never that of a stranger who inherited it."""
    with contextlib.suppress(FileNotFoundError), (folder / _FILE).open() as file:
        try:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return int(file.read() or 0) or None
    return None
