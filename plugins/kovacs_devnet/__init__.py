"""`kovacs devnet`: a real chain on this machine, for any ledger plugin that has a sandbox."""

from kovacs_core.plugin import Command, hookimpl

KOVACS_PLUGIN_API = 1


@hookimpl
def kovacs_commands() -> list[Command]:
    return [Command("devnet", "Run a real chain on this machine, to try Kovacs on it.", "kovacs_devnet.commands:app")]
