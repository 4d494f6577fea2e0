"""An owner's contribution to a sum: her figure plus a mask for the consumer, and that mask sealed to the council.

Either part alone is random. docs/protocol.md gives the bytes.
"""

import hashlib
import secrets
from collections.abc import Iterable
from dataclasses import dataclass, field
from decimal import Decimal
from functools import lru_cache
from typing import Self

from cryptography.exceptions import InvalidSignature, InvalidTag
from cryptography.hazmat.primitives import hpke
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey

from kovacs_core.crypto.derive import labelled, with_lengths
from kovacs_core.model.statistic import ContributionName, Period, Statistic, from_fixed, to_fixed
from kovacs_core.plugin.ed25519 import load_public_key

VERSION = 1
MODULUS = 1 << 64
SEAL_BYTES = 32 + (8 + 1 + 32 + 64) + 16
_HPKE = hpke.Suite(hpke.KEM.X25519, hpke.KDF.HKDF_SHA256, hpke.AEAD.AES_256_GCM)


@lru_cache(maxsize=1024)
def definition_of(statistic: Statistic) -> bytes:
    """The hash of all that decides a figure, or protects it. A new name, title or audience changes nothing."""
    texts = (each.encode() for each in (statistic.dataset, statistic.value, statistic.time, statistic.per))
    numbers = (to_fixed(statistic.low), to_fixed(statistic.high), statistic.min_group)
    parts = with_lengths(*texts, *(each.to_bytes(8, signed=True) for each in numbers))
    return hashlib.sha256(labelled("statistic", parts)).digest()


def name_of(statistic: Statistic, period: Period, purpose: str = "") -> ContributionName:
    return ContributionName(statistic.dataset, statistic.name, period, definition_of(statistic)[:16].hex(), purpose)


@dataclass(frozen=True)
class Binding:
    """Whose seal it is, and for what. It opens under no other binding."""

    owner: str
    period: Period
    definition: bytes

    def to_bytes(self, sealing_key: X25519PublicKey) -> bytes:
        return with_lengths(
            sealing_key.public_bytes_raw(), self.owner.encode(), str(self.period).encode(), self.definition
        )


@dataclass(frozen=True)
class Mask:
    """What the council finds in a seal."""

    value: int = field(repr=False)
    has_rows: bool = field(repr=False)

    @classmethod
    def draw(cls, *, has_rows: bool) -> Self:
        return cls(secrets.randbits(64), has_rows)

    def to_bytes(self) -> bytes:
        return self.value.to_bytes(8) + bytes([self.has_rows])


@dataclass(frozen=True)
class Contribution:
    masked: int
    seal: bytes

    @classmethod
    def make(cls, figure: Decimal, mask: Mask, binding: Binding, key: Ed25519PrivateKey, sealing_key: bytes) -> Self:
        """The signature lies inside the seal, so a consumer holds nothing that shows the owner's key."""
        council = X25519PublicKey.from_public_bytes(sealing_key)
        bound = binding.to_bytes(council)
        signature = key.sign(labelled("contribution", bound + mask.to_bytes()))
        content = mask.to_bytes() + key.public_key().public_bytes_raw() + signature
        return cls((to_fixed(figure) + mask.value) % MODULUS, _HPKE.encrypt(content, council, labelled("seal", bound)))

    @classmethod
    def from_bytes(cls, raw: bytes) -> Self:
        """Raises ValueError."""
        if len(raw) != 9 + SEAL_BYTES or raw[0] != VERSION:
            raise ValueError("no contribution of this version")
        return cls(int.from_bytes(raw[1:9]), raw[9:])

    def to_bytes(self) -> bytes:
        return bytes([VERSION]) + self.masked.to_bytes(8) + self.seal


def open_seal(seal: bytes, binding: Binding, sealing_key: X25519PrivateKey) -> tuple[Mask, bytes]:
    """The mask, and the key that signed it. The caller must check that it is the owner's. Raises ValueError."""
    if len(seal) != SEAL_BYTES:
        raise ValueError("a seal of the wrong size")
    bound = binding.to_bytes(sealing_key.public_key())
    try:
        content = _HPKE.decrypt(seal, sealing_key, labelled("seal", bound))
        mask, key, signature = content[:9], content[9:41], content[41:]
        load_public_key(key).verify(signature, labelled("contribution", bound + mask))
    except (InvalidTag, InvalidSignature):
        raise ValueError("a seal that is not for this council, or not signed") from None
    if mask[8] > 1:
        raise ValueError("a flag that is neither 0 nor 1")
    return Mask(int.from_bytes(mask[:8]), bool(mask[8])), key


def sum_of_masks(masks: Iterable[Mask]) -> int:
    return sum(each.value for each in masks) % MODULUS


def total_of(contributions: Iterable[Contribution], masks: int) -> Decimal:
    """The sum of the figures, given the council's sum of the masks."""
    total = (sum(each.masked for each in contributions) - masks) % MODULUS
    return from_fixed(total - MODULUS if total >= MODULUS // 2 else total)
