"""A company's signed profile, as bytes and as text. What its settings may say is decided in `profile/joinable.py`."""

import hashlib
import re
from collections.abc import Iterable
from dataclasses import dataclass

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from google.protobuf.message import DecodeError

from kovacs_core.crypto.derive import labelled, with_lengths
from kovacs_core.plugin.ed25519 import load_public_key
from kovacs_core.plugin.errors import InvalidInputError, LimitError
from kovacs_core.plugin.wording import Text
from kovacs_core.proto import company_pb2 as pb
from kovacs_core.protocol import armour
from kovacs_core.protocol.key_history import MAX_TIME_MS, Side, fingerprint_of

VERSION = 1
MAX_SETTINGS_BYTES = 64 * 1024
MAX_SERIAL = 2000
MAX_URL_CHARS = 512
MAX_WITHDRAWN = 200
MAX_SIGNED_BYTES = 160 * 1024
LABEL = "KOVACS PROFILE"
_NEW_ONE = Text("Ask your company for a new one.")


@dataclass(frozen=True)
class SignedProfile:
    """Signed by `key`. Whether that is the company's key is for the caller to check."""

    raw: bytes
    key: bytes
    body: pb.ProfileBody
    digest: bytes

    @classmethod
    def sign(
        cls,
        key: Ed25519PrivateKey,
        settings: str,
        url: str,
        predecessor: "SignedProfile | None",
        now_ms: int,
        withdraw: Iterable[str] = (),
    ) -> "SignedProfile":
        history = [*predecessor.body.history, predecessor.digest] if predecessor else []
        body = pb.ProfileBody(serial=len(history) + 1, history=history, time_ms=now_ms, settings=settings, url=url)
        body.withdrawn.extend(sorted({*withdraw, *(predecessor.withdrawn if predecessor else ())}))
        public, raw = key.public_key().public_bytes_raw(), body.SerializeToString()
        signed = pb.SignedProfile(version=VERSION, key=public, body=raw, signature=key.sign(_to_sign(public, raw)))
        return cls.from_bytes(signed.SerializeToString())

    @classmethod
    def from_bytes(cls, raw: bytes) -> "SignedProfile":
        if len(raw) > MAX_SIGNED_BYTES:
            raise too_large()
        try:
            signed = pb.SignedProfile.FromString(raw)
            if signed.version > VERSION:
                raise InvalidInputError(
                    "The signed profile has the newer format {version}. | Update Kovacs.", signed.version
                )
            load_public_key(signed.key).verify(signed.signature, _to_sign(signed.key, signed.body))
            body = pb.ProfileBody.FromString(signed.body)
        except (DecodeError, ValueError, InvalidSignature):
            raise damaged() from None
        if len(body.settings.encode()) > MAX_SETTINGS_BYTES or body.serial > MAX_SERIAL:
            raise too_large()
        if not (
            signed.version == VERSION
            and body.serial == len(body.history) + 1
            and all(len(each) == 32 for each in body.history)
            and body.time_ms < MAX_TIME_MS
            and len(body.url) <= MAX_URL_CHARS
            and len(body.withdrawn) <= MAX_WITHDRAWN
            and all(re.fullmatch("([0-9A-F]{4} ){9}[0-9A-F]{4}", each) for each in body.withdrawn)
        ):
            raise damaged()
        signed.DiscardUnknownFields()
        digest = hashlib.sha256(_to_sign(signed.key, signed.body)).digest()
        return cls(signed.SerializeToString(), signed.key, body, digest)

    @classmethod
    def from_text(cls, text: str) -> "SignedProfile":
        try:
            blocks = armour.blocks(text, LABEL)
        except ValueError:
            raise damaged() from None
        if not blocks:
            raise InvalidInputError(
                Text(
                    "This is no signed profile. | Ask your company for its link or file. "
                    "$ `kovacs company sign` makes it."
                )
            )
        if len(blocks) > 1:
            raise InvalidInputError("This file holds {count} signed profiles. | Keep the latest alone.", len(blocks))
        return cls.from_bytes(blocks[0])

    def text(self) -> str:
        return armour.block(self.raw, LABEL)

    @property
    def serial(self) -> int:
        return self.body.serial

    @property
    def withdrawn(self) -> frozenset[str]:
        """The fingerprints of authorities' keys that vouch for nothing any more, not even for the past."""
        return frozenset(self.body.withdrawn)

    @property
    def fingerprint(self) -> str:
        return fingerprint_of(Side.COMPANY, [self.key])

    def follows(self, other: "SignedProfile") -> bool:
        """Whether `other` is this version, or one of its ancestors."""
        return [*self.body.history, self.digest][other.serial - 1 : other.serial] == [other.digest]

    def forks_from(self, other: "SignedProfile") -> bool:
        """Two such versions under one key prove that its holder has shown different profiles to different people."""
        return not (self.follows(other) or other.follows(self))


def _to_sign(key: bytes, body: bytes) -> bytes:
    return labelled("company-profile", with_lengths(key, body))


def too_large() -> LimitError:
    return LimitError(
        "The profile is too large. Its settings may have {most:,} bytes, and a key may sign {versions:,} versions.",
        MAX_SETTINGS_BYTES,
        MAX_SERIAL,
    )


def damaged() -> InvalidInputError:
    return InvalidInputError("The signed profile is damaged, or was changed after it was signed. {new_one}", _NEW_ONE)
