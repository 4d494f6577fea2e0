"""Keeping a file up to date while a command waits, perhaps for days."""

import contextlib
import signal
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from kovacs_core.common.stdout import means_stdout
from kovacs_core.plugin.commands import tell
from kovacs_core.plugin.errors import KovacsError

_GATHER_SECONDS = 0.5
_RETRY_SECONDS = 5


def can_be_rewritten(path: Path) -> bool:
    """A pipe or a device takes one table only."""
    return not means_stdout(path) and (path.is_file() or not path.exists())


@contextlib.contextmanager
def rewriting(path: Path, write: Callable[[], str]) -> Iterator[Callable[[], None]]:
    """Yield a function to call after each change. `write` follows in another thread, and returns what to tell.

    If the block is broken off, as by Ctrl-C, it is called once more. Otherwise the last write is the caller's.
    """
    if not can_be_rewritten(path):
        yield lambda: None
        return
    changed, ended = threading.Event(), threading.Event()
    told = ""

    def write_and_tell() -> bool:
        nonlocal told
        try:
            text, is_written = write(), True
        except KovacsError as error:
            text, is_written = f"Warning: {error}", False
        if text and text != told:
            tell(told := text)
        return is_written

    def follow() -> None:
        while changed.wait() and not ended.wait(_GATHER_SECONDS):
            changed.clear()
            start = time.monotonic()
            if write_and_tell():
                ended.wait(3 * (time.monotonic() - start))  # A large table must leave time to receive the rest.
            else:
                changed.set()
                ended.wait(_RETRY_SECONDS)
            if ended.is_set():
                return

    def stop() -> None:
        ended.set()
        changed.set()
        thread.join()

    (thread := threading.Thread(target=follow)).start()
    try:
        with _exit_on_termination():
            yield changed.set
    except BaseException:
        stop()
        write_and_tell()
        if not told:
            tell(f"Nothing was written to {path}.")
        raise
    stop()


@contextlib.contextmanager
def _exit_on_termination() -> Iterator[None]:
    """By default `kill` ends the process at once, which would leave a half-written copy beside the file."""

    def leave(number: int, _: object) -> None:
        raise SystemExit(128 + number)

    with contextlib.ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            stack.callback(signal.signal, signal.SIGTERM, signal.signal(signal.SIGTERM, leave))
        yield
