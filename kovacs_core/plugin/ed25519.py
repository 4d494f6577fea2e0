"""Loading a stranger's Ed25519 key."""

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

_FIELD = 2**255 - 19
_ORDER_8 = 0x7A03AC9277FDC74EC6CC392CFA53202A0F67100D760B3CBA4FD84D3D706A17C7
_SMALL_ORDER_Y = {0, 1, _FIELD - 1, _ORDER_8, _FIELD - _ORDER_8}


def load_public_key(raw: bytes) -> Ed25519PublicKey:
    """Raise ValueError for a malformed key, and for one of small order.

    OpenSSL accepts a key of small order. Anyone can sign for such a key, so its holder could deny every signature.
    """
    y = int.from_bytes(raw, "little") & ((1 << 255) - 1)
    if y >= _FIELD or y in _SMALL_ORDER_Y:
        raise ValueError("an Ed25519 key that anyone can sign for")
    return Ed25519PublicKey.from_public_bytes(raw)
