"""What a profile's file holds: the latest version, the last countersigned one, and both sides' changes of keys."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import Self

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from google.protobuf.message import DecodeError

from kovacs_core.crypto.derive import labelled
from kovacs_core.plugin.errors import InvalidInputError, RefusedError
from kovacs_core.plugin.wording import Text
from kovacs_core.profile.council import named_keys
from kovacs_core.proto import keys_pb2 as pb
from kovacs_core.protocol import armour, signed_profile
from kovacs_core.protocol.countersignature import Countersignature
from kovacs_core.protocol.key_history import KeyHistory, Side, public_of
from kovacs_core.protocol.signed_profile import SignedProfile

VERSION = 1
LABEL = "KOVACS KEYS"
MAX_BYTES = 3 * signed_profile.MAX_SIGNED_BYTES
MAX_FILE_BYTES = 4 * MAX_BYTES
"""Room for the text form in UTF-16."""
_HEADER = """\
This is a company's signed profile for Kovacs. To join, open Kovacs,
and paste the link that led here, or choose this file.
Dies ist das signierte Kovacs-Profil einer Firma. Öffnen Sie zum Beitreten Kovacs und fügen Sie den Link ein,
der hierher führte, oder wählen Sie diese Datei.
"""


@dataclass(frozen=True)
class ProfileBundle:
    """Sound in itself. Whether it is of one's own company and council is decided in `merging.py`."""

    latest: SignedProfile
    company: KeyHistory
    countersigned: Countersignature | None = None

    @classmethod
    def of(cls, version: SignedProfile) -> Self:
        """Of a company that has one key and no council, as far as one version can tell."""
        return cls(version, KeyHistory.begin(Side.COMPANY, [version.key]))

    @classmethod
    def from_bytes(cls, raw: bytes) -> Self:
        return cls._read(raw, None)

    @classmethod
    def from_peer(cls, raw: bytes, ours: KeyHistory) -> Self:
        """Another company's comes without its countersignature. That check reads TOML, which anyone can make slow."""
        return cls._read(raw, None, ours)

    @classmethod
    def from_text(cls, text: str) -> Self:
        latest = SignedProfile.from_text(text)
        try:
            blocks = armour.blocks(text, LABEL)
        except ValueError:
            raise signed_profile.damaged() from None
        if len(blocks) > 1:
            raise signed_profile.damaged()
        return cls._read(blocks[0], latest) if blocks else cls.of(latest)

    @cached_property
    def raw(self) -> bytes:
        return self._message().SerializeToString()

    @cached_property
    def digest(self) -> bytes:
        return digest_of(self.raw)

    @property
    def is_bare(self) -> bool:
        """It holds no more than its latest version, and its file is as release 0.2 wrote it."""
        return not (self.company.changes or self.countersigned)

    def text(self) -> str:
        rest = self._message()
        rest.ClearField("latest")
        return self.latest.text() + ("" if self.is_bare else armour.block(rest.SerializeToString(), LABEL))

    def file(self) -> bytes:
        """The text, after a few words for whoever opens it."""
        return (_HEADER + self.text()).encode()

    def countersign(self, key: Ed25519PrivateKey, council: KeyHistory, now_ms: int) -> Self:
        """The latest version, with the company's keys as they now stand."""
        if public_of(key) not in council.keys:
            raise RefusedError(Text("That key is not one of the council's current ones. | Use a current key."))
        if named_keys(self.latest) not in council.sets:
            raise RefusedError(
                "Version {serial} does not name this council's keys. | Give the company the council's lines for it.",
                self.latest.serial,
            )
        last, history = self.countersigned, self.latest.body.history
        # After a fork, an earlier serial may stand for a version that the council never saw.
        known = [*last.version.body.history, last.version.digest] if last else []
        serials = last.serials if last and council.follows(last.council) else ()
        earlier = [each for each in serials if history[each - 1 : each] == known[each - 1 : each]]
        signature = Countersignature.sign(key, self.latest, self.company, council, earlier, now_ms)
        return type(self)(self.latest, self.company, signature)

    def with_council(self, key: Ed25519PrivateKey, council: KeyHistory, now_ms: int) -> Self:
        """After the council has changed its keys: the same version, countersigned by one of the new ones."""
        if (last := self.countersigned) is None:
            return self
        again = Countersignature.sign(key, last.version, last.company, council, last.serials, now_ms)
        return type(self)(self.latest, self.company, again)

    def _message(self) -> pb.ProfileBundle:
        message = pb.ProfileBundle(version=VERSION, latest=self.latest.raw, company=self.company.message())
        if self.countersigned:
            message.countersignature.CopyFrom(self.countersigned.message())
            if self.countersigned.version.digest == self.latest.digest:
                message.countersignature.ClearField("profile")
        message.DiscardUnknownFields()
        return message

    @classmethod
    def _read(cls, raw: bytes, latest: SignedProfile | None, ours: KeyHistory | None = None) -> Self:
        if len(raw) > MAX_BYTES:
            raise signed_profile.too_large()
        try:
            message = pb.ProfileBundle.FromString(raw)
            if message.version > VERSION:
                raise InvalidInputError(
                    "The signed profile has the newer format {version}. | Update Kovacs.", message.version
                )
            latest = latest or SignedProfile.from_bytes(message.latest)
            company = KeyHistory.of(Side.COMPANY, message.company)
            if message.version != VERSION or len(company.sets[0]) != 1 or latest.key not in company.keys:
                raise ValueError("a version that none of the company's keys has signed")
            if not message.HasField("countersignature") or (ours and not ours.all_keys & company.all_keys):
                return cls(latest, company)
            other = message.countersignature.profile
            version = SignedProfile.from_bytes(other) if other else latest
            signature = Countersignature.of(message.countersignature, version, company)
            if named_keys(version) not in signature.council.sets or version.serial > latest.serial:
                raise ValueError("a countersignature by a council that the version does not name")
        except (DecodeError, ValueError):
            raise signed_profile.damaged() from None
        return cls(latest, company, signature)


def digest_of(raw: bytes) -> bytes:
    return hashlib.sha256(labelled("profile-bundle", raw)).digest()
