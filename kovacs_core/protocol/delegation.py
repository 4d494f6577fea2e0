"""The council's signature on its node's own keys, and on the origin of its record."""

import re
from dataclasses import dataclass
from typing import Self

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from google.protobuf.message import DecodeError

from kovacs_core.crypto.derive import labelled
from kovacs_core.plugin.ed25519 import load_public_key
from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.wording import Text
from kovacs_core.proto import keys_pb2 as pb
from kovacs_core.protocol.key_history import MAX_TIME_MS, sign_with, verify

VERSION = 1
MAX_BYTES = 1024
_ORIGIN = re.compile("[A-Za-z0-9./:_-]{1,128}")


@dataclass(frozen=True)
class Delegation:
    """Signed by `key`. Whether that is the council's is for the caller to check."""

    raw: bytes
    key: bytes
    body: pb.DelegationBody

    @classmethod
    def sign(cls, key: Ed25519PrivateKey, body: pb.DelegationBody) -> Self:
        raw = body.SerializeToString()
        signed = pb.Delegation(version=VERSION, body=raw, signature=sign_with(key, _to_sign(raw)))
        return cls.from_bytes(signed.SerializeToString())

    @classmethod
    def from_bytes(cls, raw: bytes) -> Self:
        try:
            signed = pb.Delegation.FromString(raw if len(raw) <= MAX_BYTES else b"")
            if signed.version > VERSION:
                raise InvalidInputError(
                    "The council's record has the newer format {version}. | Update Kovacs.", signed.version
                )
            key = verify(signed.signature, _to_sign(signed.body))
            body = pb.DelegationBody.FromString(signed.body)
            load_public_key(body.log_key)
            load_public_key(body.cosigner_key)
            if not (
                signed.version == VERSION
                and _ORIGIN.fullmatch(body.origin)
                and len(body.sealing_key) == 32
                and body.began_ms < MAX_TIME_MS
            ):
                raise ValueError("a field out of bounds")
        except (DecodeError, ValueError):
            raise InvalidInputError(Text("The council's signature on its record's keys is damaged.")) from None
        signed.DiscardUnknownFields()
        return cls(signed.SerializeToString(), key, body)


def _to_sign(body: bytes) -> bytes:
    return labelled("delegation", body)
