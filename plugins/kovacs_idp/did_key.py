"""did:key for Ed25519: the multicodec prefix and the key, in base58."""

import base58
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

from kovacs_core.plugin.ed25519 import load_public_key

_START = "did:key:z"
_ED25519 = b"\xed\x01"
_LENGTH = 56


def encode(key: Ed25519PublicKey) -> str:
    return _START + base58.b58encode(_ED25519 + key.public_bytes_raw()).decode()


def decode(did: str) -> Ed25519PublicKey:
    """Raise ValueError for anything else, and for a key that anyone can sign for."""
    if len(did) == _LENGTH and did.startswith(_START):
        raw = base58.b58decode(did.removeprefix(_START))
        if raw.startswith(_ED25519):
            return load_public_key(raw.removeprefix(_ED25519))
    raise ValueError("write a key as did:key:z6Mk..., as `kovacs idp profile` prints it")
