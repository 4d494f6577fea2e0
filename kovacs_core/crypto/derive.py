"""Domain separation for everything that is hashed, derived or signed."""

from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.kdf.hkdf import HKDF


def labelled(label: str, content: bytes = b"") -> bytes:
    return b"kovacs/v1/" + label.encode() + b"\0" + content


def with_lengths(*parts: bytes) -> bytes:
    return b"".join(len(part).to_bytes(4) + part for part in parts)


def derive(secret: bytes, label: str) -> bytes:
    return HKDF(hashes.SHA256(), length=32, salt=None, info=labelled(label)).derive(secret)
