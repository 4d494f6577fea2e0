"""Starting a node as another process, and waiting until it is ready."""

import contextlib
import json
import os
import subprocess
import sys
import threading
from collections.abc import Sequence

from kovacs_core.common.operating_system import WINDOWS, system
from kovacs_core.plugin.errors import StateError
from kovacs_core.plugin.wording import Text
from kovacs_core.system.home import Home
from kovacs_core.wire.texts import packed, unpacked

START_SECONDS = 120
KOVACS = (sys.executable, "-P", "-m", "kovacs_core")


def launch(
    home: Home, *, detach: bool, passphrase: str = "", program: Sequence[str] = KOVACS
) -> tuple[subprocess.Popen[bytes], Sequence[str]]:
    """The process, and its notices for the user."""
    reading, writing = os.pipe()
    number, options = system.hand_over(writing)
    options |= system.detached() if detach else {}
    command = [*program, "node", "run", "--home", str(home.folder), "--ready-fd", str(number)]
    nothing = subprocess.DEVNULL
    with open(reading, "rb") as pipe:
        try:
            process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=nothing, stderr=nothing, **options)
        finally:
            os.close(writing)
        too_late = threading.Timer(START_SECONDS, process.kill)
        too_late.start()
        try:
            if process.stdin:
                with contextlib.suppress(OSError), process.stdin:
                    process.stdin.write(passphrase.encode())
            answer = json.loads(pipe.readline() or "{}")
            if "notices" not in answer:
                error = answer.get("error", Text("The node did not start. $ `kovacs node run` shows why."))
                raise StateError(*unpacked(answer.get("texts", ()), [error]))
        except BaseException:
            process.kill()
            process.wait()
            raise
        finally:
            too_late.cancel()
    return process, unpacked(answer.get("texts", ()), answer["notices"])


def answer_launcher(number: int, notices: Sequence[str] = (), error: str = "") -> None:
    answer = {"error": error, "texts": packed([error])} if error else {"notices": notices, "texts": packed(notices)}
    with open(system.take_over(number), "w") as pipe:
        print(json.dumps(answer), file=pipe)


def open_dashboard(home: Home) -> None:
    """In a process of its own, which ends after an hour with no page open."""
    command, nothing = [*KOVACS, "dashboard", "--home", str(home.folder), "--until-idle"], subprocess.DEVNULL
    process = subprocess.Popen(command, stdin=nothing, stdout=nothing, stderr=nothing, **system.detached())
    threading.Thread(target=process.wait, daemon=True).start()


def restart_in_place(home: Home, passphrase: str) -> None:
    """Replace this process by a fresh node. It keeps its id, so a service manager notices nothing."""
    if WINDOWS:  # Windows cannot replace a process.
        launch(home, detach=True, passphrase=passphrase)
        return
    reading, writing = os.pipe()
    with open(writing, "wb") as pipe:
        pipe.write(passphrase.encode())
    os.dup2(reading, 0)
    os.set_inheritable(nobody := os.open(os.devnull, os.O_WRONLY), True)
    os.execv(KOVACS[0], [*KOVACS, "node", "run", "--home", str(home.folder), "--ready-fd", str(nobody)])  # noqa: S606
