"""A person's id together with a public key: what is trusted, certified and revoked."""

import hashlib
import re
from functools import lru_cache

from cryptography.exceptions import InvalidSignature

from kovacs_core.plugin.ed25519 import load_public_key
from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.names import person_id


class Key(str):
    """`ID HEX`. It is a string because a string keeps its hash, and a walk through the web is all look-ups."""

    __slots__ = ()

    @staticmethod
    @lru_cache(maxsize=16_384)  # So that the many statements about one key share one object.
    def of(person: str, public: str) -> "Key":
        """Raise ValueError unless both parts are sound and in their one spelling."""
        try:
            sound = person_id(person) == person and re.fullmatch("[0-9a-f]{64}", public)
        except InvalidInputError:
            sound = False
        if not sound:
            raise ValueError("not an id and a key")
        load_public_key(bytes.fromhex(public))
        return Key(f"{person} {public}")

    @property
    def id(self) -> str:
        return self[:-65]

    @property
    def public(self) -> str:
        return self[-64:]

    @property
    def fingerprint(self) -> str:
        """160 bits over the id as well as the key, so that comparing it settles both."""
        hashed = b"kovacs/web-of-trust/1/fingerprint\0" + bytes.fromhex(self.public) + self.id.encode()
        return " ".join(re.findall("....", hashlib.sha256(hashed).hexdigest()[:40].upper()))

    def has_fingerprint(self, typed: str) -> bool:
        return re.sub(r"[\s:-]", "", typed).upper() == self.fingerprint.replace(" ", "")

    def signed(self, message: bytes, signature: bytes) -> bool:
        try:
            load_public_key(bytes.fromhex(self.public)).verify(signature, message)
        except InvalidSignature:
            return False
        return True
