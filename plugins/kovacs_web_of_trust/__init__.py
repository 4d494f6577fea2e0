"""The `web-of-trust` identity: people vouch for each other's keys, with no server."""

from kovacs_core.plugin import Command, Registration, Text, hookimpl
from kovacs_core.plugin.joinable import WEAKER, Reserved

KOVACS_PLUGIN_API = 1


@hookimpl
def kovacs_identity() -> Registration:
    return Registration(
        summary="You compare fingerprints, or rely on colleagues who did. No server.",
        target="kovacs_web_of_trust.identity:WebOfTrust",
        sandbox="kovacs_web_of_trust.sandbox:CardSwap",
        first_step=Text("Then swap contact cards with your colleagues. $ Use `kovacs card`, and `kovacs trust add`."),
        options=dict.fromkeys(("marginals_needed", "max_depth", "sync_seconds", "sync_peers"), Reserved(WEAKER)),
    )


@hookimpl
def kovacs_commands() -> list[Command]:
    return [Command("trust", "Decide whom you trust.", "kovacs_web_of_trust.commands:app")]
