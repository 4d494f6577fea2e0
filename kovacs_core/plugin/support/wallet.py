"""A node's own key and the credential for it, in the plugin's storage."""

import base64
import json
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar, cast

from cryptography.hazmat.primitives.asymmetric.types import PrivateKeyTypes, PublicKeyTypes

from kovacs_core.common.private_keys import dump_key, load_key
from kovacs_core.plugin.errors import StateError
from kovacs_core.plugin.host import Storage
from kovacs_core.plugin.wording import Text

VERSION = 1
KeyT = TypeVar("KeyT", bound=PrivateKeyTypes)


@dataclass(frozen=True)
class Held(Generic[KeyT]):
    key: KeyT
    credential: bytes


class Wallet(Generic[KeyT]):
    """A new key waits beside the one in use until its credential arrives, so a failed enrolment loses nothing."""

    def __init__(self, storage: Storage, generate: Callable[[], KeyT]) -> None:
        self._storage = storage
        self._generate = generate
        self._changing = threading.Lock()
        self.held: Held[KeyT] | None = None
        self._waiting: KeyT | None = None
        if raw := storage.get("wallet"):
            fields = json.loads(raw)
            if fields["version"] != VERSION:
                raise StateError(Text("A newer Kovacs stored this node's credential. | Update Kovacs."))
            if fields["key"]:
                self.held = Held(self._load(fields["key"]), base64.b64decode(fields["credential"]))
            self._waiting = self._load(fields["waiting"]) if fields["waiting"] else None

    def key_to_enrol(self, fresh: bool) -> KeyT:
        with self._changing:
            key = self.held.key if self.held else self._waiting
            if fresh or key is None:
                key = self._generate()
                self._save(self.held, key)
            return key

    def key_for(self, public: PublicKeyTypes) -> KeyT | None:
        keys = (self.held.key if self.held else None, self._waiting)
        return next((key for key in keys if key and key.public_key() == public), None)

    def keep(self, key: KeyT, credential: bytes) -> None:
        with self._changing:
            self._save(Held(key, credential), None if key is self._waiting else self._waiting)

    def _save(self, held: Held[KeyT] | None, waiting: KeyT | None) -> None:
        fields = {
            "version": VERSION,
            "key": held and dump_key(held.key),
            "credential": held and base64.b64encode(held.credential).decode(),
            "waiting": waiting and dump_key(waiting),
        }
        self._storage.put("wallet", json.dumps(fields).encode())
        self.held, self._waiting = held, waiting

    def _load(self, text: str) -> KeyT:
        return cast(KeyT, load_key(text))
