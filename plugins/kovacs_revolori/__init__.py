"""The `revolori` identity: identity cards from Revolori, the sign-on server of the Inverse Transparency toolchain."""

from kovacs_core.plugin import Command, Registration, Text, hookimpl
from kovacs_core.plugin.joinable import Joinable, Role
from kovacs_core.plugin.support.joinable import no_file

KOVACS_PLUGIN_API = 1


@hookimpl
def kovacs_identity() -> Registration:
    return Registration(
        summary="Identity cards from a Revolori sign-on server. They never expire.",
        target="kovacs_revolori.identity:RevoloriIdentity",
        sandbox="kovacs_revolori.sandbox:BriefStandIn",
        first_step=Text("$ Then enrol with `kovacs revolori login`."),
        options={
            "url": Joinable(Text("You sign in with your password at {value}.")),
            "key": Joinable(Text("Whoever holds the Revolori key {value} can say who is who."), Role.ANCHOR, _key),
            "revoked": Joinable(),
        },
    )


@hookimpl
def kovacs_commands() -> list[Command]:
    return [Command("revolori", "Enrol through your company's Revolori.", "kovacs_revolori.commands:app")]


def _key(text: str) -> str:
    return "" if text.startswith("{") else no_file(Text("paste the key's text itself"))
