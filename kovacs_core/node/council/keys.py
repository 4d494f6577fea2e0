"""The keys that make a node the council's. They lie in its store, and so in its backups. Every method blocks."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from kovacs_core.node.council.groups import Groups
from kovacs_core.plugin.errors import StateError
from kovacs_core.plugin.wording import Text
from kovacs_core.proto import keys_pb2 as pb
from kovacs_core.protocol.key_history import KeyHistory, Side, public_of
from kovacs_core.store.store import Store

_KEY, _HISTORY = "key", "key history"


class CouncilKeys:
    def __init__(self, store: Store) -> None:
        self._store = store
        self.held: tuple[Ed25519PrivateKey, KeyHistory] | None = None
        """None on everyone else's node. It changes while the node runs. Reading it does not block."""
        self.watchers: list[Callable[[], object]] = []
        """Each is called, from any thread, when the keys or the settings of the record have changed."""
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
            if self.held is None and not history.changes:
                Groups(self._store).begin_as_first()
            elif not self._has_made(history):
                Groups(self._store).doubt()
        self.held = key, history
        self.on_keep()

    def note_other_node(self) -> None:
        """Another node may have released sums for this company, of which this one knows nothing."""
        Groups(self._store).doubt()
        self.on_keep()

    def on_keep(self) -> None:
        for watcher in self.watchers:
            watcher()

    def require(self) -> tuple[Ed25519PrivateKey, KeyHistory]:
        """Does not block."""
        if self.held is None:
            raise StateError(Text("This node is not a council's. $ `kovacs council init` starts a council."))
        return self.held

    def _has_made(self, history: KeyHistory) -> bool:
        """The spare key signs a change when the node is lost, or its key is stolen."""
        if self.held is None:
            return False
        key, before = self.held
        signers = {each.key for change in history.changes[-1:] for each in change.signatures}
        return history == before or (history.hashes[:-1] == before.hashes and public_of(key) in signers)
