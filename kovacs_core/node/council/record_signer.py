"""Signing checkpoints that never contradict each other. Every method blocks.

A checkpoint is stored before anyone sees it, and entries are only appended, so a crash takes nothing back. What can is
a store that was put back from a copy. So the store also names a mark (see `marks.py`), which is replaced whenever the
tree grows.
"""

import contextlib
import secrets
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import ClassVar

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey

from kovacs_core.node.council.marks import Marks
from kovacs_core.node.council.record_tree import RecordTree
from kovacs_core.node.runtime.diagnostics import log
from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.proto.keys_pb2 import DelegationBody
from kovacs_core.protocol.checkpoint import Checkpoint
from kovacs_core.protocol.delegation import Delegation
from kovacs_core.protocol.key_history import public_of
from kovacs_core.store.store import Store

AHEAD_MS = 15 * 60_000
"""Nodes follow the record that began later, but none that claims to begin further ahead than this."""
_MARK = "record.mark-"


@dataclass(frozen=True)
class Signed:
    """The record's keys and its last checkpoint, as the store has them. Bytes are in hex."""

    KEY: ClassVar = "signed"
    log_key: str = field(repr=False)
    cosigner_key: str = field(repr=False)
    sealing_key: str = field(repr=False)
    raw_delegation: str
    note: str = ""
    earlier_size: int = 0
    """Of the last checkpoint that had fewer entries."""
    mark: str = ""
    """Empty once the record was ended on purpose."""
    mark_changed_ns: int = 0
    earlier_sealing_keys: list[str] = field(default_factory=list, repr=False)
    """Those of this very node, from before a change of keys or of chain."""

    @cached_property
    def delegation(self) -> Delegation:
        return Delegation.from_bytes(bytes.fromhex(self.raw_delegation))

    @cached_property
    def checkpoint(self) -> Checkpoint:
        return Checkpoint.open(self.note.encode(), self.delegation)


def sealing_keys(store: Store) -> list[X25519PrivateKey]:
    """The newest first. A copy has none, since the original may run on, and a seal must open on only one node."""
    with store.database.lock:  # Else the mark could be replaced in between.
        last = store.witness.load(Signed)
        if last is None or not Marks(store.database.path.parent, _MARK).stands(last.mark, last.mark_changed_ns):
            return []
    secret = last.sealing_key, *last.earlier_sealing_keys
    return [X25519PrivateKey.from_private_bytes(bytes.fromhex(each)) for each in secret]


class RecordSigner:
    def __init__(
        self, folder: Path, store: Store, tree: RecordTree, shown: Callable[[], bytes], on_rollback: Callable[[], None]
    ) -> None:
        """`shown` returns the checkpoint in the record's folder. If the store is behind it, `on_rollback` runs."""
        self._marks = Marks(folder, _MARK)
        self._on_rollback = on_rollback
        self._store = store
        self._index = store.witness
        self._tree = tree
        self._shown = shown

    def last(self) -> Signed | None:
        return self._index.load(Signed)

    def standing(self, key: Ed25519PrivateKey, chain: str) -> Signed | None:
        """The last checkpoint, under the council's current key. None unless its record can go on."""
        last = self.last()
        if last is None or not self._can_go_on(last, chain):
            return None
        if last.delegation.key != public_of(key):
            self._keep(last := self._delegated(key, last, last.delegation.body))
        return last

    def seconds_behind(self, now: float) -> float:
        """How far the clock lies before the last checkpoint. A time that is too early would backdate entries."""
        last = self.last()
        return max(0, last.checkpoint.time_ms / 1000 - now) if last and last.mark else 0

    def sign(self, key: Ed25519PrivateKey, chain: str, now: float) -> bool:
        """All recorded entries. Return whether the clock allowed it."""
        if self.seconds_behind(now):
            return False
        now_ms, size = int(now * 1000), self._index.size()
        last = self.standing(key, chain)
        signed = last or self._begin(key, chain, now_ms)
        keys = (Ed25519PrivateKey.from_private_bytes(bytes.fromhex(k)) for k in (signed.log_key, signed.cosigner_key))
        checkpoint = Checkpoint.sign(signed.delegation, next(keys), next(keys), self._tree.frontier(size), now_ms)
        signed = replace(signed, note=checkpoint.raw.decode())
        try:
            if last is None or size > last.checkpoint.size:
                mark, changed_ns = self._marks.new()
                signed = replace(signed, mark=mark, mark_changed_ns=changed_ns)
                signed = replace(signed, earlier_size=last.checkpoint.size if last else 0)
            self._keep(signed)
        finally:
            kept = self.last()
            self._marks.keep_only(kept.mark if kept else "")
        if last is None:
            log.info("The council's record begins under the origin %s.", checkpoint.origin)
        return True

    def end(self) -> None:
        """The next checkpoint begins a new record, whatever its time."""
        with self._store.transaction():
            if last := self.last():
                self._keep(replace(last, mark=""))

    def _keep(self, signed: Signed) -> None:
        with self._store.transaction():
            self._index.save(signed)

    def _can_go_on(self, last: Signed, chain: str) -> bool:
        size = last.checkpoint.size
        if not self._marks.stands(last.mark, last.mark_changed_ns):
            return False
        # A snapshot of the whole disk takes the mark back too, but not a record's folder that lies on another.
        with contextlib.suppress(InvalidInputError):
            if Checkpoint.open(self._shown(), last.delegation).size > size:
                self._on_rollback()
                return False
        is_whole = size <= self._index.size() and self._tree.frontier(size).root == last.checkpoint.root
        return is_whole and last.delegation.body.chain == chain

    def _begin(self, key: Ed25519PrivateKey, chain: str, now_ms: int) -> Signed:
        earlier = self.last()
        log_key, cosigner_key = Ed25519PrivateKey.generate(), Ed25519PrivateKey.generate()
        after = earlier.delegation.body.began_ms + 1 if earlier else 0
        body = DelegationBody(
            origin=f"kovacs-council/{secrets.token_hex(12)}",
            log_key=public_of(log_key),
            cosigner_key=public_of(cosigner_key),
            chain=chain,
            began_ms=after if now_ms < after <= now_ms + AHEAD_MS else now_ms,
        )
        secret = (each.private_bytes_raw().hex() for each in (log_key, cosigner_key))
        return self._delegated(key, Signed(next(secret), next(secret), "", ""), body)

    def _delegated(self, key: Ed25519PrivateKey, signed: Signed, body: DelegationBody) -> Signed:
        """With a new key for sealing, so that whoever has an earlier backup opens no further seal."""
        sealing, named = X25519PrivateKey.generate(), DelegationBody()
        named.CopyFrom(body)
        named.sealing_key = sealing.public_key().public_bytes_raw()
        return replace(
            signed,
            sealing_key=sealing.private_bytes_raw().hex(),
            earlier_sealing_keys=[each.private_bytes_raw().hex() for each in sealing_keys(self._store)],
            raw_delegation=Delegation.sign(key, named).raw.hex(),
        )
