"""Direct trust: a person is trusted under the one key whose fingerprint the user has compared."""

import contextlib
import threading
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from kovacs_core.plugin.ed25519 import load_public_key
from kovacs_core.plugin.errors import InvalidInputError, NotFoundError, RefusedError
from kovacs_core.plugin.host import Host
from kovacs_core.plugin.identity import Anchor, Claim, CredentialError, Identity
from kovacs_core.plugin.names import person_id
from kovacs_core.plugin.options import Options
from kovacs_web_of_trust.credential import Credential


class WebOfTrust(Identity[Options]):
    def __init__(self, options: Options, host: Host) -> None:
        super().__init__(options, host)
        if host.storage.get("key") is None:
            host.storage.put("key", Ed25519PrivateKey.generate().private_bytes_raw())
        self._key = Ed25519PrivateKey.from_private_bytes(host.storage.get("key") or b"")
        self._adding = threading.Lock()

    def credential(self) -> bytes:
        return Credential(self.host.id, self.host.display_name, self._key.public_key().public_bytes_raw()).encode()

    def sign(self, message: bytes) -> bytes:
        return self._key.sign(message)

    def verify(self, credential: bytes, at: float) -> Claim:
        presented = Credential.parse(credential)
        trusted = self._trusted(presented.id)
        if trusted is None:
            message = f"You do not trust {presented.id} yet. Add their card with `kovacs trust add`."
            raise CredentialError("not_trusted", message)
        if trusted.key != presented.key:
            raise CredentialError("wrong_key", _second_key(trusted))
        return trusted.claim  # With the name that the user saw when deciding, not one that was changed since.

    @classmethod
    def read(cls, credential: bytes) -> Claim:
        return Credential.parse(credential).claim

    @classmethod
    def check_signature(cls, credential: bytes, message: bytes, signature: bytes) -> None:
        try:
            load_public_key(Credential.parse(credential).key).verify(signature, message)
        except InvalidSignature:
            raise CredentialError("bad_signature", "The signature is not by the credential's key.") from None

    @classmethod
    def verify_offline(cls, credential: bytes, context: bytes, anchors: Sequence[Anchor], at: float) -> Claim:
        presented = Credential.parse(credential)
        for anchor in anchors:
            with contextlib.suppress(CredentialError):
                trusted = Credential.parse(anchor.credential or b"")
                if (trusted.id, trusted.key) == (presented.id, presented.key):
                    return trusted.claim
        raise CredentialError("not_trusted", f"None of the anchors is the card of {presented.id} with this key.")

    def calls(self) -> Mapping[str, Callable[..., Any]]:
        return {"inspect": self.inspect, "add": self.add, "list": self.trusted, "remove": self.remove}

    def inspect(self, card: str) -> dict[str, str]:
        return _describe(self._holder(card))

    def add(self, card: str, fingerprint: str) -> dict[str, str]:
        with self._adding:
            holder = self._holder(card)
            if not holder.has_fingerprint(fingerprint):
                raise RefusedError(
                    f"The fingerprint does not match the card of {holder.id}, so nothing was added. Check your "
                    "typing; if it is right, the card is not theirs."
                )
            self.host.storage.put(f"trusted/{holder.id}", holder.encode())
        self.host.add_peer(card)
        return _describe(holder)

    def trusted(self) -> list[dict[str, str]]:
        return [_describe(Credential.parse(raw)) for raw in self.host.storage.items("trusted/").values()]

    def remove(self, person: str) -> dict[str, str]:
        trusted = self._trusted(person_id(person))
        if trusted is None:
            raise NotFoundError(f"You do not trust {person}. `kovacs trust list` shows whom you do.")
        self.host.storage.delete(f"trusted/{trusted.id}")
        return _describe(trusted)

    def _holder(self, card: str) -> Credential:
        holder = Credential.parse(self.host.read_card(card).credential)
        if holder.id == self.host.id:
            raise InvalidInputError("This card bears your own id. Give yours to others, and add theirs.")
        known = self._trusted(holder.id)
        if known and known.key != holder.key:
            raise RefusedError(_second_key(known))
        return holder

    def _trusted(self, person: str) -> Credential | None:
        raw = self.host.storage.get(f"trusted/{person}")
        return Credential.parse(raw) if raw else None


def _describe(credential: Credential) -> dict[str, str]:
    return {"id": credential.id, "name": credential.name, "fingerprint": credential.fingerprint}


def _second_key(known: Credential) -> str:
    return (
        f"WARNING: a second key claims to be {known.id}. Someone may be posing as them. If they tell you in person "
        f"that they have a new node, run `kovacs trust remove {known.id}` and add their new card."
    )
