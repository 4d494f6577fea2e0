"""The key with which a node signs its contributions to sums.

It is not the identity's key: the employer issues credentials, and can replace one. Backups hold it.
"""

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from kovacs_core.store.store import Store

_FACT = "contribution key"


def contribution_key(store: Store) -> Ed25519PrivateKey:
    """It is made at the first call. Blocks, and raises `StoreError` if it cannot be stored."""
    with store.database.lock:
        if (raw := store.facts.get(_FACT)) is None:
            store.facts.put(_FACT, raw := Ed25519PrivateKey.generate().private_bytes_raw())
    return Ed25519PrivateKey.from_private_bytes(raw)
