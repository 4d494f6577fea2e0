"""The keys of a company or of its council, and how they have changed since the first."""

import enum
import hashlib
import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, Self

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from kovacs_core.crypto.derive import labelled, with_lengths
from kovacs_core.plugin.ed25519 import load_public_key
from kovacs_core.plugin.errors import InvalidInputError, LimitError
from kovacs_core.plugin.wording import Text
from kovacs_core.proto import keys_pb2 as pb

MAX_KEYS = 4
MAX_CHANGES = 50
MAX_TIME_MS = 1 << 45


class Side(enum.StrEnum):
    COMPANY = "company"
    COUNCIL = "council"


def public_of(key: Ed25519PrivateKey) -> bytes:
    return key.public_key().public_bytes_raw()


def sign_with(key: Ed25519PrivateKey, message: bytes) -> pb.KeySignature:
    return pb.KeySignature(key=public_of(key), signature=key.sign(message))


def verify(signature: pb.KeySignature, message: bytes) -> bytes:
    """Returns the key, or raises ValueError."""
    try:
        load_public_key(signature.key).verify(signature.signature, message)
    except InvalidSignature:
        raise ValueError("a wrong signature") from None
    return signature.key


def fingerprint_of(side: Side | Literal["contribution"], keys: Iterable[bytes]) -> str:
    """160 bits of a hash, in groups of four. A company's is of one key, and a council's of all that it has."""
    digest = hashlib.sha256(labelled(f"{side}-key", b"".join(sorted(keys)))).hexdigest()
    return " ".join(re.findall("....", digest[:40].upper()))


@dataclass(frozen=True)
class KeyHistory:
    """Every change is checked. Whether the first keys are the right ones is for the caller to decide."""

    side: Side
    sets: tuple[tuple[bytes, ...], ...]
    hashes: tuple[bytes, ...]
    """One for each set. It covers all sets up to that one."""
    changes: tuple[pb.KeyChange, ...] = ()

    @classmethod
    def begin(cls, side: Side, keys: Iterable[bytes]) -> Self:
        """Raises ValueError for keys that will not do."""
        first = _checked(sorted(keys))
        return cls(side, (first,), (_hash(labelled(f"{side}-first-keys", b"".join(first))),))

    @classmethod
    def of(cls, side: Side, message: pb.KeyHistory) -> Self:
        """Raises ValueError."""
        if len(message.changes) > MAX_CHANGES:
            raise ValueError("too many changes of keys")
        history = cls.begin(side, _checked(message.first))
        for change in message.changes:
            history = history._then(change)
        return history

    def message(self) -> pb.KeyHistory:
        return pb.KeyHistory(first=self.sets[0], changes=self.changes)

    @property
    def keys(self) -> tuple[bytes, ...]:
        """The current ones. Any one of them signs."""
        return self.sets[-1]

    @property
    def all_keys(self) -> frozenset[bytes]:
        """The current and the former ones."""
        return frozenset(key for keys in self.sets for key in keys)

    @property
    def fingerprints(self) -> tuple[str, ...]:
        """All that a link may carry, oldest first."""
        groups = self.sets if self.side is Side.COUNCIL else [[key] for keys in self.sets for key in keys]
        return tuple(fingerprint_of(self.side, each) for each in groups)

    def changed(self, keys: Collection[bytes], signers: Iterable[Ed25519PrivateKey], now_ms: int) -> Self:
        """`signers` must have one of the current keys, and each key that is new."""
        if len(self.changes) == MAX_CHANGES or len(set(keys)) > MAX_KEYS:
            raise LimitError(
                "There can be {keys} keys at a time, and {changes} changes of them.", MAX_KEYS, MAX_CHANGES
            )
        change = pb.KeyChange(keys=sorted(set(keys)), time_ms=now_ms)
        by_key = {public_of(each): each for each in signers}
        change.signatures.extend(sign_with(by_key[key], self._to_sign(change)) for key in sorted(by_key))
        try:
            return self._then(change)
        except ValueError:
            raise InvalidInputError(
                Text("A change of keys must be signed by one of the current keys, and by each new one.")
            ) from None

    def up_to(self, changes: int) -> Self:
        return type(self)(self.side, self.sets[: changes + 1], self.hashes[: changes + 1], self.changes[:changes])

    def follows(self, other: "KeyHistory") -> bool:
        """Whether `other` is this history, or an earlier state of it."""
        return self.hashes[: len(other.hashes)] == other.hashes

    def forks_from(self, other: "KeyHistory") -> bool:
        """One set of keys has two successors."""
        return self.hashes[0] == other.hashes[0] and not (self.follows(other) or other.follows(self))

    def _then(self, change: pb.KeyChange) -> Self:
        keys, message = _checked(change.keys), self._to_sign(change)
        if len(change.signatures) > 2 * MAX_KEYS or change.time_ms >= MAX_TIME_MS:
            raise ValueError("a change out of bounds")
        # A change has one spelling, so that whoever passes it on cannot make it look like another.
        change.DiscardUnknownFields()
        signed_by = [verify(each, message) for each in change.signatures]
        if signed_by != sorted((signers := set(signed_by)) & {*self.keys, *keys}):
            raise ValueError("a signature too many, or out of order")
        # A new key signs too. Otherwise anyone could lead a history of their own up to the key that a link names.
        if not (signers & set(self.keys) and signers >= set(keys) - set(self.keys)):
            raise ValueError("a change without the needed signatures")
        return type(self)(self.side, (*self.sets, keys), (*self.hashes, _hash(message)), (*self.changes, change))

    def _to_sign(self, change: pb.KeyChange) -> bytes:
        content = with_lengths(self.hashes[-1], change.time_ms.to_bytes(8), *change.keys)
        return labelled(f"{self.side}-key-change", content)


def _checked(keys: Sequence[bytes]) -> tuple[bytes, ...]:
    if not 1 <= len(keys) <= MAX_KEYS or list(keys) != sorted(set(keys)):
        raise ValueError("a wrong number or order of keys")
    for key in keys:
        load_public_key(key)
    return tuple(keys)


def _hash(content: bytes) -> bytes:
    return hashlib.sha256(content).digest()
