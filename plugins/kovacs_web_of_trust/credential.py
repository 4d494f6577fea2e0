"""The credential: an id, a display name and an Ed25519 key, as JSON."""

import hashlib
import json
import re
from dataclasses import dataclass

from kovacs_core.plugin.ed25519 import load_public_key
from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.identity import Claim, CredentialError
from kovacs_core.plugin.names import person_id

VERSION = 1
_MAX_NAME_CHARS = 100


@dataclass(frozen=True)
class Credential:
    id: str
    name: str
    key: bytes

    @classmethod
    def parse(cls, raw: bytes) -> "Credential":
        try:
            fields = json.loads(raw)
            credential = cls(fields["id"], fields["name"], bytes.fromhex(fields["key"]))
            load_public_key(credential.key)
            sound = person_id(credential.id) == credential.id and len(credential.name.encode()) <= 4 * _MAX_NAME_CHARS
            if sound and fields["version"] == VERSION:
                return credential
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError, InvalidInputError):
            pass
        raise CredentialError("malformed", "This is no web-of-trust credential that this Kovacs can read.")

    def encode(self) -> bytes:
        return json.dumps({"version": VERSION, "id": self.id, "name": self.name, "key": self.key.hex()}).encode()

    @property
    def fingerprint(self) -> str:
        """160 bits over the id as well as the key, so that comparing it settles both."""
        digest = hashlib.sha256(b"kovacs/web-of-trust/1/fingerprint\0" + self.key + self.id.encode()).hexdigest()
        return " ".join(re.findall("....", digest[:40].upper()))

    def has_fingerprint(self, typed: str) -> bool:
        return re.sub(r"[\s:-]", "", typed).upper() == self.fingerprint.replace(" ", "")

    @property
    def claim(self) -> Claim:
        return Claim(self.id, self.name, self.fingerprint)
