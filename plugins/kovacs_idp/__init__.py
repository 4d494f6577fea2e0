"""The `idp` identity: verifiable credentials from the company's sign-on service."""

from kovacs_core.plugin import Command, Registration, Text, hookimpl
from kovacs_core.plugin.joinable import Joinable, Role

KOVACS_PLUGIN_API = 1


@hookimpl
def kovacs_identity() -> Registration:
    return Registration(
        summary="Verifiable credentials from your company's sign-on, checked offline.",
        target="kovacs_idp.identity:IdpIdentity",
        requires=("joserfc", "base58", "aiohttp"),
        extra="idp",
        sandbox="kovacs_idp.sandbox:LocalIssuer",
        first_step=Text(
            "$ Then enrol with `kovacs idp login`, or, if your company has no sign-on, `kovacs idp request`."
        ),
        options={
            "issuer": Joinable(Text("The server {value} says who is who."), Role.PUBLISHER),
            "issuer_keys": Joinable(Text("Whoever holds the key {value} can say who is who.")),
        },
    )


@hookimpl
def kovacs_commands() -> list[Command]:
    return [Command("idp", "Enrol through your company's sign-on, or run its issuer.", "kovacs_idp.commands:app")]
