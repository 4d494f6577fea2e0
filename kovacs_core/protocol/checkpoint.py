"""A checkpoint of the council's record, signed with the two keys that a delegation names."""

from dataclasses import dataclass
from typing import Self

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.wording import Text
from kovacs_core.protocol.delegation import Delegation
from kovacs_core.protocol.key_history import MAX_TIME_MS
from kovacs_core.tlog.note import Note
from kovacs_core.tlog.tree import Frontier
from kovacs_core.tlog.tree_head import TreeHead


@dataclass(frozen=True)
class Checkpoint:
    """Both signatures are checked. Whether the delegation is the council's is for the caller to check."""

    raw: bytes
    """With those two signatures only, so that a mirror cannot add anything to people's evidence."""
    origin: str
    size: int
    root: bytes
    time_ms: int
    """In whole seconds, by the clock of the council's node."""

    @classmethod
    def sign(
        cls,
        delegation: Delegation,
        log_key: Ed25519PrivateKey,
        cosigner_key: Ed25519PrivateKey,
        tree: Frontier,
        now_ms: int,
    ) -> Self:
        origin = delegation.body.origin
        note = Note(TreeHead(origin, tree.size, tree.root).text())
        signatures = note.sign(origin, log_key), note.cosign(origin, cosigner_key, now_ms // 1000)
        return cls.open(Note(note.text, signatures).to_bytes(), delegation)

    @classmethod
    def open(cls, raw: bytes, delegation: Delegation) -> Self:
        named = delegation.body
        try:
            note = Note.from_bytes(raw)
            signature = note.signature_by(named.origin, named.log_key)
            cosignature, seconds = note.cosignature_by(named.origin, named.cosigner_key)
            head = TreeHead.from_text(note.text)
            if head.origin != named.origin or seconds * 1000 >= MAX_TIME_MS:
                raise ValueError("another origin, or a time out of bounds")
        except ValueError:
            raise InvalidInputError(Text("The checkpoint is damaged, or is not of the council's record.")) from None
        return cls(
            Note(note.text, (signature, cosignature)).to_bytes(), head.origin, head.size, head.root, seconds * 1000
        )
