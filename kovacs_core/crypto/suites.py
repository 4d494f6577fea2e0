"""The suites of one-time keys behind a pseudonym.

A private key is one byte string, and public keys are a sequence of them. Whatever is wrong with a key, a signature
or a sealed message raises ValueError.
"""

import hashlib
import secrets
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from cryptography.exceptions import InvalidSignature, InvalidTag, UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, hpke, serialization
from cryptography.hazmat.primitives.asymmetric import padding, rsa
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.asymmetric.mlkem import MLKEM768PrivateKey, MLKEM768PublicKey
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey

from kovacs_core.crypto.derive import with_lengths
from kovacs_core.plugin.ed25519 import load_public_key


class Suite(ABC):
    name: str
    number: Any
    slow = False
    """Whether keys should be made ahead."""

    @abstractmethod
    def generate(self) -> bytes: ...

    @abstractmethod
    def public(self, private: bytes) -> tuple[bytes, ...]: ...

    @abstractmethod
    def pseudonym(self, public: Sequence[bytes]) -> bytes: ...

    @abstractmethod
    def sign(self, private: bytes, message: bytes) -> bytes: ...

    @abstractmethod
    def verify(self, public: Sequence[bytes], message: bytes, signature: bytes) -> None: ...

    @abstractmethod
    def seal(self, public: Sequence[bytes], secret: bytes, info: bytes) -> bytes: ...

    @abstractmethod
    def unseal(self, private: bytes, sealed: bytes, info: bytes) -> bytes: ...


class _HpkeSuite(Suite):
    """An Ed25519 key, followed by the keys of an HPKE KEM."""

    kem: hpke.KEM
    private_bytes: int

    @abstractmethod
    def _recipient(self, public: Sequence[bytes]) -> Any: ...

    @abstractmethod
    def _opener(self, private: bytes) -> Any: ...

    @cached_property
    def _hpke(self) -> hpke.Suite:
        return hpke.Suite(self.kem, hpke.KDF.HKDF_SHA256, hpke.AEAD.AES_256_GCM)

    def generate(self) -> bytes:
        return secrets.token_bytes(self.private_bytes)

    def public(self, private: bytes) -> tuple[bytes, ...]:
        return (Ed25519PrivateKey.from_private_bytes(private[:32]).public_key().public_bytes_raw(),)

    def pseudonym(self, public: Sequence[bytes]) -> bytes:
        return hashlib.blake2s(with_lengths(self.name.encode(), *public)).digest()

    def sign(self, private: bytes, message: bytes) -> bytes:
        return Ed25519PrivateKey.from_private_bytes(private[:32]).sign(message)

    def verify(self, public: Sequence[bytes], message: bytes, signature: bytes) -> None:
        self._recipient(public)
        try:
            load_public_key(public[0]).verify(signature, message)
        except InvalidSignature:
            raise ValueError("a wrong signature") from None

    def seal(self, public: Sequence[bytes], secret: bytes, info: bytes) -> bytes:
        return self._hpke.encrypt(secret, self._recipient(public), info)

    def unseal(self, private: bytes, sealed: bytes, info: bytes) -> bytes:
        try:
            return self._hpke.decrypt(sealed, self._opener(private), info)
        except InvalidTag:
            raise ValueError("not sealed to this key") from None


class X25519(_HpkeSuite):
    name = "x25519"
    number = 1
    kem = hpke.KEM.X25519
    private_bytes = 32 + 32

    def public(self, private: bytes) -> tuple[bytes, ...]:
        return (*super().public(private), self._opener(private).public_key().public_bytes_raw())

    def _recipient(self, public: Sequence[bytes]) -> X25519PublicKey:
        _, curve = public
        return X25519PublicKey.from_public_bytes(curve)

    def _opener(self, private: bytes) -> X25519PrivateKey:
        return X25519PrivateKey.from_private_bytes(private[32:])


