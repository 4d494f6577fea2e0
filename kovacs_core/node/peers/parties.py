"""Knowing the other party of a usage by their key, when nobody vouches for that key any more."""

from dataclasses import dataclass

from kovacs_core.node.plugins.enabled import Plugins
from kovacs_core.plugin.identity import Claim
from kovacs_core.proto.peer_pb2 import Credential, Matter
from kovacs_core.protocol.card import Card
from kovacs_core.store.store import Store


@dataclass(frozen=True)
class Parties:
    _store: Store
    _plugins: Plugins

    def recognise(self, matter: Matter, credential: Credential) -> Claim | None:
        """The holder has proved possession of the key, and nothing else in the credential counts. Blocks."""
        scheme, journal = self._plugins.identities[credential.scheme], self._store.journal
        claim = scheme.read(credential.content)
        with self._store.database.lock:
            stored = journal.get(journal.find_request(matter.request_hash, claim.id))
            card = self._store.cards.get(claim.id)
            erased = self._store.erasures.find(matter.commitment)
        if stored is None:
            # The erasure took their name with it. They get no name here either, and so can only fetch its receipt.
            return Claim("", "", claim.fingerprint) if erased else None
        used = stored.record.credential(stored.role.other)
        known = [used.content] if used.scheme == credential.scheme else []
        # Their card has a later key, if they changed it while they were still trusted.
        if card and (later := Card.from_bytes(card).credential(credential.scheme)):
            known.append(later)
        if any(scheme.read(each).fingerprint == claim.fingerprint for each in known):
            return Claim(claim.id, "", claim.fingerprint)
        return None
