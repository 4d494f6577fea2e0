"""Commands that plugins add. A plugin's code is imported only when one of its commands runs."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import typer
from typer.core import TyperGroup

from kovacs_core.cli.help_text import plain_help
from kovacs_core.plugin import Command

if TYPE_CHECKING:
    from kovacs_core.common.loader import Installed


def _installed() -> dict[str, tuple["Installed", Command]]:
    from kovacs_core.common.loader import Catalogue

    return {command.name: (plugin, command) for plugin in Catalogue() for command in plugin.commands}


def is_plugin_command(word: str) -> bool:
    return not word.startswith("-") and word in _installed()


class WithPluginCommands(TyperGroup):
    @cached_property
    def _added(self) -> dict[str, tuple["Installed", Command]]:
        return {name: added for name, added in _installed().items() if name not in self.commands}

    def list_commands(self, ctx: Any) -> list[str]:
        return [*super().list_commands(ctx), *self._added]

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        if cmd_name not in self.commands and cmd_name in self._added:
            summary = self._added[cmd_name][1].summary
            return TyperGroup(name=cmd_name, help=summary, rich_help_panel="Commands from plugins")
        return super().get_command(ctx, cmd_name)

    def resolve_command(self, ctx: Any, args: list[str]) -> Any:
        name = args[0]
        if name not in self.commands and name in self._added:
            plugin, command = self._added[name]
            parent = typer.Typer(rich_markup_mode="markdown")
            parent.add_typer(plugin.load(command.target), name=name, help=command.summary)
            self.commands[name] = typer.main.get_group(parent).commands[name]
        found = super().resolve_command(ctx, args)
        if found[1] is not None:
            plain_help(found[1], ctx)
        return found

    def format_help(self, ctx: Any, formatter: Any) -> None:
        plain_help(self, ctx)
        super().format_help(ctx, formatter)