class XWing(_HpkeSuite):
    name = "xwing"
    number = 3
    kem = hpke.KEM.MLKEM768_X25519
    private_bytes = 32 + 64 + 32

    def public(self, private: bytes) -> tuple[bytes, ...]:
        return (*super().public(private), *(key.public_key().public_bytes_raw() for key in self._halves(private)))

    def _halves(self, private: bytes) -> tuple[MLKEM768PrivateKey, X25519PrivateKey]:
        return MLKEM768PrivateKey.from_seed_bytes(private[32:96]), X25519PrivateKey.from_private_bytes(private[96:])

    def _recipient(self, public: Sequence[bytes]) -> hpke.MLKEM768X25519PublicKey:
        _, lattice, curve = public
        return hpke.MLKEM768X25519PublicKey(
            MLKEM768PublicKey.from_public_bytes(lattice), X25519PublicKey.from_public_bytes(curve)
        )

    def _opener(self, private: bytes) -> hpke.MLKEM768X25519PrivateKey:
        return hpke.MLKEM768X25519PrivateKey(*self._halves(private))


class Rsa4096(Suite):
    """The paper's suite: one key, which both signs and decrypts."""

    name = "rsa4096"
    number = 2
    slow = True
    _pss = padding.PSS(padding.MGF1(hashes.SHA256()), salt_length=32)

    def generate(self) -> bytes:
        return rsa.generate_private_key(65537, 4096).private_bytes(
            serialization.Encoding.DER, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
        )

    def public(self, private: bytes) -> tuple[bytes, ...]:
        return (self._spki(self._private(private).public_key()),)

    def pseudonym(self, public: Sequence[bytes]) -> bytes:
        (spki,) = public
        return hashlib.blake2s(spki).digest()

    def sign(self, private: bytes, message: bytes) -> bytes:
        return self._private(private).sign(message, self._pss, hashes.SHA256())

    def verify(self, public: Sequence[bytes], message: bytes, signature: bytes) -> None:
        try:
            self._public(public).verify(signature, message, self._pss, hashes.SHA256())
        except InvalidSignature:
            raise ValueError("a wrong signature") from None

    def seal(self, public: Sequence[bytes], secret: bytes, info: bytes) -> bytes:
        return self._public(public).encrypt(secret, self._oaep(info))

    def unseal(self, private: bytes, sealed: bytes, info: bytes) -> bytes:
        return self._private(private).decrypt(sealed, self._oaep(info))

    def _oaep(self, info: bytes) -> padding.OAEP:
        return padding.OAEP(padding.MGF1(hashes.SHA256()), hashes.SHA256(), label=info)

    def _spki(self, key: rsa.RSAPublicKey) -> bytes:
        return key.public_bytes(serialization.Encoding.DER, serialization.PublicFormat.SubjectPublicKeyInfo)

    def _private(self, private: bytes) -> rsa.RSAPrivateKey:
        # We made this key ourselves, and validating it takes half a second.
        key = serialization.load_der_private_key(private, None, unsafe_skip_rsa_key_validation=True)
        if not isinstance(key, rsa.RSAPrivateKey):
            raise ValueError("not an RSA key")
        return key

    def _public(self, public: Sequence[bytes]) -> rsa.RSAPublicKey:
        (spki,) = public
        try:
            key = serialization.load_der_public_key(spki)
        except UnsupportedAlgorithm:
            raise ValueError("not an RSA key") from None
        # Any other size would show on the ledger, and a second encoding would give one key two pseudonyms.
        if not isinstance(key, rsa.RSAPublicKey) or key.key_size != 4096 or key.public_numbers().e != 65537:
            raise ValueError("not an RSA-4096 key with exponent 65537")
        if self._spki(key) != spki:
            raise ValueError("an RSA key that is not in DER")
        return key


SUITES: dict[str, Suite] = {suite.name: suite for suite in (X25519(), Rsa4096(), XWing())}


def suite_by_number(number: int) -> Suite:
    for suite in SUITES.values():
        if suite.number == number:
            return suite
    raise ValueError(f"the unknown suite {number}")


@dataclass(frozen=True)
class PseudonymKey:
    """The private side of one pseudonym. It is random, never derived, or erasure could be undone."""

    suite: Suite
    private: bytes = field(repr=False)

    @cached_property
    def public(self) -> tuple[bytes, ...]:
        return self.suite.public(self.private)

    @cached_property
    def pseudonym(self) -> bytes:
        return self.suite.pseudonym(self.public)
