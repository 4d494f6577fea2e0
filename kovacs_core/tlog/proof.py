"""An offline proof that a leaf is in a log: c2sp.org/tlog-proof, without its optional extra data."""

import re
from dataclasses import dataclass
from typing import Self

from kovacs_core.tlog import note
from kovacs_core.tlog.tree_head import HASH, NUMBER

HEADER = "c2sp.org/tlog-proof@v1"
MAX_BYTES = note.MAX_BYTES + 4096
_START = re.compile(f"{re.escape(HEADER)}\nindex ({NUMBER})\n((?:{HASH}\n){{0,63}})\n".encode())


@dataclass(frozen=True)
class Proof:
    """It shows nothing until the checkpoint is opened, and `tree.includes` has followed the path to its root."""

    index: int
    path: tuple[bytes, ...]
    checkpoint: bytes

    @classmethod
    def from_bytes(cls, raw: bytes) -> Self:
        """Raises ValueError."""
        if len(raw) > MAX_BYTES or not (match := _START.match(raw)):
            raise ValueError("not a proof")
        return cls(int(match[1]), tuple(map(note.from_base64, match[2].decode().split())), raw[match.end() :])

    def to_bytes(self) -> bytes:
        path = "".join(f"{note.to_base64(each)}\n" for each in self.path)
        return f"{HEADER}\nindex {self.index}\n{path}\n".encode() + self.checkpoint
