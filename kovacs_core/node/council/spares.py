"""The council's spare key, until someone takes it out of the node's folder. Every method blocks."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from kovacs_core.common.files import write_private
from kovacs_core.crypto.derive import derive
from kovacs_core.plugin.errors import InvalidInputError, StateError, UnavailableError
from kovacs_core.plugin.text import read_file
from kovacs_core.plugin.wording import Text
from kovacs_core.profile.spare_key import read_spare, spare_content
from kovacs_core.protocol.key_history import KeyHistory, Side, public_of
from kovacs_core.store.store import Store
from kovacs_core.system.home import SPARE_KEYS, Home

_UNFINISHED = "unfinished spare key"


def key_beside(spare: Ed25519PrivateKey) -> Ed25519PrivateKey:
    """The node's key comes from the spare, so the spare alone can tell its own council from one that only lists it."""
    return Ed25519PrivateKey.from_private_bytes(derive(spare.private_bytes_raw(), "council-node-key"))


class Spares:
    def __init__(self, home: Home, store: Store) -> None:
        self._home = home
        self._store = store

    def lying_about(self, history: KeyHistory) -> Path | None:
        return next((path for path in map(self._path, history.keys) if path.is_file()), None)

    @contextmanager
    def new(self) -> Iterator[Ed25519PrivateKey]:
        """The file is written first, so that no set of keys ever names a spare that nobody has."""
        if orphan := self._store.council.get(_UNFINISHED):  # A crash left it, and it could be taken for the real one.
            self._path(orphan).unlink(missing_ok=True)
        spare = Ed25519PrivateKey.generate()
        self._store.council.put(_UNFINISHED, public_of(spare))
        try:
            write_private(self._path(public_of(spare)), spare_content(Side.COUNCIL, spare))
        except OSError as error:
            raise UnavailableError(
                "Cannot write the spare key to {folder}: {reason}. | Make room there, and try again.",
                self._home.folder,
                error,
            ) from None
        yield spare

    def finish(self) -> None:
        """In the transaction that stores the keys."""
        self._store.council.delete(_UNFINISHED)

    def discard(self, replaced: KeyHistory) -> None:
        """A replaced spare that never left the folder could be taken for the new one."""
        if path := self.lying_about(replaced):
            with suppress(OSError):
                path.unlink()

    def content(self, history: KeyHistory) -> bytes:
        if (path := self.lying_about(history)) is None:
            raise StateError(Text("The spare key has left this node. | If it is lost, change the council's keys."))
        return read_file(path)

    def remove(self, history: KeyHistory, copy: bytes) -> None:
        if (key := public_of(read_spare(copy))) not in history.keys:
            raise InvalidInputError(Text("That is not the council's current spare key. | Save the spare key again."))
        self._path(key).unlink(missing_ok=True)

    def _path(self, key: bytes) -> Path:
        return self._home.folder / SPARE_KEYS.replace("*", key[:4].hex())
