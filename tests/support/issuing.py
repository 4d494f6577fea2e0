"""Signed profiles that pin an issuer's key, and exchanges under that key, without nodes."""

import functools
import time

from kovacs_core.plugin.support.claims import fingerprint
from kovacs_idp import did_key
from tests.plugins.idp.support import enrolled
from tests.support.joining import SETTINGS
from tests.support.pair import Pair


def pinning(url, *dids):
    issuer = f'plugins.idp = {{ issuer = "{url}", issuer_keys = {list(dids)} }}'
    return SETTINGS.replace("\n\n", f'\nidentity.plugins = ["idp"]\n{issuer}\n\n', 1)


class Authority:
    def __init__(self, issuer):
        self.issuer = issuer
        (self.did,) = issuer.pins().keys
        self.fingerprint = fingerprint(did_key.decode_issuer_key(self.did))
        self.settings = pinning(issuer.settings.url, self.did)

    @functools.cached_property
    def exchange(self):
        people = [enrolled(self.issuer, name) for name in ("alice", "bob")]
        return Pair(people=people, now=int(time.time() * 1000)).offer().finish()
