"""The `x509` identity: email certificates from the company's own certificate authority."""

import re

from kovacs_core.plugin import Command, Registration, Text, hookimpl
from kovacs_core.plugin.joinable import Joinable, Role
from kovacs_core.plugin.support.joinable import no_file

KOVACS_PLUGIN_API = 1


@hookimpl
def kovacs_identity() -> Registration:
    return Registration(
        summary="Email certificates from your company's certificate authority.",
        target="kovacs_x509.identity:X509Identity",
        sandbox="kovacs_x509.sandbox:ThrowawayAuthority",
        first_step=Text(
            "$ Then import your certificate with `kovacs x509 import`, or ask for one with `kovacs x509 request`."
        ),
        options={
            "roots": Joinable(
                Text("The certificate authority {value} can say who is who."), Role.ANCHOR, _certificates
            ),
            "intermediates": Joinable(role=Role.ANCHOR, check=_certificates),
            "revocation_lists": Joinable(check=_address),
            "require_delta_lists": Joinable(),
        },
    )


@hookimpl
def kovacs_commands() -> list[Command]:
    return [Command("x509", "Enrol with your email certificate.", "kovacs_x509.commands:app")]


def _certificates(text: str) -> str:
    if "PRIVATE KEY" in text.upper():
        return Text("it holds a private key")
    return "" if "-----BEGIN CERTIFICATE-----" in text else no_file(Text("paste the PEM text itself"))


def _address(text: str) -> str:
    return "" if re.match("(?i)https?://", text) else no_file(Text("give each list's http:// address"))
