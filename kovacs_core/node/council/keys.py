"""The keys that make a node the council's. They lie in its store, and so in its backups. Every method blocks."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from kovacs_core.proto import keys_pb2 as pb
from kovacs_core.protocol.key_history import KeyHistory, Side
from kovacs_core.store.store import Store

_KEY, _HISTORY = "key", "key history"


class CouncilKeys:
    def __init__(self, store: Store) -> None:
        self._store = store
        self.held: tuple[Ed25519PrivateKey, KeyHistory] | None = None
        """None on everyone else's node. It changes while the node runs. Reading it does not block."""
        self.on_keep: Callable[[], object] = lambda: None
        """Called, from any thread, when the keys or the settings of the record have changed."""
        if (key := store.council.get(_KEY)) and (history := store.council.get(_HISTORY)):
            keys = KeyHistory.of(Side.COUNCIL, pb.KeyHistory.FromString(history))
            self.held = Ed25519PrivateKey.from_private_bytes(key), keys

    def keep(self, key: Ed25519PrivateKey, history: KeyHistory) -> None:
        with self.keeping(key, history):
            pass

    @contextmanager
    def keeping(self, key: Ed25519PrivateKey, history: KeyHistory) -> Iterator[None]:
        """What the caller stores meanwhile is part of the same transaction."""
        with self._store.transaction():
            yield
            self._store.council.put(_KEY, key.private_bytes_raw())
            self._store.council.put(_HISTORY, history.message().SerializeToString())
        self.held = key, history
        self.on_keep()
