"""The JWTs of this scheme: credentials, status lists and enrolment requests."""

import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey
from joserfc import jws
from joserfc.errors import JoseError
from joserfc.jwa import JWSAlgModel
from joserfc.jwk import ECKey, OKPKey
from pydantic import BaseModel, ConfigDict, ValidationError

from kovacs_core.plugin.identity import CredentialError
from kovacs_core.plugin.wording import Text
from kovacs_idp import did_key

Jwk = OKPKey | ECKey
_ALGORITHM_OF_CURVE = {"Ed25519": "Ed25519", "P-256": "ES256", "P-384": "ES384"}
_ALGORITHMS = (*_ALGORITHM_OF_CURVE.values(), "EdDSA")


def _fully_specified(algorithm: str) -> str:
    """`EdDSA` is the older name, which leaves the curve to the key (RFC 9864). Our keys have only one."""
    return "Ed25519" if algorithm == "EdDSA" else algorithm


class _Registry(jws.JWSRegistry):
    def get_alg(self, name: str) -> JWSAlgModel:
        return super().get_alg(_fully_specified(name))


_REGISTRY = _Registry(algorithms=_ALGORITHMS, strict_check_header=False)


class Shape(BaseModel):
    """The members of a JSON object that we rely on."""

    model_config = ConfigDict(strict=True, frozen=True, allow_inf_nan=False)


ShapeT = TypeVar("ShapeT", bound=Shape)


def sign(kind: str, payload: Mapping[str, Any], key: Ed25519PrivateKey) -> str:
    # Release 0.1.0 takes no other header: neither `EdDSA`, nor `cty`, nor a fragment in `kid`.
    header = {"alg": "Ed25519", "typ": kind, "kid": did_key.encode(key.public_key())}
    content = json.dumps(payload, separators=(",", ":"))
    return jws.serialize_compact(header, content, OKPKey.import_key(key), registry=_REGISTRY)


def as_jwk(key: did_key.IssuerKey) -> Jwk:
    return OKPKey.import_key(key) if isinstance(key, Ed25519PublicKey) else ECKey.import_key(key)


def algorithm_of(key: Jwk) -> str:
    return _ALGORITHM_OF_CURVE[key.curve_name]


class Header(Shape):
    # No other member: nothing in a header may bring a key, or change what is signed.
    model_config = ConfigDict(extra="forbid")

    alg: str
    kid: str = ""
    typ: str = ""
    cty: str = ""
    iss: str | None = None


@dataclass(frozen=True)
class Token:
    """Taken apart, but not yet believed."""

    what: str
    header: Header
    parts: jws.CompactSignature

    @classmethod
    def parse(cls, raw: bytes, what: str, types: Collection[str], content_types: Collection[str] = ("",)) -> "Token":
        """Among the media types, the empty one allows a header without that member."""
        try:
            parts = jws.extract_compact(raw, registry=_REGISTRY)
            if (algorithm := parts.headers()["alg"]) not in _ALGORITHMS:
                message = Text(
                    "The {what} uses the algorithm {algorithm!r}, not one of {algorithms}.",
                    what,
                    str(algorithm)[:20],
                    ", ".join(_ALGORITHMS),
                )
                raise CredentialError("bad_algorithm", message)
            header = Header.model_validate(parts.headers())
            if _media_type(header.typ) in types and _media_type(header.cty) in content_types:
                return cls(what, header, parts)
        except (JoseError, ValueError, TypeError, KeyError, RecursionError):
            pass
        raise malformed(what)

    def payload(self, shape: type[ShapeT]) -> ShapeT:
        try:
            return shape.model_validate_json(self.parts.payload)
        except ValidationError:
            raise malformed(self.what) from None

    def require_signature(self, *keys: Jwk) -> None:
        """By one of the keys. Each key has one algorithm, whatever the header asks for."""
        fitting = [key for key in keys if algorithm_of(key) == _fully_specified(self.header.alg)]
        if not fitting:
            message = Text(
                "The {what} uses the algorithm {alg}, which is not that of its signer's key.",
                self.what,
                self.header.alg,
            )
            raise CredentialError("bad_algorithm", message)
        if not any(jws.validate_compact(self.parts, key, registry=_REGISTRY) for key in fitting):
            raise CredentialError(
                "bad_signature", Text("The {what} was changed after it was signed, or is forged.", self.what)
            )


def _media_type(name: str) -> str:
    """Case does not matter, and the prefix may be left out (RFC 7515, 4.1.9)."""
    return name.lower().removeprefix("application/")


def malformed(what: str) -> CredentialError:
    return CredentialError("malformed", Text("This is no {what} that this Kovacs can read. | Ask for a new one.", what))
