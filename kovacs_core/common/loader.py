"""Finding installed plugins. A broken one is reported, and never stops the others."""

import contextlib
import pkgutil
import sys
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from importlib.metadata import EntryPoint, entry_points
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import pluggy

from kovacs_core.common.stdout import stdout_to_stderr
from kovacs_core.plugin import hooks
from kovacs_core.plugin.errors import InvalidInputError, StateError, suggest
from kovacs_core.plugin.hooks import API_VERSION, Command, Registration
from kovacs_core.plugin.joinable import Joinable, Reserved
from kovacs_core.plugin.wording import Text

if TYPE_CHECKING:
    from kovacs_core.plugin.connection import Connection

KINDS = ("ledger", "identity", "transport", "chatter", "source")
"""The kinds of plugin that a profile enables. The others are active whenever they are installed."""
Declarations = Mapping[tuple[str, ...], Joinable | Reserved]
_INSTALL_SECONDS = 10
"""For this long after a folder of packages has changed, an installer may still be writing into it."""


@dataclass(frozen=True)
class Installed:
    name: str
    version: str
    kind: str
    """One of `KINDS`, `connection`, `commands` if it has nothing else, or `unknown` if it failed to load."""
    registration: Registration | None = None
    commands: tuple[Command, ...] = ()
    problem: str = ""
    """Why it is not available."""

    @property
    def summary(self) -> str:
        if self.registration:
            return self.registration.summary
        return " ".join(command.summary for command in self.commands)

    def load(self, target: str) -> Any:
        """Import one of the plugin's `module:name` targets."""
        if self.problem:
            raise StateError("The plugin '{name}' is not available. {problem}", self.name, self.problem)
        try:
            with stdout_to_stderr():
                return pkgutil.resolve_name(target)
        except (Exception, SystemExit) as error:
            raise StateError("The plugin '{name}' is not available. {broken}", self.name, _broken(error)) from None

    def implementation(self) -> Any:
        """The class that implements the plugin's contract."""
        return self.load(self.registration.target if self.registration else "")

    def connection_class(self) -> "type[Connection[Any]]":
        from kovacs_core.plugin.connection import Connection

        implementation = self.implementation()
        if not (isinstance(implementation, type) and issubclass(implementation, Connection)):
            raise StateError("The plugin '{name}' is no Connection. | Tell its author.", self.name)
        return implementation


class Catalogue:
    """The plugins in the entry point group `kovacs.plugins`."""

    _last_search: ClassVar[tuple[object, Mapping[str, Installed]]] = (None, {})

    def __init__(self) -> None:
        """A search reads a file of every installed package, so its result is kept until a package comes or goes."""
        then, self._plugins = Catalogue._last_search
        now = _package_folders()
        if now is None or now != then:
            self._plugins = _search()
            if all(plugin.kind != "unknown" for plugin in self):  # One that failed to load gets another try.
                Catalogue._last_search = now, self._plugins

    def __iter__(self) -> Iterator[Installed]:
        return iter(self._plugins.values())

    def declared(self) -> Declarations:
        """By profile key. This loads no plugin's implementation, and leaves out where the user's data come from."""
        return {
            ("plugins", plugin.name, option): declaration
            for plugin in self
            if plugin.registration and plugin.kind not in ("source", "connection")
            for option, declaration in plugin.registration.options.items()
        }

    def find(self, name: str) -> Installed | None:
        return self._plugins.get(name)

    def get(self, name: str, kind: str | None = None) -> Installed:
        plugin = self._plugins.get(name.strip().lower())
        if plugin is None or (kind and plugin.kind not in (kind, "unknown")):
            others = [other.name for other in self if kind in (None, other.kind)]
            what = Text("{kind} plugin", kind) if kind else Text("plugin")
            raise InvalidInputError("There is no {what} '{name}'. {hint}", what, name, suggest(name, others))
        return plugin


def _package_folders() -> list[tuple[str, int, float]] | None:
    """Each folder on Python's path, and when it last changed. None if that was a moment ago."""
    folders = []
    for folder in sys.path:
        with contextlib.suppress(OSError):
            info = Path(folder).stat()
            folders.append((folder, info.st_ino, info.st_mtime))
    return None if any(time.time() - changed < _INSTALL_SECONDS for *_, changed in folders) else folders


def _search() -> dict[str, Installed]:
    plugins: dict[str, Installed] = {}
    entries = sorted(entry_points(group="kovacs.plugins"), key=lambda entry: entry.name)
    versions = {package: package.version if package else "" for package in {entry.dist for entry in entries}}
    for entry in entries:
        with stdout_to_stderr():
            plugin = _inspect(entry, versions[entry.dist])
        if plugin.name in plugins:
            # Picking one would let any package pose as an identity scheme.
            problem = Text("Two packages register this name. | Uninstall one.")
            plugin = replace(plugin, registration=None, problem=problem)
        plugins[plugin.name] = plugin
    return plugins


def _broken(error: BaseException) -> str:
    return Text("It failed to load ({name}: {error}). | Reinstall or uninstall it.", type(error).__name__, error)


def _inspect(entry: EntryPoint, version: str) -> Installed:
    plugin = Installed(entry.name.lower(), version, "unknown")
    try:
        module = entry.load()
        written_for = getattr(module, "KOVACS_PLUGIN_API", None)
        if written_for != API_VERSION:
            problem = Text(
                "Its KOVACS_PLUGIN_API is {written_for}, and this Kovacs has {api_version}. | Update the older.",
                written_for,
                API_VERSION,
            )
            return replace(plugin, problem=problem)
        manager = pluggy.PluginManager("kovacs")
        manager.add_hookspecs(hooks)
        manager.register(module)
        manager.check_pending()
        found = [(kind, each) for kind in (*KINDS, "connection") for each in getattr(manager.hook, f"kovacs_{kind}")()]
        commands = tuple(command for group in manager.hook.kovacs_commands() for command in group)
        if not all(isinstance(command, Command) for command in commands):
            raise TypeError("kovacs_commands must return Command values")
        if len(found) > 1 or not (found or commands):
            return replace(plugin, problem=Text("It must register one {kinds} or connection.", ", ".join(KINDS)))
        if not found:
            return replace(plugin, kind="commands", commands=commands)
        kind, registration = found[0]
        if not all(isinstance(each, Joinable | Reserved) for each in registration.options.values()):
            raise TypeError("Registration.options must hold Joinable and Reserved values")
        plugin = replace(plugin, kind=kind, registration=registration, commands=commands)
        if missing := [name for name in registration.requires if find_spec(name) is None]:
            package = entry.dist.name if entry.dist else entry.name
            remedy = (
                Text("Install {package} with its extra [{extra}].", package, registration.extra)
                if registration.extra
                else Text("Install it.")
            )
            return replace(plugin, problem=Text("It needs {missing}. {remedy}", ", ".join(missing), remedy))
    except (Exception, SystemExit) as error:
        return replace(plugin, kind="unknown", registration=None, problem=_broken(error))
    return plugin
