"""A server that outlives the command that started it."""

import contextlib
import os
import signal
import subprocess
import threading
import time
from collections.abc import Sequence
from pathlib import Path

from kovacs_core.common.operating_system import WINDOWS, system
from kovacs_core.plugin.errors import StateError

_GRACE_SECONDS = 60


def running_pid(pid_file: Path) -> int | None:
    """The id in a pid file, as long as its process holds the lock on it."""
    with contextlib.suppress(FileNotFoundError), pid_file.open() as file:
        if not (lock := system.try_lock(pid_file, shared=True)):
            return int(file.read() or 0) or None
        lock.close()
    return None


class ServerProcess:
    """The server inherits a lock on its pid file. So a pid that has passed to another process is never signalled."""

    def __init__(self, folder: Path) -> None:
        if WINDOWS:
            raise StateError("Kovacs runs no chain node on Windows. Run one on Linux, and name it in the profile.")
        self.folder = folder
        self.log = folder / "server.log"
        self._pid_file = folder / "server.pid"

    @property
    def pid(self) -> int | None:
        """None unless it is running."""
        return running_pid(self._pid_file)

    def start(self, command: Sequence[str]) -> None:
        import fcntl

        with self._pid_file.open("a") as pid_file, self.log.open("ab") as log:
            fcntl.flock(pid_file, fcntl.LOCK_EX)
            pid_file.truncate(0)
            process = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                env=os.environ | {"HOME": str(self.folder)},  # Servers leave files there, whatever their options say.
                pass_fds=[pid_file.fileno()],
                start_new_session=True,
            )
            pid_file.write(str(process.pid))
        threading.Thread(target=process.wait, daemon=True).start()

    def stop(self, *, kill: bool = False) -> None:
        for number in (signal.SIGKILL,) if kill else (signal.SIGTERM, signal.SIGKILL):
            if pid := self.pid:
                with contextlib.suppress(ProcessLookupError):
                    os.kill(pid, number)
            give_up = time.monotonic() + _GRACE_SECONDS
            while self.pid and time.monotonic() < give_up:
                time.sleep(0.05)

    def last_words(self) -> str:
        lines = self.log.read_text(errors="replace").strip().splitlines()
        return lines[-1][:300] if lines else "nothing"
