"""The credential, which binds an id and a display name to a node's did:key."""

from dataclasses import dataclass
from typing import Literal

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey
from pydantic import Field

from kovacs_core.plugin.identity import Claim
from kovacs_core.plugin.support.claims import MAX_NAME_CHARS, fingerprint, require_current, vouched_id
from kovacs_core.plugin.wording import Text
from kovacs_idp import did_key, vc
from kovacs_idp.pins import Pins
from kovacs_idp.tokens import Shape, malformed

STATUS_PATH = "/v1/status"
_WHAT = Text("idp credential")


class _Subject(Shape):
    id: str
    email: str
    name: str = Field(max_length=MAX_NAME_CHARS)


class _Status(Shape):
    type: Literal["BitstringStatusListEntry"]
    purpose: vc.Revocation
    index: str = Field(alias="statusListIndex", pattern=r"^[0-9]{1,9}$")
    url: str = Field(alias="statusListCredential")
    size: Literal[1] = Field(1, alias="statusSize")


class _Payload(vc.Envelope):
    sub: str | None = None
    subject: _Subject = Field(alias="credentialSubject")
    status: _Status = Field(alias="credentialStatus")


@dataclass(frozen=True)
class Credential:
    issuer: str
    id: str
    name: str
    key: Ed25519PublicKey
    start: float
    end: float
    index: int
    """Its bit in the issuer's status list."""

    @classmethod
    def read(cls, raw: bytes) -> "Credential":
        return cls._from(vc.parse(raw, vc.IDENTITY, _Payload, _WHAT)[1])

    @classmethod
    def verified(cls, raw: bytes, pins: Pins, at: float) -> "Credential":
        """Checked for all but revocation."""
        token, payload = vc.parse(raw, vc.IDENTITY, _Payload, _WHAT)
        credential = cls._from(payload)
        pins.require_signed(token, credential.issuer)
        require_current(Text("The credential of {id}", credential.id), credential.start, credential.end, at)
        return credential

    @classmethod
    def _from(cls, payload: _Payload) -> "Credential":
        subject, status = payload.subject, payload.status
        try:
            key, person = did_key.decode(subject.id), vouched_id(subject.email)
        except ValueError:
            raise malformed(_WHAT) from None
        if status.url != payload.issuer + STATUS_PATH or payload.sub not in (None, subject.id):
            raise malformed(_WHAT)
        start, end = payload.period
        return cls(payload.issuer, person, subject.name, key, start, end, int(status.index))

    def sign(self, issuer_key: Ed25519PrivateKey) -> str:
        did = did_key.encode(self.key)
        members = {
            "credentialSubject": {"id": did, "email": self.id, "name": self.name},
            "credentialStatus": {
                "type": "BitstringStatusListEntry",
                "statusPurpose": "revocation",
                "statusListIndex": str(self.index),
                "statusListCredential": self.issuer + STATUS_PATH,
            },
            "sub": did,
        }
        return vc.sign(vc.IDENTITY, self.issuer, self.start, self.end, members, issuer_key)

    @property
    def claim(self) -> Claim:
        return Claim(self.id, self.name, fingerprint(self.key), self.end)
