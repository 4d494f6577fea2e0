"""The `kovacs` command."""

import copy
import os
import sys
from collections.abc import Sequence
from typing import Annotated, Any

import typer

from kovacs_core.cli import (
    backup,
    budget,
    dashboard,
    data,
    demo,
    doctor,
    evidence,
    ledger,
    log,
    node,
    peers,
    plugins,
    policy,
    profile,
    pseudonym,
    request,
    rights,
    setup,
    status,
    token,
    waiting,
)
from kovacs_core.cli.access import PluginAccess
from kovacs_core.cli.plugin_commands import WithPluginCommands
from kovacs_core.plugin.commands import HomeOption, say, tell
from kovacs_core.plugin.errors import InvalidInputError, KovacsError

app = typer.Typer(
    cls=WithPluginCommands,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
    context_settings={"help_option_names": ["-h", "--help"]},
)
_PANELS: dict[str, list[Any]] = {
    "Start": [demo.demo, setup.init, node, dashboard.dashboard, status.status, setup.card, peers],
    "Your data, and others'": [data, policy, request.request, waiting, budget],
    "The log, and your rights": [log, evidence, pseudonym, rights.erase, rights.rectify, rights.hold, rights],
    "Upkeep": [doctor.doctor, profile, token, backup.backup, backup.restore, backup.passphrase, ledger, plugins],
}
for _panel, _members in _PANELS.items():
    for _member in _members:
        if callable(_member):
            app.command(_member.__name__, rich_help_panel=_panel)(_member)
        else:
            app.add_typer(_member.app, name=_member.__name__.rpartition(".")[2], rich_help_panel=_panel)


def _version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        say(f"kovacs {version('kovacs')}")
        raise typer.Exit


@app.callback()
def _root(
    context: typer.Context,
    home: HomeOption = None,
    _: Annotated[bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")] = False,
) -> None:
    """See, and prove, who used your personal data. New here? Try `kovacs demo`."""
    context.obj = PluginAccess()
    if home:
        os.environ["KOVACS_HOME"] = str(home)  # Where each command's own --home looks next.


def run(arguments: Sequence[str]) -> None:
    """Run a command in this process. Failures are raised."""
    if status := typer.main.get_command(app).main(list(arguments), "kovacs", standalone_mode=False):
        raise KovacsError(f"`kovacs {' '.join(arguments[:2])}` ended with status {status}.")


def main() -> None:
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")
    os.environ.setdefault("GRPC_ENABLE_FORK_SUPPORT", "0")
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")  # They would see every setting, and slow the start.
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        _require_unicode(sys.argv[1:])
        _narrowed(sys.argv[1:2])(prog_name="kovacs")
    except KovacsError as error:
        tell(f"Error: {error}")
        sys.exit(1)
    except OSError as error:
        tell(f"Error: {error.strerror or error}{f': {error.filename}' if error.filename else ''}.")
        sys.exit(1)


def _narrowed(names: Sequence[str]) -> typer.Typer:
    """The app with only the command that was typed, because Typer takes long to build them all."""
    narrow = copy.copy(app)
    narrow.registered_commands = [each for each in app.registered_commands if each.name in names]
    narrow.registered_groups = [each for each in app.registered_groups if each.name in names]
    return narrow if narrow.registered_commands or narrow.registered_groups else app


def _require_unicode(arguments: Sequence[str]) -> None:
    for number, argument in enumerate(arguments, 1):
        try:
            argument.encode()
        except UnicodeEncodeError:
            raise InvalidInputError(f"Argument {number} is not UTF-8. Set your terminal to UTF-8.") from None
