"""A pytest plugin that starts `kovacs` without the second that its imports take.

When a test starts the command or a node, `subprocess` gets a fork of `resident.py`, which has imported Kovacs already.
The fork becomes the test's own child, so its pid, pipes, signals and exit status are real. Each release that is
installed for the tests has a resident of its own.

The program still starts afresh from a shell, from another `kovacs`, with variables that Python or a library may read
at its start, outside Linux, and everywhere with `--no-forking`.
"""

import contextlib
import ctypes
import os
import pickle
import re
import socket
import subprocess
import sys
import threading
from pathlib import Path

import pytest

HERE = Path(__file__).parent
RELEASES = HERE.parents[1] / ".tools/releases"
PROGRAMS = (
    ["-P", "-m", "kovacs_core"],
    *(["-P", str(HERE / name)] for name in ("faulty_node.py", "killed_witness.py")),
)
READ_LATE = re.compile(r"KOVACS_.*|PYTEST_.*|XDG_.*|DBUS_.*|BROWSER|HOME|PATH")
"""The variables in which a fork may differ from the resident, because no import reads them."""
_PR_SET_CHILD_SUBREAPER = 36


def pytest_addoption(parser):
    parser.addoption("--no-forking", action="store_true", help="start each node and command afresh")


@pytest.fixture(scope="session", autouse=True)
def _forking(pytestconfig):
    with pytest.MonkeyPatch.context() as patch, contextlib.closing(Forks()) as forks:
        if sys.platform == "linux" and not pytestconfig.getoption("no_forking"):
            patch.setattr(subprocess, "_USE_POSIX_SPAWN", False)
            patch.setattr(subprocess, "_fork_exec", forks.instead_of(subprocess._fork_exec))
        yield


class Forks:
    def __init__(self):
        self._environment = dict(os.environ)
        self._lock = threading.Lock()
        self._residents = {}

    def instead_of(self, fork_exec):
        """`fork_exec` is the step of `Popen` that makes the process, and returns its pid."""

        def start(*given):
            command, _, _, kept, folder, variables, stdin, _, _, stdout, _, stderr, _, error_pipe = given[:14]
            new_session, group, before_exec = given[15], given[16], given[21]
            python, *arguments = map(os.fsdecode, command)
            environment = dict(os.environ if variables is None else (os.fsdecode(v).split("=", 1) for v in variables))
            if new_session or group != -1 or before_exec or not self._can_fork(python, arguments, environment):
                return fork_exec(*given)
            files = {number: number if file == -1 else file for number, file in enumerate((stdin, stdout, stderr))}
            files |= {number: number for number in kept if number != error_pipe}
            return self._fork(python, arguments[1:], environment, Path(folder or "").absolute(), files)

        return start

    def close(self):
        while self._residents:
            _, (resident, connection) = self._residents.popitem()
            connection.close()
            resident.kill()
            resident.wait()

    def _can_fork(self, python, arguments, environment):
        return (
            any(arguments[: len(program)] == program for program in PROGRAMS)
            and (python == sys.executable or Path(python).is_relative_to(RELEASES))
            and all(READ_LATE.fullmatch(name) for name, _ in environment.items() ^ self._environment.items())
        )

    def _fork(self, python, arguments, environment, folder, files):
        umask = int(re.search(r"Umask:\s*(\d+)", Path("/proc/self/status").read_text())[1], 8)
        plugins = [name for name in list(sys.modules) if name.startswith("kovacs_") and python == sys.executable]
        job = pickle.dumps((plugins, arguments, environment, folder, umask, os.nice(0), list(files)))
        with self._lock, _adopting_orphans():
            try:
                _, connection = self._residents.get(python) or self._start_resident(python)
                socket.send_fds(connection, [len(job).to_bytes(4)], list(files.values()))
                connection.sendall(job)
                with connection.makefile("rb") as answer:
                    return int(answer.readline())
            except BaseException:  # Such as a test's timeout. The next test must not get this one's answer.
                self.close()
                raise

    def _start_resident(self, python):
        ours, theirs = socket.socketpair()
        with theirs:
            command = [python, "-P", HERE / "resident.py"]
            resident = subprocess.Popen(command, stdin=theirs, stdout=subprocess.DEVNULL, env=self._environment)
        self._residents[python] = resident, ours
        return resident, ours


@contextlib.contextmanager
def _adopting_orphans():
    prctl = ctypes.CDLL(None).prctl
    assert prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0) == 0
    try:
        yield
    finally:
        prctl(_PR_SET_CHILD_SUBREAPER, 0, 0, 0, 0)
