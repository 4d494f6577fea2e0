"""Keeping stdout for a command's result."""

import contextlib
import os
import sys
import threading
from collections.abc import Iterator
from pathlib import Path

_lock = threading.Lock()
_diverted = contextlib.ExitStack()
_depth = 0


def means_stdout(path: Path) -> bool:
    """Whether an `--out` is `-`, or another name for the file that stdout goes to, such as /dev/stdout."""
    try:
        # Windows gives every pipe and device the number 0.
        return str(path) == "-" or (os.path.samestat(info := path.stat(), os.fstat(1)) and info.st_ino != 0)
    except OSError:
        return False


@contextlib.contextmanager
def stdout_to_stderr() -> Iterator[None]:
    """For running a plugin's code, which may print. It covers C libraries and child processes, and every thread."""
    global _depth
    with _lock:
        if not _depth:
            _divert()
        _depth += 1
    try:
        yield
    finally:
        with _lock:
            _depth -= 1
            if not _depth:
                _diverted.close()


def close_stdout() -> None:
    """Once the result is out. What a plugin prints while the process exits then goes to stderr."""
    with contextlib.suppress(OSError):
        sys.stdout.flush()
        os.dup2(2, 1)


def _divert() -> None:
    sys.stdout.flush()
    with contextlib.suppress(OSError):  # A descriptor may be closed.
        saved = os.dup(1)
        _diverted.callback(os.close, saved)
        _diverted.callback(os.dup2, saved, 1)
        os.dup2(2, 1)
    _diverted.callback(sys.stdout.flush)
    _diverted.enter_context(contextlib.redirect_stdout(sys.stderr))
