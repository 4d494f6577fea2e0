"""What a plugin's commands owe their users."""

from collections.abc import Iterator
from typing import Any

import typer

from kovacs_core.common.loader import Catalogue


def _leaves(command: Any) -> Iterator[Any]:
    for child in getattr(command, "commands", {}).values():
        yield from _leaves(child) if hasattr(child, "commands") else [child]


class CommandsConformance:
    """Supply the fixture `plugin_name`, of an installed plugin."""

    def test_each_command_loads_explains_itself_and_takes_home(self, plugin_name: str) -> None:
        plugin = Catalogue().get(plugin_name)
        assert not plugin.problem
        assert plugin.commands
        for added in plugin.commands:
            leaves = list(_leaves(typer.main.get_group(plugin.load(added.target))))
            assert added.summary
            assert leaves
            for leaf in leaves:
                assert leaf.help, leaf.name
                assert any("--home" in parameter.opts for parameter in leaf.params), leaf.name
