"""Private keys as unencrypted PEM text."""

from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.types import PrivateKeyTypes


def dump_key(key: PrivateKeyTypes) -> str:
    plain = serialization.NoEncryption()
    return key.private_bytes(serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, plain).decode()


def load_key(text: str) -> PrivateKeyTypes:
    """For what `dump_key` wrote. That key was checked before, and checking RSA again takes half a second."""
    return serialization.load_pem_private_key(text.encode(), None, unsafe_skip_rsa_key_validation=True)
