"""Whether an issuer is being served, and by which process."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from kovacs_core.common.operating_system import system
from kovacs_core.plugin.errors import StateError
from kovacs_core.plugin.support.server_process import running_pid

_FILE = "serve.pid"


@contextlib.contextmanager
def serving(folder: Path) -> Iterator[None]:
    if (lock := system.try_lock(folder / _FILE)) is None:
        raise StateError(f"The issuer in {folder} is being served already. Stop that first.")
    with lock:
        (folder / _FILE).write_text(f"{os.getpid()}\n")
        yield


def serving_process(folder: Path) -> int | None:
    """The lock ends with the process, so the id is never that of a stranger who inherited it."""
    return running_pid(folder / _FILE)
