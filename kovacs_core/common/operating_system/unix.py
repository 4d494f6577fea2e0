"""Linux and macOS."""

import contextlib
import fcntl
import os
import resource
import shlex
import signal
import stat
import sys
import tempfile
import time
from collections.abc import Callable, Coroutine, Sequence
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")
_OPEN_FILES = 4096
_MONOTONIC = getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC)
STOP_SIGNALS = (signal.SIGTERM, signal.SIGHUP)
"""Those with which a user or the system ends a program, besides Ctrl-C."""


def default_home() -> Path:
    return Path("~/.kovacs").expanduser()


def drives() -> list[Path]:
    """Where other disks and network shares appear."""
    user, found = Path.home().name, [Path("/")]
    for folder in ("/Volumes", f"/media/{user}", f"/run/media/{user}", "/mnt", f"/run/user/{os.getuid()}/gvfs"):
        with contextlib.suppress(OSError):
            found += sorted(each for each in Path(folder).iterdir() if not each.name.startswith("."))
    return found


def try_lock(path: Path, *, shared: bool = False) -> contextlib.ExitStack | None:
    """A lock that lasts until it is closed or the process dies, or None if someone else has it."""
    # With flock itself, and on a file that stays, since a running node of an earlier release must be excluded too.
    with contextlib.ExitStack() as stack, contextlib.suppress(BlockingIOError):
        file = stack.enter_context(open(os.open(path, os.O_RDWR | os.O_CREAT, 0o600), "r+b", 0))
        fcntl.flock(file, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)
        return stack.pop_all()
    return None


def make_private(path: Path) -> None:
    """Shut other users out."""
    path.chmod(0o700 if path.is_dir() else 0o600)


def make_private_folder(path: Path, *, parents: bool = False) -> None:
    """An existing folder keeps its permissions."""
    path.mkdir(mode=0o700, parents=parents, exist_ok=True)


def create_private(folder: Path, prefix: str, suffix: str) -> tuple[int, Path]:
    """A new file that no other user could ever open, and its descriptor."""
    descriptor, name = tempfile.mkstemp(suffix, prefix, folder)
    return descriptor, Path(name)


def is_folder(info: os.stat_result) -> bool:
    """From `lstat`. A link to a folder is none."""
    return stat.S_ISDIR(info.st_mode)


def is_private(path: Path) -> bool:
    return not path.stat().st_mode & 0o077


def command_to_make_private(paths: Sequence[Path]) -> str:
    return f"chmod go= {shlex.join(map(str, paths))}"


def open_to_read(path: Path) -> int:
    """A descriptor. It follows no link, waits for no pipe, and lets the file be deleted while it is open."""
    return os.open(path, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK)


def is_being_written(path: Path) -> bool:
    """Whether some program has the file open for writing. Only Linux tells, and only the file's owner."""
    if sys.platform != "linux":
        return False
    with open(open_to_read(path.resolve()), "rb") as file:
        try:
            fcntl.fcntl(file, fcntl.F_SETSIG, signal.SIGURG)  # A writer that came now would else end this process.
            fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_RDLCK)
        except OSError as error:
            return isinstance(error, BlockingIOError)
    return False


def is_held(path: Path) -> bool:
    """Whether a program has the file open in a way that keeps it from being replaced or deleted."""
    return False


def sync(descriptor: int) -> None:
    """Return once the disk has the file. On macOS, fsync leaves it in the drive's cache."""
    if full_sync := getattr(fcntl, "F_FULLFSYNC", None):
        with contextlib.suppress(OSError):  # Network drives lack it.
            fcntl.fcntl(descriptor, full_sync)
            return
    os.fsync(descriptor)


def replace(source: Path, target: Path) -> None:
    """Rename in one step, and return once the disk has the new name."""
    source.replace(target)
    folder = os.open(target.parent, os.O_RDONLY)
    try:
        sync(folder)
    finally:
        os.close(folder)


def of_any_length(path: Path) -> Path:
    """The path in a form that the system takes, however long it is."""
    return path


def monotonic() -> float:
    """It runs on while a laptop sleeps: closing the lid must not extend a deadline."""
    return time.clock_gettime(_MONOTONIC)


def quoted(word: str) -> str:
    """For a command that the user is to type."""
    return shlex.quote(word)


def prepare_streams() -> None:
    """Let stdin, stdout and stderr work the same everywhere."""
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]


def prepare_node_process() -> None:
    import ctypes

    os.umask(0o077)
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= soft < _OPEN_FILES:  # macOS starts with 256, which is fewer than a listener's connections need.
        resource.setrlimit(resource.RLIMIT_NOFILE, (min(hard, _OPEN_FILES) if hard >= 0 else _OPEN_FILES, hard))
    # glibc hands each freed chunk of data back to the kernel, and faulting the next one in halves the throughput.
    trim_threshold, mmap_threshold, arena_max = -1, -3, -8
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        for setting, value in ((trim_threshold, 16 << 20), (mmap_threshold, 2 << 20), (arena_max, 2)):
            mallopt(setting, value)


def run_event_loop(work: Coroutine[Any, Any, T]) -> T:
    import uvloop

    return uvloop.run(work)


def when_asked_to_stop(stop: Callable[[], object]) -> None:
    """Have the running event loop call `stop` at Ctrl-C, and when the user logs out or the system shuts down."""
    import asyncio

    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stop)


def is_service() -> bool:
    """Whether systemd or launchd has started this very process, and looks after it."""
    by_launchd = os.environ.get("XPC_SERVICE_NAME", "").startswith("kovacs-")
    return by_launchd or os.environ.get("SYSTEMD_EXEC_PID") == str(os.getpid())


def lower_priority(*, lowest: bool) -> None:
    os.nice(19 if lowest else 10)


def limit_this_process(memory_bytes: int, processor_seconds: int) -> None:
    """macOS does not enforce the limit on memory."""
    for limit, most in ((resource.RLIMIT_DATA, memory_bytes), (resource.RLIMIT_CPU, processor_seconds)):
        with contextlib.suppress(ValueError, OSError):  # It is lower already.
            resource.setrlimit(limit, (most, most))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


def detached() -> dict[str, Any]:
    """Popen's options for a process that outlives its terminal."""
    return {"start_new_session": True}


def hand_over(descriptor: int) -> tuple[int, dict[str, Any]]:
    """The number for the child's `take_over`, and Popen's options."""
    return descriptor, {"pass_fds": [descriptor]}


def take_over(number: int) -> int:
    return number


def language() -> str:
    """The two letters of the user's language, or nothing."""
    return next(
        filter(None, (os.environ.get(name, "")[:2] for name in ("LANGUAGE", "LC_ALL", "LC_MESSAGES", "LANG"))), ""
    )
