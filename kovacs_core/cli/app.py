"""The `kovacs` command's tree, put together from the modules in `commands/`."""

import os
from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import typer

from kovacs_core.cli.access import PluginAccess
from kovacs_core.cli.commands import (
    approvals,
    backup,
    budget,
    card,
    company,
    council,
    dashboard,
    data,
    datasets,
    deletions,
    doctor,
    erase,
    evidence,
    hold,
    init,
    join,
    ledger,
    log,
    messages,
    node,
    notifications,
    objections,
    passphrase,
    peers,
    plugins,
    policy,
    profile,
    pseudonym,
    rectify,
    report,
    request,
    restore,
    rights,
    status,
    token,
    waiting,
)
from kovacs_core.cli.commands.sum import sum_
from kovacs_core.cli.plugin_commands import WithPluginCommands, is_plugin_command
from kovacs_core.plugin.commands import HomeOption, say
from kovacs_core.plugin.errors import KovacsError

Panels = Mapping[str, Sequence[Any]]
"""The sections of `kovacs --help`. A function is one command, and a module is a group with an `app` of its own."""

PANELS: Panels = {
    "Start": [join.join, init.init, node, dashboard.dashboard, status.status, card.card, peers],
    "Your data, and others'": [data, datasets, policy, approvals, request.request, sum_, report, waiting, budget],
    "The log, and your rights": [log, evidence, pseudonym, erase.erase, rectify.rectify, hold.hold, rights, deletions],
    "Questions and objections": [messages.question, messages.object_, messages.answer, messages.messages, objections],
    "Your company, and your desktop": [company, council, notifications.notifications],
    "Upkeep": [doctor.doctor, profile, token, backup.backup, restore.restore, passphrase.passphrase, ledger, plugins],
}


def build_app(panels: Panels, arguments: Sequence[str] = ()) -> typer.Typer:
    """If the arguments begin with a command, no other one is built: Typer takes long to build them all."""
    app = typer.Typer(
        cls=WithPluginCommands,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode="markdown",
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_root)
    commands = {_name(each): (panel, each) for panel in panels for each in panels[panel]}
    ours = [name for name in arguments[:1] if name in commands]
    for name in ours if ours or any(map(is_plugin_command, arguments[:1])) else commands:
        panel, command = commands[name]
        if callable(command):
            app.command(name, rich_help_panel=panel)(command)
        else:
            app.add_typer(command.app, name=name, rich_help_panel=panel)
    return app


def _name(command: Any) -> str:
    return str(command.__name__.rpartition(".")[2].removesuffix("_"))


def run(arguments: Sequence[str]) -> None:
    """Run a command in this process. Failures are raised."""
    command = typer.main.get_command(build_app(PANELS, arguments))
    if code := command.main(list(arguments), "kovacs", standalone_mode=False):
        raise KovacsError(f"`kovacs {' '.join(arguments[:2])}` ended with status {code}.")


def _version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        say(f"kovacs {version('kovacs')}")
        raise typer.Exit


def _root(
    context: typer.Context,
    home: HomeOption = None,
    _: Annotated[bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")] = False,
) -> None:
    """See, and prove, who used your personal data. New here? Try `kovacs demo`."""
    context.obj = PluginAccess()
    if home:
        os.environ["KOVACS_HOME"] = str(home)  # Where each command's own --home looks next.
