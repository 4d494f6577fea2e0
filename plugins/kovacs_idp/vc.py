"""The envelope of a W3C Verifiable Credential 2.0, secured as a JWT."""

from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Annotated, Any, Literal

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from pydantic import AwareDatetime, Field

from kovacs_idp import tokens

MEDIA_TYPE = "vc+jwt"
_CONTEXT = ["https://www.w3.org/ns/credentials/v2", "https://www.w3.org/ns/credentials/undefined-terms/v2"]
_Time = Annotated[AwareDatetime, Field(gt=datetime(2000, 1, 1, tzinfo=UTC), lt=datetime(9000, 1, 1, tzinfo=UTC))]
Revocation = Annotated[Literal["revocation"], Field(alias="statusPurpose")]


class Envelope(tokens.Shape):
    issuer: str
    valid_from: _Time = Field(alias="validFrom")
    valid_until: _Time = Field(alias="validUntil")


def sign(kind: str, issuer: str, start: float, end: float, members: Mapping[str, Any], key: Ed25519PrivateKey) -> str:
    payload = {
        "@context": _CONTEXT,
        "type": ["VerifiableCredential", kind],
        "issuer": issuer,
        "validFrom": _stamp(start),
        "validUntil": _stamp(end),
        **members,
        # Repeated for libraries that know JWTs alone.
        "iss": issuer,
        "iat": int(start),
        "exp": int(end),
    }
    return tokens.sign(MEDIA_TYPE, payload, key)


def _stamp(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat().replace("+00:00", "Z")
