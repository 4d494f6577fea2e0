"""The hooks. They only register things, by name, so that listing plugins imports none of their dependencies."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pluggy

from kovacs_core.plugin.joinable import Joinable, Reserved

API_VERSION = 1
"""A plugin's module states the version that it was written for as `KOVACS_PLUGIN_API`."""

hookspec = pluggy.HookspecMarker("kovacs")
hookimpl = pluggy.HookimplMarker("kovacs")


@dataclass(frozen=True)
class Registration:
    summary: str
    target: str
    """The class that implements the contract, as `module:name`."""
    requires: tuple[str, ...] = ()
    """Top-level modules without which the plugin is not available."""
    extra: str = ""
    """The extra of the plugin's distribution that installs them."""
    sandbox: str = ""
    """A `kovacs_core.plugin.sandbox.Sandbox`, as `module:name`."""
    first_step: str = ""
    """For an identity plugin: a sentence that `kovacs init` prints, on how a new user comes to be trusted."""
    options: Mapping[str, Joinable | Reserved] = field(default_factory=dict, hash=False)
    """What a signed profile may do with each option. It can set none of a source or a connection."""


@dataclass(frozen=True)
class Command:
    name: str
    summary: str
    target: str
    """A `typer.Typer`, as `module:name`."""


@hookspec
def kovacs_ledger() -> Registration | None:
    """Register a `kovacs_core.plugin.ledger.Ledger`."""


@hookspec
def kovacs_identity() -> Registration | None:
    """Register a `kovacs_core.plugin.identity.Identity`."""


@hookspec
def kovacs_transport() -> Registration | None:
    """Register a `kovacs_core.plugin.transport.Transport`."""


@hookspec
def kovacs_chatter() -> Registration | None:
    """Register a `kovacs_core.plugin.chatter.Chatter`."""


@hookspec
def kovacs_source() -> Registration | None:
    """Register a `kovacs_core.plugin.source.Source`."""


@hookspec
def kovacs_connection() -> Registration | None:
    """Register a `kovacs_core.plugin.connection.Connection`."""


@hookspec
def kovacs_commands() -> Sequence[Command] | None:
    """Add sub-commands to `kovacs`."""
