"""Prints the public surface of whichever Kovacs runs it, one fact on a line. A later release must print every line too.

It may use only what the latest release has.
"""

import ast
import dataclasses
import enum
import importlib.metadata
import inspect
import pkgutil
import sys

import typer

from kovacs_core.cli import main
from kovacs_core.plugin.options import Options
from kovacs_core.profile import joinable
from kovacs_core.profile.datasets import DatasetSettings
from kovacs_core.profile.document import shipped_profiles
from kovacs_core.profile.settings import Profile

CONTRACTS = "hooks base host ledger identity transport chatter source columns connection sandbox errors"
HELPERS = "options names text commands ed25519 ports gate"
MODULES = ["client", "testing", "plugin", *(f"plugin.{name}" for name in f"{CONTRACTS} {HELPERS}".split())]


def public_names(module):
    if hasattr(module, "__all__"):
        return module.__all__
    nodes = ast.parse(inspect.getsource(module)).body
    targets = [target for node in nodes for target in getattr(node, "targets", [getattr(node, "target", node)])]
    names = [getattr(target, "id", getattr(target, "name", "_")) for target in targets]
    return [name for name in names if not name.startswith("_")]


def parameters(path, function):
    """A caller relies on each name, each position and each default, and on nothing new being required."""
    required = []
    for position, each in enumerate(inspect.signature(function).parameters.values()):
        if each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD):
            yield f"{path}({each.name}) at {position}"
        yield f"{path}({each.name})"
        if isinstance(each.default, str | int | float | None):
            yield f"{path}({each.name}) = {each.default!r}"
        elif each.default is each.empty:
            required.append(each.name)
    yield f"{path} requires {required}"


def members(path, kind):
    yield from (f"{path} is a {base.__name__}" for base in kind.__mro__[1:] if issubclass(base, Exception))
    if issubclass(kind, enum.Enum):
        yield from (f"{path}.{member.name} = {member.value}" for member in kind)
        return
    yield f"{path} must implement {sorted(getattr(kind, '__abstractmethods__', ()))}"
    if dataclasses.is_dataclass(kind):
        yield from parameters(path, kind)
    for base in (base for base in kind.__mro__ if base.__module__.startswith("kovacs")):
        for name in (name for name in vars(base) if name == "__init__" or not name.startswith("_")):
            yield f"{path}.{name}"
            if inspect.isfunction(member := getattr(kind, name)) or inspect.ismethod(member):
                yield from parameters(f"{path}.{name}", member)


def python_api():
    for module in (importlib.import_module(f"kovacs_core.{name}") for name in MODULES):
        for name in public_names(module):
            path, value = f"{module.__name__}.{name}", getattr(module, name)
            yield path
            if inspect.isclass(value):
                yield from members(path, value)
            elif inspect.isfunction(value):
                yield from parameters(path, value)


def command_tree(path, command):
    yield path
    context, arguments = typer.Context(command), [each for each in command.params if each.opts[0][0] != "-"]
    yield from (f"{path} takes argument {position}" for position in range(len(arguments)))
    yield from (f"{path} {flag}" for each in command.params if each not in arguments for flag in each.opts)
    yield f"{path} requires {sorted(each.opts[0] for each in command.params if each.required)}"
    for name in command.list_commands(context) if hasattr(command, "commands") else ():
        yield from command_tree(f"{path} {name}", command.resolve_command(context, [name])[1])


def profile_keys():
    yield from (f"profile {name}" for name in shipped_profiles())
    tables = getattr(joinable, "TABLES", {"datasets": DatasetSettings})  # Release 0.2 has only datasets.
    sections = Profile.sections() | {f"{name}.NAME": options for name, options in tables.items()}
    for entry in importlib.metadata.entry_points(group="kovacs.plugins"):
        module = entry.load()
        yield f"plugin {entry.name}"
        for kind in ("ledger", "identity", "transport", "chatter", "source", "connection"):
            if hook := getattr(module, f"kovacs_{kind}", None):
                sections[f"plugins.{entry.name}"] = pkgutil.resolve_name(hook().target).options_type
    for section, options in sections.items():
        assert issubclass(options, Options)
        yield from (f"key {each['key']} = {each['default']}" for each in options.describe(section))


if __name__ == "__main__":
    app = getattr(main, "app", None) or main.build_app(main.ALL_PANELS)
    facts = [*python_api(), *command_tree("kovacs", typer.main.get_group(app)), *profile_keys()]
    sys.stdout.writelines(f"{fact}\n" for fact in facts)
