"""Revolori's keys and identity cards, and the credential that carries such a card."""

import base64
import contextlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.padding import PKCS1v15
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPublicKey
from cryptography.hazmat.primitives.hashes import SHA256

from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.identity import Claim, CredentialError
from kovacs_core.plugin.support import rsa
from kovacs_core.plugin.support.claims import fingerprint, vouched_id
from kovacs_core.plugin.text import decode_text
from kovacs_core.plugin.wording import Text

VERSION = 1
_UNREADABLE = (ValueError, TypeError, KeyError, RecursionError)


def key_fields(key: RSAPublicKey) -> dict[str, int]:
    numbers = key.public_numbers()
    return {"N": numbers.n, "E": numbers.e}


def _key(fields: Any) -> RSAPublicKey:
    """Revolori signs a missing or tiny key without a look, and anyone could sign for those."""
    if not isinstance(fields, dict) or type(fields.get("N")) is not int or type(fields.get("E")) is not int:
        raise CredentialError("missing_key", Text("The identity card names no key. Its holder must enrol again."))
    return rsa.strong_key(fields["N"], fields["E"])


def read_server_key(raw: bytes) -> RSAPublicKey | None:
    """From a saved reply of `GET /key/show`."""
    with contextlib.suppress(*_UNREADABLE, InvalidInputError, CredentialError):
        return _key(json.loads(decode_text(raw, Text("the key"))))
    return None


@dataclass(frozen=True)
class IdentityCard:
    content: bytes
    signature: bytes
    id: str
    key: RSAPublicKey

    @classmethod
    def from_reply(cls, reply: Mapping[str, Any]) -> "IdentityCard":
        with contextlib.suppress(*_UNREADABLE):
            content, signature = (base64.b64decode(reply[name], validate=True) for name in ("content", "signature"))
            fields = json.loads(content)
            if isinstance(fields["ssoid"], str):
                return cls(content, signature, vouched_id(fields["ssoid"]), _key(fields.get("public_key")))
        raise _malformed()

    @classmethod
    def parse(cls, credential: bytes) -> "IdentityCard":
        with contextlib.suppress(*_UNREADABLE):
            fields = json.loads(credential)
            if fields["version"] == VERSION:
                return cls.from_reply(fields)
        raise _malformed()

    def encode(self) -> bytes:
        content, signature = (base64.b64encode(part).decode() for part in (self.content, self.signature))
        return json.dumps({"version": VERSION, "content": content, "signature": signature}).encode()

    def require_signed(self, server_keys: Iterable[RSAPublicKey]) -> None:
        for key in server_keys:
            with contextlib.suppress(InvalidSignature):
                return key.verify(self.signature, self.content, PKCS1v15(), SHA256())
        raise CredentialError(
            "unknown_issuer", Text("No Revolori that is trusted here signed the card of {id}.", self.id)
        )

    @property
    def claim(self) -> Claim:
        return Claim(self.id, "", fingerprint(self.key))


def _malformed() -> CredentialError:
    return CredentialError("malformed", Text("This is no Revolori identity card that this Kovacs can read."))
