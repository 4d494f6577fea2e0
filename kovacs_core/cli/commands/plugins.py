"""`kovacs plugins`."""

import enum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from kovacs_core.cli.options import SetOption, parse_settings
from kovacs_core.cli.output import report, report_table, restart_advice, warn
from kovacs_core.plugin.commands import HomeOption, JsonOption, print_json, print_table, say, tell
from kovacs_core.plugin.errors import KovacsError, StateError
from kovacs_core.system.home import Home

if TYPE_CHECKING:
    from kovacs_core.common.loader import Installed

app = typer.Typer(help="List, inspect and choose plugins.", no_args_is_help=True)


Contract = enum.StrEnum("Contract", "ledger identity transport chatter source connection commands")


def _complete(incomplete: str) -> list[str]:
    from kovacs_core.common.loader import Catalogue

    return [plugin.name for plugin in Catalogue() if plugin.name.startswith(incomplete)]


Name = Annotated[str, typer.Argument(metavar="NAME", help="The plugin.", autocompletion=_complete)]


def _enabled(folder: Path | None) -> set[str]:
    from kovacs_core.profile.choice import chosen
    from kovacs_core.profile.document import Document
    from kovacs_core.profile.layers import effective

    home = Home.find(folder)
    try:
        values = effective(Document.read(home.profile), home.folder, secrets=False) if home.profile.exists() else {}
    except KovacsError as error:
        tell(f"Warning: {error}")
        return set()
    return {name for names in chosen(values).values() for name in names}


def _row(plugin: "Installed", enabled: set[str]) -> dict[str, Any]:
    return {
        "name": plugin.name,
        "kind": plugin.kind,
        "version": plugin.version,
        "enabled": plugin.name in enabled or plugin.kind in ("commands", "connection"),
        "available": not plugin.problem,
        "summary": plugin.summary,
        "problem": plugin.problem,
    }


def _state(row: dict[str, Any]) -> str:
    return "unavailable" if row["problem"] else "enabled" if row["enabled"] else ""


@app.command("list")
def list_plugins(home: HomeOption = None, as_json: JsonOption = False) -> None:
    """List the installed plugins."""
    from kovacs_core.common.loader import Catalogue

    enabled = _enabled(home)
    rows = [_row(plugin, enabled) for plugin in sorted(Catalogue(), key=lambda plugin: plugin.kind)]
    cells = [(row["name"], row["kind"], row["version"], _state(row), row["problem"] or row["summary"]) for row in rows]
    report_table(as_json, rows, ("Name", "Kind", "Version", "State", "About"), cells, wrap=("About",))


@app.command()
def info(name: Name, home: HomeOption = None, as_json: JsonOption = False) -> None:
    """Describe a plugin and its options."""
    from kovacs_core.common.loader import Catalogue
    from kovacs_core.profile.mix import described_options

    plugin = Catalogue().get(name)
    row = _row(plugin, _enabled(home))
    row.update(commands=[command.name for command in plugin.commands], options=[])
    try:
        if plugin.registration:
            row["options"] = described_options(plugin)
    except StateError as error:
        row |= {"available": False, "problem": plugin.problem or str(error)}
    if as_json:
        print_json(row)
        return
    facts = {
        "Plugin": f"{plugin.name} {plugin.version} ({plugin.kind})",
        "About": plugin.summary,
        "State": _state(row) or "disabled",
        "Problem": row["problem"],
        "Commands": ", ".join(row["commands"]),
    }
    print_table((), [fact for fact in facts.items() if fact[1]])
    if row["options"]:
        say("")
        cells = [(option["key"], option["default"], option["description"]) for option in row["options"]]
        print_table(("Option", "Default", "Meaning"), cells, wrap=("Default", "Meaning"))


@app.command()
def enable(name: Name, settings: SetOption = None, home: HomeOption = None, as_json: JsonOption = False) -> None:
    """Add a plugin to your profile. A ledger replaces the one before."""
    _switch(name, True, parse_settings(settings), home, as_json)


@app.command()
def disable(name: Name, home: HomeOption = None, as_json: JsonOption = False) -> None:
    """Take a plugin out of your profile. Its options stay."""
    _switch(name, False, {}, home, as_json)


def _switch(name: str, on: bool, settings: dict[str, Any], folder: Path | None, as_json: bool) -> None:
    from kovacs_core.profile.edit import switch_plugin

    home, name = Home.find(folder), name.strip().lower()
    changed = switch_plugin(home, name, on, settings, warn)
    restart = changed and home.node_is_running()
    if as_json:
        print_json({"name": name, "enabled": on, "changed": changed, "restart_needed": restart})
        return
    say(f"{name} is {'now' if changed else 'already'} {'enabled' if on else 'disabled'}.")
    if changed:
        say(restart_advice(restart))


@app.command()
def new(
    kind: Annotated[Contract, typer.Argument(case_sensitive=False, metavar="KIND", help="Which contract it fulfils.")],
    name: Annotated[str, typer.Argument(metavar="NAME", help="Such as hr-database.")],
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Write the folder kovacs-NAME: a plugin that works, with its conformance tests."""
    from kovacs_core.scaffold import write_plugin

    folder = write_plugin(kind, name, Path.cwd())
    report(as_json, {"folder": str(folder)}, f"Wrote {folder.name}. Its README.md says how to install and test it.")
