"""The issuer that a node or a verifier of evidence trusts, and the anchor file that names it."""

import contextlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.identity import CredentialError
from kovacs_core.plugin.text import decode_text
from kovacs_core.plugin.wording import Text
from kovacs_idp import did_key
from kovacs_idp.tokens import Jwk, Token, algorithm_of, as_jwk

VERSION = 1


@dataclass(frozen=True)
class Pins:
    issuer: str
    """Empty if a file names only a key."""
    keys: Mapping[str, Jwk]

    @classmethod
    def of(cls, issuer: str, dids: Iterable[str]) -> "Pins":
        return cls(issuer, {did: as_jwk(did_key.decode_issuer_key(did)) for did in dids})

    @classmethod
    def from_anchors(cls, issuer: str, files: Iterable[bytes]) -> "Pins":
        """The keys that any of the files gives for this issuer. Other files are passed over."""
        found = [pins for pins in map(cls.read, files) if pins and pins.issuer in (issuer, "")]
        return cls(issuer, {did: key for pins in found for did, key in pins.keys.items()})

    @classmethod
    def read(cls, file: bytes) -> "Pins | None":
        """From an anchor file, or from a key alone, as a profile spells it."""
        with contextlib.suppress(InvalidInputError, ValueError, TypeError, KeyError, AttributeError, RecursionError):
            if (text := decode_text(file, Text("the anchor")).strip()).startswith("did:"):
                return cls.of("", [text])
            fields = json.loads(text)
            if fields["version"] == VERSION and fields["issuer"]:
                pins = cls.of(fields["issuer"], [key["kid"] for key in fields["keys"]])
                # A JOSE library reads `x` and `y`, so the file must not mean one key to it and another to us.
                if all(pins.keys[key["kid"]].get(name) == key.get(name) for key in fields["keys"] for name in "xy"):
                    return pins
        return None

    def anchor(self) -> dict[str, Any]:
        """A JSON Web Key Set."""
        keys = [{**key.as_dict(), "kid": did, "alg": algorithm_of(key), "use": "sig"} for did, key in self.keys.items()]
        return {"version": VERSION, "issuer": self.issuer, "keys": keys}

    def require_signed(self, token: Token, issuer: str) -> None:
        # `kid` only chooses among the pinned keys. If it is no did:key, such as a thumbprint, each is tried.
        named = token.header.kid.partition("#")[0]
        keys = [key for did, key in self.keys.items() if did == named or not named.startswith("did:key:")]
        if issuer != self.issuer or not keys:
            message = Text(
                "The {what} is from an issuer or an issuer's key that is not trusted here. "
                "If the company has a new key, ask its operator for it.",
                token.what,
            )
            raise CredentialError("unknown_issuer", message)
        token.require_signature(*keys)
