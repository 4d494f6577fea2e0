"""Write the reference pages from the code, or with --check fail when the committed ones are stale."""

import dataclasses
import enum
import importlib
import inspect
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import typer

from kovacs_core import client as client_module
from kovacs_core.cli.app import build_app
from kovacs_core.cli.main import ALL_PANELS
from kovacs_core.common.loader import Catalogue
from kovacs_core.plugin import Text, hooks
from kovacs_core.plugin.options import Options
from kovacs_core.profile.joinable import TABLES
from kovacs_core.profile.mix import plugin_class
from kovacs_core.profile.settings import PRESETS, Profile
from kovacs_idp.issuer.settings import Settings as IssuerSettings

ROOT = Path(__file__).resolve().parent.parent
NOTE = "<!-- Written by `make reference` from the code. -->\n"
CONTRACTS = (
    "hooks",
    "joinable",
    "base",
    "host",
    "ledger",
    "identity",
    "transport",
    "chatter",
    "source",
    "columns",
    "connection",
    "sandbox",
    "errors",
)


def _line(text: str | None) -> str:
    return " ".join((text or "").split()).replace("|", "\\|")


def _command(path: str, command: Any) -> Iterator[str]:
    parameters = [p for p in command.params if not getattr(p, "hidden", False) and p.name not in ("home", "as_json")]
    if not hasattr(command, "commands") or command.invoke_without_command:
        arguments = [p for p in parameters if not p.opts[0].startswith("-")]
        words = " ".join([path, *((p.metavar or p.name.upper()) + "..." * (p.nargs < 0) for p in arguments)])
        options = "<br>".join(
            f"`{_line(f'{p.opts[0]} {p.metavar}')}` {_line(p.help)}" for p in parameters if p not in arguments
        )
        yield f"| `{_line(words)}` | {_line(command.help)} | {options} |"
    for name, child in getattr(command, "commands", {}).items():
        yield from _command(f"{path} {name}", child)


def commands() -> Iterator[str]:
    yield "# Commands\n"
    yield "Every command takes `--home DIR` (or `KOVACS_HOME`), and `--json` if it prints a result. Results go to"
    yield "stdout, progress and errors to stderr. The exit code is 0 when done, 1 when failed, and 2 for wrong usage.\n"
    yield "| command | what it does | options |\n|---|---|---|"
    root = typer.main.get_group(build_app(ALL_PANELS))
    context = typer.Context(root)
    for name in root.list_commands(context):
        yield from _command(f"kovacs {name}", root.resolve_command(context, [name])[1])


def _settings(section: str, options: type[Options]) -> Iterator[str]:
    for each in options.describe(section):
        default = each["default"].replace("(required)", "from the preset" if section == "exchange" else "required")
        yield f"| `{each['key']}` | {_line(default)} | {_line(each['description'])} |"


def settings() -> Iterator[str]:
    yield "# Profile keys\n"
    yield "[The deployment guide](../deployment.md#profiles) says how profiles, the environment and secrets combine.\n"
    yield "| key | default | meaning |\n|---|---|---|"
    for section, options in Profile.sections().items():
        yield from _settings(section, options)
    for section, options in TABLES.items():
        yield from _settings(f"{section}.NAME", options)
    for plugin in Catalogue():
        if plugin.registration and plugin.kind != "connection":
            yield from _settings(f"plugins.{plugin.name}", plugin_class(plugin).options_type)
    yield "\n# Presets\n"
    yield "| `exchange.preset` | `deadline_ms` | `bcrypt_cost` | `theta` | `suite` |\n|---|---|---|---|---|"
    for name, preset in PRESETS.items():
        yield f"| `{name}` | {preset.deadline_ms} | {preset.bcrypt_cost} | {preset.theta} | `{preset.suite}` |"
    yield "\n# Keys of the issuer\n\nThese stand in [the issuer's](../sign-on.md#set-up-the-issuer) `issuer.toml`.\n"
    yield "| key | default | meaning |\n|---|---|---|"
    yield from _settings("", IssuerSettings)
    yield "\n# Options of connections\n"
    yield "An owner gives these with `kovacs data connect --set OPTION=VALUE`, or under My data."
    for plugin in Catalogue():
        if plugin.kind == "connection":
            yield f"\n## `{plugin.name}`\n\n| option | default | meaning |\n|---|---|---|"
            yield from _settings("", plugin.connection_class().options_type)


def contracts() -> Iterator[str]:
    yield f"# Hooks and contracts, version {hooks.API_VERSION}\n"
    yield "These are the modules of `kovacs_core.plugin` that define a plugin. [The tutorial](../plugins.md) uses them."
    for name in CONTRACTS:
        module = importlib.import_module(f"kovacs_core.plugin.{name}")
        code = inspect.getsource(module).split('"""', 2)[2]
        code = re.sub(r"^(import|from) .*\n", "", code, flags=re.MULTILINE).strip()
        yield f"\n## `{name}`\n\n{inspect.getdoc(module)}\n\n```python\n{code}\n```"
    yield f"\n## `Text`\n\nImport it from `kovacs_core.plugin`. {inspect.getdoc(Text)}"


def _signature(function: Any) -> str:
    text = re.sub(r"\b(?:[a-z_]+\.)+(?=\w)", "", str(inspect.signature(function)))  # No module paths.
    text = re.sub(r"<(\w+\.\w+): '[^']*'>", r"\1", text)
    return re.sub(r"UsageFilter\([^)]*\)", "UsageFilter()", text).replace("(self, ", "(").replace("(self)", "()")


def _value(kind: Any) -> str:
    if issubclass(kind, enum.Enum):
        return ", ".join(f"`{member.value}`" for member in kind)
    return ", ".join(f"`{field.name}`" for field in dataclasses.fields(kind))


def client() -> Iterator[str]:
    main_class = client_module.Client
    yield "# The Python client\n"
    yield "Import everything here from `kovacs_core.client`. [The API guide](../api.md) has examples.\n"
    yield f"## Client\n\n```python\nClient{_signature(main_class.__init__).removesuffix(' -> None')}\n```\n"
    yield f"{inspect.getdoc(main_class)}\n"
    for base in main_class.__mro__[:-1]:
        for name, method in vars(base).items():
            if not name.startswith("_"):
                yield f"### {name}\n\n```python\n{name}{_signature(method)}\n```\n\n{inspect.getdoc(method)}\n"
    yield f"## AsyncClient\n\n{inspect.getdoc(client_module.AsyncClient)}\n"
    kinds = [getattr(client_module, name) for name in client_module.__all__ if not name.endswith("Client")]
    yield "## Values\n\nThey are frozen dataclasses and string enums. The protos' comments explain each field.\n"
    yield "| name | fields, or members |\n|---|---|"
    yield from (f"| `{kind.__name__}` | {_value(kind)} |" for kind in kinds if not issubclass(kind, Exception))
    yield "\n## Errors\n\n| name | meaning |\n|---|---|"
    yield from (f"| `{kind.__name__}` | {_line(kind.__doc__)} |" for kind in kinds if issubclass(kind, Exception))


def main() -> None:
    for page in (commands, settings, contracts, client):
        path, text = ROOT / f"docs/reference/{page.__name__}.md", NOTE + "\n".join(page()) + "\n"
        if "--check" not in sys.argv:
            path.parent.mkdir(exist_ok=True)
            path.write_text(text)
        elif path.read_text() != text:
            sys.exit(f"{path.relative_to(ROOT)} is stale. Run `make reference` and commit the result.")


if __name__ == "__main__":
    main()
