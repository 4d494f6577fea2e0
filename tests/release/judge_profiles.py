"""Prints how whichever Kovacs runs it judges the signed profiles and the updates in a JSON file, one on a line."""

import functools
import json
import sys
from pathlib import Path

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from kovacs_core.node import membership
from kovacs_core.plugin.errors import KovacsError
from kovacs_core.profile import joinable, joined
from kovacs_core.protocol.signed_profile import SignedProfile

KEY = Ed25519PrivateKey.from_private_bytes(bytes(32))
# Only for speed: the installed plugins and the shipped profiles do not change meanwhile.
joined.Catalogue = functools.cache(joined.Catalogue)
joinable.shipped_profiles = functools.cache(joinable.shipped_profiles)
joinable.Document.read = functools.cache(joinable.Document.read)
joinable.inherited = functools.cache(joinable.inherited)
servers = getattr(joined, "ledger_server", None) or joined.servers
needs_consent = getattr(membership, "_needs_consent", None) or membership.needs_consent


def layer(settings, after=None):
    return joined.CompanyLayer.of(SignedProfile.sign(KEY, settings, "", after and after.signed, 1_790_000_000_000))


def joining(settings):
    shown = (company := layer(settings)).shown()
    return "accepted", sorted(company.settings.items()), shown.details


def updating(first, second):
    latest = layer(second, agreed := layer(first))
    return f"consent {needs_consent(agreed, latest)}", sorted(agreed.with_addresses_of(latest).settings.items())


@functools.cache
def running(settings, own):
    return layer(settings).profile({"node": {"id": "alice"}, **json.loads(own)}, Path())


def moving(first, second, own):
    before, after = (running(each, json.dumps(own)) for each in (first, second))
    joined.require_secrets_stay(before, after)
    return (f"moved {servers(before) != servers(after)}",)


if __name__ == "__main__":
    for job, *arguments in json.loads(Path(sys.argv[1]).read_text()):
        try:
            verdict = globals()[job](*arguments)
        except KovacsError as error:
            verdict = (type(error).__name__,)
        sys.stdout.write(json.dumps([job, arguments, *verdict]) + "\n")
