"""Running Kovacs on a Python for Windows, from a test that itself runs on Linux."""

import contextlib
import os
import subprocess

from kovacs_core.client import Client, NodeDownError
from kovacs_core.client.local_port import LocalPortStub
from kovacs_core.common.operating_system import system
from tests.support.harness import ROOT, eventually, need


def windows_path(path):
    return "Z:" + str(path).replace("/", "\\")


def printed_by(process):
    """Until it ends, and not until its pipes do: under Wine, whatever it starts in the background keeps them open."""
    printed = {process.stdout: b"", process.stderr: b""}
    for pipe in printed:
        os.set_blocking(pipe.fileno(), False)

    def has_ended():
        ended = process.poll() is not None
        for pipe in printed:
            printed[pipe] += pipe.read() or b""
        return ended

    try:
        eventually(has_ended, 400)
    finally:
        process.kill()
    return [each.decode() for each in printed.values()]


@contextlib.contextmanager
def wine():
    def run(*arguments):
        subprocess.run([need("windows-python"), *arguments], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)

    # All share one Wine, and ending it ends every program in it.
    with eventually(lambda: system.try_lock(ROOT / ".tools/wine.lock"), 800):
        for left_over in ROOT.glob(".tools/windows/wine/drive_c/users/*/AppData/**/kovacs-*.lnk"):
            left_over.unlink()
        run("--server", "-p")
        try:
            run("--wine", "wineboot")
            yield
        finally:
            run("--server", "-k")


class Windows:
    """A person whose commands run under Wine."""

    def __init__(self, person, env=None):
        self.id, self.home, self._env = person.id, person.home, os.environ | (env or {})
        self._file = self.home / "api.json"
        self.client = Client(self.home)
        self.client._connection.stub = LocalPortStub(self._file, (), lambda: NodeDownError("It is down."))

    def start_python(self, *arguments):
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        return subprocess.Popen([need("windows-python"), *map(str, arguments)], env=self._env, **pipes)

    def python(self, *arguments, status=0):
        """What it prints: on stdout, or on stderr if it is to fail."""
        with self.start_python(*arguments) as process:
            out, errors = printed_by(process)
        assert (process.returncode, "Traceback" in errors) == (status, False), out + errors
        return errors if status else out

    def command(self, *arguments):
        return "-P", "-m", "kovacs_core", *arguments, "--home", windows_path(self.home)

    def run(self, *arguments, status=0):
        return self.python(*self.command(*arguments), status=status)

    def is_up(self):
        with contextlib.suppress(NodeDownError):
            return self.client.status()

    def wait_until_gone(self):
        eventually(lambda: not self.is_up(), 120)
