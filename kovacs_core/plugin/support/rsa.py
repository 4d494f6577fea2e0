"""Signing with RSA, and judging a stranger's RSA key."""

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric import padding
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPrivateKey, RSAPublicKey, RSAPublicNumbers
from cryptography.hazmat.primitives.hashes import SHA256

from kovacs_core.plugin.identity import CredentialError
from kovacs_core.plugin.wording import Text

_PSS = padding.PSS(padding.MGF1(SHA256()), padding.PSS.DIGEST_LENGTH)


def strong_key(modulus: int, exponent: int) -> RSAPublicKey:
    """The upper bounds keep a stranger from making verification slow."""
    if modulus < 0 or not (2048 <= modulus.bit_length() <= 8192 and 65537 <= exponent < 1 << 32):
        message = Text(
            "An RSA key of {bit_length} bits with this exponent is not accepted. "
            "| Use 2,048 to 8,192 bits and the exponent 65537.",
            modulus.bit_length(),
        )
        raise CredentialError("weak_key", message)
    if not modulus & exponent & 1:
        raise CredentialError("weak_key", Text("These numbers are no RSA key. | Make a new one."))
    return RSAPublicNumbers(exponent, modulus).public_key()


def sign(key: RSAPrivateKey, message: bytes) -> bytes:
    return key.sign(message, _PSS, SHA256())


def verify(key: RSAPublicKey, message: bytes, signature: bytes) -> None:
    if len(signature) != (key.key_size + 7) // 8:
        raise InvalidSignature
    key.verify(signature, message, _PSS, SHA256())
