"""Starting a node as another process, and waiting until it is ready."""

import contextlib
import json
import os
import select
import subprocess
import sys
import threading
from collections.abc import Sequence

from kovacs_core.plugin.errors import StateError
from kovacs_core.system.home import Home

START_SECONDS = 120
KOVACS = (sys.executable, "-P", "-m", "kovacs_core")


def launch(
    home: Home, *, detach: bool, passphrase: str = "", program: Sequence[str] = KOVACS
) -> tuple[subprocess.Popen[bytes], Sequence[str]]:
    """The process, and its notices for the user."""
    reading, writing = os.pipe()
    command = [*program, "node", "run", "--home", str(home.folder), "--ready-fd", str(writing)]
    nothing = subprocess.DEVNULL
    with open(reading, "rb") as pipe:
        try:
            process = subprocess.Popen(
                command,
                stdin=subprocess.PIPE,
                stdout=nothing,
                stderr=nothing,
                pass_fds=[writing],
                start_new_session=detach,
            )
        finally:
            os.close(writing)
        try:
            if process.stdin:
                with contextlib.suppress(BrokenPipeError), process.stdin:
                    process.stdin.write(passphrase.encode())
            line = pipe.readline() if select.select([pipe], [], [], START_SECONDS)[0] else b""
            answer = json.loads(line or "{}")
            if "notices" not in answer:
                raise StateError(answer.get("error", "The node did not start. `kovacs node run` shows why."))
        except BaseException:
            process.kill()
            process.wait()
            raise
    return process, answer["notices"]


def answer_launcher(descriptor: int, **answer: object) -> None:
    with open(descriptor, "w") as pipe:
        print(json.dumps(answer), file=pipe)


def open_dashboard(home: Home) -> None:
    """In a process of its own, which ends after an hour with no page open."""
    command, nothing = [*KOVACS, "dashboard", "--home", str(home.folder), "--until-idle"], subprocess.DEVNULL
    process = subprocess.Popen(command, stdin=nothing, stdout=nothing, stderr=nothing, start_new_session=True)
    threading.Thread(target=process.wait, daemon=True).start()


def restart_in_place(home: Home, passphrase: str) -> None:
    """Replace this process by a fresh node. It keeps its id, so a service manager notices nothing."""
    reading, writing = os.pipe()
    with open(writing, "wb") as pipe:
        pipe.write(passphrase.encode())
    os.dup2(reading, 0)
    os.set_inheritable(nobody := os.open(os.devnull, os.O_WRONLY), True)
    os.execv(KOVACS[0], [*KOVACS, "node", "run", "--home", str(home.folder), "--ready-fd", str(nobody)])  # noqa: S606
