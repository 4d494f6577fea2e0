"""The text of a checkpoint: c2sp.org/tlog-checkpoint, without extension lines."""

import re
from dataclasses import dataclass
from typing import Self

from kovacs_core.tlog.note import from_base64, to_base64
from kovacs_core.tlog.tree import MAX_SIZE, Frontier

NUMBER = "0|[1-9][0-9]{0,18}"
HASH = "[A-Za-z0-9+/]{43}="
_TEXT = re.compile(f"(.+)\n({NUMBER})\n({HASH})\n")


@dataclass(frozen=True)
class TreeHead:
    origin: str
    size: int
    root: bytes

    @classmethod
    def from_text(cls, text: str) -> Self:
        """Raises ValueError."""
        if not (match := _TEXT.fullmatch(text)):
            raise ValueError("not the three lines of a checkpoint")
        head = cls(match[1], int(match[2]), from_base64(match[3]))
        if head.size > MAX_SIZE or (head.size == 0 and head.root != Frontier().root):
            raise ValueError("a tree that cannot exist")
        return head

    def text(self) -> str:
        return f"{self.origin}\n{self.size}\n{to_base64(self.root)}\n"
