"""The W3C Bitstring Status List: one signed list of the revoked, for the whole company."""

import gzip
import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from joserfc.util import urlsafe_b64decode, urlsafe_b64encode
from pydantic import Field

from kovacs_core.plugin.identity import CLOCK_SKEW_SECONDS, CredentialError
from kovacs_core.plugin.support.claims import moment
from kovacs_core.plugin.wording import Text
from kovacs_idp import vc
from kovacs_idp.credential import STATUS_PATH, Credential
from kovacs_idp.pins import Pins
from kovacs_idp.tokens import Shape, malformed

MIN_BITS = 131_072
MAX_BITS = 8 << 20
MAX_TOKEN_BYTES = 128_000
KEPT_AFTER_EXPIRY_SECONDS = 86_400
"""Then the issuer clears a credential's bit. The list is stored with every usage, so it must not grow for ever."""
_WHAT = Text("status list")


class _Subject(Shape):
    type: Literal["BitstringStatusList"]
    purpose: vc.Revocation
    encoded: str = Field(alias="encodedList", pattern="^u")


class _Payload(vc.Envelope):
    id: str
    subject: _Subject = Field(alias="credentialSubject")


def sign(issuer: str, revoked: Iterable[int], size: int, start: float, end: float, key: Ed25519PrivateKey) -> str:
    bits = bytearray(size // 8)
    for index in revoked:
        bits[index // 8] |= 0x80 >> index % 8
    subject = {
        "id": f"{issuer}{STATUS_PATH}#list",
        "type": "BitstringStatusList",
        "statusPurpose": "revocation",
        "encodedList": "u" + urlsafe_b64encode(gzip.compress(bits, mtime=0)).decode(),
    }
    members = {"id": issuer + STATUS_PATH, "credentialSubject": subject}
    return vc.sign(vc.STATUS_LIST, issuer, start, end, members, key)


@dataclass(frozen=True)
class StatusList:
    raw: bytes
    start: float
    end: float
    bits: bytes

    @classmethod
    def verified(cls, raw: bytes, pins: Pins) -> "StatusList":
        token, payload = vc.parse(raw, vc.STATUS_LIST, _Payload, _WHAT)
        pins.require_signed(token, payload.issuer)
        inflater = zlib.decompressobj(wbits=31)
        try:
            bits = inflater.decompress(urlsafe_b64decode(payload.subject.encoded[1:].encode()), MAX_BITS // 8 + 1)
        except (ValueError, zlib.error):
            raise malformed(_WHAT) from None
        if not (inflater.eof and MIN_BITS <= 8 * len(bits) <= MAX_BITS and payload.id == pins.issuer + STATUS_PATH):
            raise malformed(_WHAT)
        return cls(raw, *payload.period, bits)

    def revokes(self, credential: Credential) -> bool:
        position, bit = divmod(credential.index, 8)
        return position < len(self.bits) and bool(self.bits[position] & 0x80 >> bit)

    def is_stale(self, at: float, max_age: float) -> bool:
        return at > min(self.end, self.start + max_age) + CLOCK_SKEW_SECONDS

    def require_good(self, credential: Credential, at: float, max_age: float = float("inf")) -> None:
        if self.revokes(credential):
            raise CredentialError("revoked", Text("The issuer has revoked the credential of {id}.", credential.id))
        forgotten = self.start > credential.end + KEPT_AFTER_EXPIRY_SECONDS
        if self.is_stale(at, max_age) or forgotten or credential.index >= 8 * len(self.bits):
            message = Text(
                "The status list of {start} cannot tell whether {id} was revoked by {moment}. "
                "$ A node gets the current list with `kovacs idp refresh`.",
                moment(self.start),
                credential.id,
                moment(at),
            )
            raise CredentialError("stale_status", message)
