"""The JWTs that this scheme signs itself."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey
from joserfc import jws
from joserfc.errors import JoseError
from joserfc.jwk import OKPKey
from pydantic import BaseModel, ConfigDict, ValidationError

from kovacs_core.plugin.identity import CredentialError
from kovacs_idp import did_key

ALGORITHMS = ("Ed25519",)
_REGISTRY = jws.JWSRegistry(algorithms=ALGORITHMS)


class Shape(BaseModel):
    """The members of a JSON object that we rely on."""

    model_config = ConfigDict(strict=True, frozen=True, allow_inf_nan=False)


ShapeT = TypeVar("ShapeT", bound=Shape)


def sign(kind: str, payload: Mapping[str, Any], key: Ed25519PrivateKey) -> str:
    header = {"alg": ALGORITHMS[0], "typ": kind, "kid": did_key.encode(key.public_key())}
    content = json.dumps(payload, separators=(",", ":"))
    return jws.serialize_compact(header, content, OKPKey.import_key(key), registry=_REGISTRY)


def as_jwk(key: Ed25519PublicKey) -> OKPKey:
    return OKPKey.import_key(key)


@dataclass(frozen=True)
class Token:
    """Taken apart, but not yet believed."""

    what: str
    signer: str
    parts: jws.CompactSignature

    @classmethod
    def parse(cls, raw: bytes, kind: str, what: str) -> "Token":
        try:
            parts = jws.extract_compact(raw, registry=_REGISTRY)
            header = parts.headers()
            if header["alg"] not in ALGORITHMS:
                message = f"The {what} uses the algorithm {str(header['alg'])[:20]!r}. Only Ed25519 is accepted."
                raise CredentialError("bad_algorithm", message)
            # No other member: nothing in a header may name a key, or change what is signed.
            if header.keys() == {"alg", "typ", "kid"} and header["typ"] == kind and isinstance(header["kid"], str):
                return cls(what, header["kid"], parts)
        except (JoseError, ValueError, TypeError, KeyError, RecursionError):
            pass
        raise malformed(what)

    def payload(self, shape: type[ShapeT]) -> ShapeT:
        try:
            return shape.model_validate_json(self.parts.payload)
        except ValidationError:
            raise malformed(self.what) from None

    def require_signature(self, key: OKPKey) -> None:
        if not jws.validate_compact(self.parts, key, registry=_REGISTRY):
            raise CredentialError("bad_signature", f"The {self.what} was changed after it was signed, or is forged.")


def malformed(what: str) -> CredentialError:
    return CredentialError("malformed", f"This is no {what} that this Kovacs can read. Ask for a new one.")
