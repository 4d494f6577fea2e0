"""The council's approval of one version of the company's profile."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from kovacs_core.crypto.derive import labelled, with_lengths
from kovacs_core.proto import keys_pb2 as pb
from kovacs_core.protocol.key_history import MAX_TIME_MS, KeyHistory, Side, sign_with, verify
from kovacs_core.protocol.signed_profile import SignedProfile


@dataclass(frozen=True)
class Countersignature:
    """Signed by a current key of `council`. Whether the version names that council is for the caller to check."""

    version: SignedProfile
    company: KeyHistory
    """As far as the council has approved it."""
    council: KeyHistory
    serials: tuple[int, ...]
    """The versions in that one's history that were countersigned, and its own."""
    time_ms: int
    signature: pb.KeySignature

    @classmethod
    def sign(
        cls,
        key: Ed25519PrivateKey,
        version: SignedProfile,
        company: KeyHistory,
        council: KeyHistory,
        earlier: Iterable[int],
        now_ms: int,
    ) -> Self:
        serials = tuple(sorted({*earlier, version.serial}))
        unsigned = cls(version, company, council, serials, now_ms, pb.KeySignature())
        return replace(unsigned, signature=sign_with(key, unsigned._to_sign()))._checked()

    @classmethod
    def of(cls, message: pb.Countersignature, version: SignedProfile, company: KeyHistory) -> Self:
        """Raises ValueError. `company` may go on beyond what was approved."""
        if message.company_changes > len(company.changes):
            raise ValueError("an approved change of keys is missing")
        approved, council = company.up_to(message.company_changes), KeyHistory.of(Side.COUNCIL, message.council)
        return cls(version, approved, council, tuple(message.serials), message.time_ms, message.signature)._checked()

    def message(self) -> pb.Countersignature:
        return pb.Countersignature(
            profile=self.version.raw,
            council=self.council.message(),
            company_changes=len(self.company.changes),
            serials=self.serials,
            time_ms=self.time_ms,
            signature=self.signature,
        )

    def approves(self, version: SignedProfile) -> bool:
        """Whether that very version was countersigned, then or earlier."""
        return self.version.follows(version) and version.serial in self.serials

    def predates(self, version: SignedProfile) -> bool:
        """Whether that version is of this history, and from before there was a council."""
        return self.version.follows(version) and version.serial < self.serials[0]

    def _checked(self) -> Self:
        if not (
            self.serials[-1:] == (self.version.serial,)
            and list(self.serials) == sorted(set(self.serials) - {0})
            and self.time_ms < MAX_TIME_MS
            and self.version.key in self.company.keys
            and verify(self.signature, self._to_sign()) in self.council.keys
        ):
            raise ValueError("a countersignature that does not fit")
        return self

    def _to_sign(self) -> bytes:
        serials = b"".join(each.to_bytes(4) for each in self.serials)
        parts = self.version.digest, self.company.hashes[-1], self.council.hashes[-1], serials, self.time_ms.to_bytes(8)
        return labelled("countersignature", with_lengths(*parts))
