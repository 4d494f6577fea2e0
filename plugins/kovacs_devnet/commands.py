"""`kovacs devnet`."""

import contextlib
import shlex
import shutil
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import tomlkit
import typer

from kovacs_core.common.deployments import deployments_folder
from kovacs_core.common.loader import Catalogue
from kovacs_core.common.operating_system import system
from kovacs_core.plugin.commands import HomeOption, JsonOption, node, print_json, print_table, say, tell
from kovacs_core.plugin.errors import InvalidInputError, StateError
from kovacs_core.plugin.sandbox import Sandbox
from kovacs_core.plugin.support.commands import report

app = typer.Typer(no_args_is_help=True)
MAX_NODES = 16
LedgerArgument = Annotated[str, typer.Argument(metavar="LEDGER", help="The ledger plugin: geth or bitcoin.")]


@app.command()
def up(
    context: typer.Context,
    ledger: LedgerArgument,
    nodes: Annotated[int, typer.Option(min=1, max=MAX_NODES, metavar="N", help="At least so many chain nodes.")] = 1,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Start a network, or resume the one from before, and print the profile settings for each of its nodes."""
    name, sandbox = _sandbox(context, ledger, home)
    with _alone(sandbox):
        was_running = any(row.get("running") for row in sandbox.status())
        try:
            servers = sandbox.up(nodes)
        except BaseException:
            if not was_running:
                sandbox.down()
            raise
    settings = [{"ledger.plugin": name} | {f"plugins.{name}.{k}": v for k, v in each.items()} for each in servers]
    if as_json:
        print_json(settings)
        return
    for number, options in enumerate(servers):
        say(f"# Chain node {number}")
        for line in tomlkit.dumps({"ledger": {"plugin": name}, "plugins": {name: options}}).splitlines():
            say(line)
        say("")
    pairs = [f"{key}={value}" for key, value in settings[0].items()]
    shipped = (deployments_folder() / f"{name}.toml").exists()
    words = ["--profile", name] if shipped else ["--set", pairs[0]]
    words += [word for pair in pairs[1:] for word in ("--set", pair)]
    tell(f"To use chain node 0: kovacs init --id YOUR_EMAIL {shlex.join(words)}")
    tell(f"It runs until `kovacs devnet down {name}`.")


@app.command()
def status(
    context: typer.Context, ledger: LedgerArgument, home: HomeOption = None, as_json: JsonOption = False
) -> None:
    """Show each chain node. Exits with 1 unless all are running."""
    name, sandbox = _sandbox(context, ledger, home)
    rows = sandbox.status()
    if as_json:
        print_json(rows)
    elif rows:
        print_table([key.capitalize() for key in rows[0]], [list(map(_cell, row.values())) for row in rows])
    if not rows or not all(row.get("running", True) for row in rows):
        what = f"Not all of the {name} devnet is" if any(row.get("running") for row in rows) else f"No {name} devnet is"
        raise StateError(f"{what} running. Start it with `kovacs devnet up {name}`.")


@app.command()
def down(
    context: typer.Context,
    ledger: LedgerArgument,
    wipe: Annotated[bool, typer.Option("--wipe", help="Also delete the chain, with every entry on it.")] = False,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Stop the network. Its folder stays, for the next `up`."""
    name, sandbox = _sandbox(context, ledger, home)
    stopped, wiped = 0, wipe and sandbox.folder.exists()
    if sandbox.folder.exists():
        with _alone(sandbox):
            stopped = sum(bool(row.get("running")) for row in sandbox.status())
            sandbox.down()
            if wipe:
                shutil.rmtree(sandbox.folder)
    said = f"The {name} devnet has stopped." if stopped else f"No {name} devnet was running."
    report({"stopped": stopped, "wiped": wiped}, as_json, f"{said} Its chain is deleted." if wiped else said)


def _sandbox(context: typer.Context, ledger: str, home: Path | None) -> tuple[str, Sandbox]:
    plugin = Catalogue().get(ledger, "ledger")
    target = plugin.registration.sandbox if plugin.registration else ""
    kind = plugin.load(target) if target or plugin.problem else Sandbox
    if kind.status is Sandbox.status:
        raise InvalidInputError(f"The ledger '{plugin.name}' has no servers to run. Choose another, such as geth.")
    return plugin.name, kind(node(context).folder(home) / "devnet" / plugin.name)


@contextlib.contextmanager
def _alone(sandbox: Sandbox) -> Iterator[None]:
    """Two commands at once would start servers that neither records."""
    for folder in (sandbox.folder.parent.parent, sandbox.folder.parent, sandbox.folder):
        system.make_private_folder(folder, parents=True)
    while not (lock := system.try_lock(sandbox.folder.with_suffix(".lock"))):
        time.sleep(0.1)
    with lock:
        yield


def _cell(value: object) -> object:
    return "" if value is None else ("yes" if value else "no") if isinstance(value, bool) else value
