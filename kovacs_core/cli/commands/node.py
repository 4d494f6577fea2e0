"""`kovacs node`."""

import contextlib
import os
import sys
import time
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from kovacs_core.cli.access import running
from kovacs_core.cli.output import report
from kovacs_core.cli.passphrases import store_passphrase
from kovacs_core.plugin.commands import HomeOption, JsonOption, tell
from kovacs_core.plugin.errors import KovacsError, UnavailableError
from kovacs_core.system.home import Home

if TYPE_CHECKING:
    from kovacs_core.client import Status

app = typer.Typer(help="Run, start, stop or restart your node.", no_args_is_help=True)


def _show(notices: Sequence[str]) -> None:
    for notice in notices:
        tell(f"Note: {notice}")


@app.command()
def run(
    home: HomeOption = None,
    ready_fd: Annotated[int | None, typer.Option(hidden=True)] = None,
    passphrase_file: Annotated[str, typer.Option(hidden=True)] = "",
) -> None:
    """Run the node in the foreground, until Ctrl-C or SIGTERM."""
    import logging

    from kovacs_core.api.daemon import run_node
    from kovacs_core.node.runtime.diagnostics import log_to
    from kovacs_core.system.launch import answer_launcher

    if passphrase_file:  # For the start at login, since a shortcut on Windows can set no variable.
        os.environ["KOVACS_PASSPHRASE_FILE"] = passphrase_file
    launchers = [] if ready_fd is None else [ready_fd]

    def ready(notices: Sequence[str]) -> None:
        _show(notices)
        if launchers:
            answer_launcher(launchers.pop(), notices=notices)

    log_to(logging.StreamHandler())
    try:
        place = Home.find(home)
        run_node(place, sys.stdin.buffer.read().decode() if launchers else store_passphrase(place), ready)
    except (KovacsError, OSError) as error:
        if launchers:
            answer_launcher(launchers.pop(), error=str(error))
        raise


@app.command()
def start(home: HomeOption = None, as_json: JsonOption = False) -> None:
    """Start the node in the background, and return when it is ready."""
    from kovacs_core.system.launch import launch

    place = Home.find(home)
    process, notices = launch(place, detach=True, passphrase=store_passphrase(place))
    _show(notices)
    report(as_json, {"running": True, "pid": process.pid}, "The node is running.")


@app.command()
def stop(home: HomeOption = None, as_json: JsonOption = False) -> None:
    """Let running exchanges end, then stop the node."""
    was_running = _stop(Home.find(home))
    report(as_json, {"running": False}, "The node has stopped." if was_running else "The node was not running.")


@app.command()
def restart(home: HomeOption = None, as_json: JsonOption = False) -> None:
    """Stop the node and start it again: after an upgrade, or a change to the profile. A service stays one."""
    from kovacs_core.common.loader import Catalogue
    from kovacs_core.profile.load import load_profile
    from kovacs_core.profile.mix import check_mix
    from kovacs_core.store.key_file import read_keys
    from kovacs_core.system.launch import launch

    place = Home.find(home)
    # Find out first what would keep it from starting again.
    passphrase = store_passphrase(place)
    read_keys(place.store_key, passphrase)
    check_mix(load_profile(place), Catalogue(), starting=True)
    if status := _restart_service(place):
        notices: Sequence[str] = status.notices
        pid = status.pid
    else:
        _stop(place)
        process, notices = launch(place, detach=True, passphrase=passphrase)
        pid = process.pid
    _show(notices)
    report(as_json, {"running": True, "pid": pid}, "The node is running.")


@app.command()
def autostart(
    remove: Annotated[bool, typer.Option("--remove", help="No longer start it.")] = False,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Start the node whenever you log in."""
    from kovacs_core.onboarding.desktop import install_autostart, remove_autostart

    place = Home.find(home)
    if remove:
        remove_autostart(place)
        report(as_json, {"file": None}, "The node no longer starts when you log in.")
    else:
        file = install_autostart(place)
        report(as_json, {"file": str(file)}, f"Wrote {file}. The node starts from your next login on.")


def _restart_service(place: Home) -> "Status | None":
    """Return once it is back. If the node is no service, it only stops."""
    from kovacs_core.client import NodeDownError
    from kovacs_core.system.launch import START_SECONDS

    try:
        opened = place.socket.stat().st_mtime_ns
        with running(place.folder) as client:
            if not client.restart_service():
                return None
    except (FileNotFoundError, NodeDownError):
        return None
    give_up = time.monotonic() + START_SECONDS
    while time.monotonic() < give_up:
        with contextlib.suppress(FileNotFoundError, NodeDownError), running(place.folder) as client:
            if place.socket.stat().st_mtime_ns != opened:  # The old node answers until the socket is new.
                return client.status()
        time.sleep(0.1)
    raise UnavailableError("The node did not start. `kovacs node run` shows why.")


def _stop(place: Home) -> bool:
    """Return whether it was running."""
    from kovacs_core.client import NodeDownError

    place.require_node()
    was_running, give_up = False, time.monotonic() + 60
    while (lock := place.lock("node", 0.5 * was_running)) is None:
        if time.monotonic() > give_up:
            raise UnavailableError(f"The node in {place.folder} does not stop. See node.log there.")
        was_running = True
        with running(place.folder) as client:
            try:
                client.stop_node()
            except NodeDownError:
                continue  # It is still starting, or already stopping.
    lock.close()
    return was_running
