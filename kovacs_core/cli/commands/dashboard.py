"""`kovacs dashboard`."""

from typing import Annotated

import typer

from kovacs_core.cli.options import NoBrowser
from kovacs_core.cli.output import report
from kovacs_core.cli.passphrases import store_passphrase
from kovacs_core.plugin.commands import HomeOption, JsonOption, tell
from kovacs_core.system.home import Home


def dashboard(
    no_browser: NoBrowser = False,
    launcher: Annotated[bool, typer.Option("--launcher", help="Add Kovacs to your desktop's menu instead.")] = False,
    check: Annotated[bool, typer.Option("--check", help="Only check evidence. That needs no node.")] = False,
    until_idle: Annotated[bool, typer.Option("--until-idle", help="End after an hour with no page open.")] = False,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """See who used your data, in your browser. It starts your node if that is down, or lets you join."""
    from kovacs_core.onboarding.desktop import install_launcher
    from kovacs_core.system.launch import launch

    place = Home.find(home)
    if launcher:
        file = install_launcher(place)
        report(as_json, {"file": str(file)}, f"Wrote {file}. Kovacs is now in your desktop's menu.")
        return
    if not check and place.profile.exists() and not place.node_is_running():
        launch(place, detach=True, passphrase=store_passphrase(place))
        tell("Started your node. It stays running.")
    serve(place, no_browser=no_browser, as_json=as_json, until_idle=until_idle, only_checking=check)


def serve(
    home: Home, *, no_browser: bool, as_json: bool, until_idle: bool = False, only_checking: bool = False
) -> None:
    import contextlib

    from kovacs_core.dashboard.server import Dashboard

    with Dashboard(home, only_checking=only_checking) as server, contextlib.suppress(KeyboardInterrupt):
        report(as_json, {"link": server.link}, server.link)
        tell("That link works once. Ctrl-C closes the dashboard.")
        if not no_browser:
            server.open_browser()
        server.wait(until_idle=until_idle)
