"""Real plugins without nodes, driven through the calls that `kovacs trust` uses."""

import time
from pathlib import Path

from kovacs_core.plugin.host import CardHolder
from kovacs_core.plugin.identity import CredentialError
from kovacs_core.testing import MemoryHost
from kovacs_web_of_trust.credential import Credential
from kovacs_web_of_trust.identity import WebOfTrust
from kovacs_web_of_trust.statement import Kind, Statement
from kovacs_web_of_trust.statement_file import write_statements

DAY = 86_400


class Colleague:
    def __init__(self, name, **options):
        self.id = f"{name}@example.org"
        self.host = MemoryHost(Path(), self.id)
        self._options = options
        self.restart()

    def restart(self):
        self.plugin = self.host.build(WebOfTrust, **self._options)

    def __call__(self, call, **arguments):
        return self.plugin.calls()[call](**arguments)

    @property
    def card(self):
        return self.plugin.credential()

    @property
    def key(self):
        return Credential.parse(self.card).key

    def holds(self, other):
        self.host.cards["card"] = CardHolder(other.id, other.card)
        return "card"

    def adds(self, other, introducer=None):
        self("add", card=self.holds(other), fingerprint=other.key.fingerprint)
        if introducer:
            self("introducer", person=other.id, level=introducer)

    def signs(self, other, days=365):
        """Check and certify a key, and hand its holder the certification."""
        self.adds(other)
        file = self("sign", person=other.id, days=days)["file"]
        other("import", text=file)
        return file

    def states(self, kind, subject, made=None, days=365, name="Someone"):
        """A statement that the plugin's own checks and books never saw."""
        made = int(time.time()) if made is None else made
        rest = (made + days * DAY, name) if kind is Kind.CERTIFY else ()
        return Statement.issue(self.plugin.sign, kind, self.key, subject, made, *rest)

    def imports(self, *statements):
        return self("import", text=write_statements("Test", statements))

    def verdict(self, other, at=None):
        try:
            self.plugin.verify(other if isinstance(other, bytes) else other.card, at or time.time())
        except CredentialError as error:
            return error.reason
        return "trusted"

    @property
    def stored(self):
        return self.host.storage.items()


def colleagues(names):
    return [Colleague(name) for name in names.split()]


def introduced():
    """Alice relies on Carol, who has certified Bob."""
    alice, bob, carol = colleagues("alice bob carol")
    alice.adds(carol, "full")
    carol.signs(bob)
    return alice, bob, carol
