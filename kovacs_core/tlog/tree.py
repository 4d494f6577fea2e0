"""The Merkle tree of RFC 6962, for someone who keeps only its right edge.

It is not pymerkle's, since that needs every leaf at hand, has no tiles, and is under the GPL. Go's `sumdb/tlog` checks
this one in the tests.
"""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass

HASH_BYTES = 32
MAX_SIZE = (1 << 63) - 1


def leaf_hash(leaf: bytes) -> bytes:
    return hashlib.sha256(b"\0" + leaf).digest()


def node_hash(left: bytes, right: bytes) -> bytes:
    return hashlib.sha256(b"\1" + left + right).digest()


def parents(row: Sequence[bytes]) -> list[bytes]:
    """An odd hash at the end has none yet."""
    return list(map(node_hash, row[::2], row[1::2]))


def split_hashes(raw: bytes) -> list[bytes]:
    if len(raw) % HASH_BYTES:
        raise ValueError("a hash is cut off")
    return [raw[at : at + HASH_BYTES] for at in range(0, len(raw), HASH_BYTES)]


def heights(size: int) -> list[int]:
    """Of the complete subtrees that so many leaves make, from left to right."""
    return [height for height in reversed(range(size.bit_length())) if size >> height & 1]


@dataclass(frozen=True)
class Frontier:
    """The roots of a tree's complete subtrees, from left to right. That is all it takes to go on appending."""

    size: int = 0
    hashes: tuple[bytes, ...] = ()

    def __post_init__(self) -> None:
        if (
            not 0 <= self.size <= MAX_SIZE
            or [len(each) for each in self.hashes] != [HASH_BYTES] * self.size.bit_count()
        ):
            raise ValueError("hashes that do not fit the tree's size")

    @property
    def root(self) -> bytes:
        if not self.hashes:
            return hashlib.sha256().digest()
        root = self.hashes[-1]
        for left in reversed(self.hashes[:-1]):
            root = node_hash(left, root)
        return root


def includes(root: bytes, size: int, index: int, leaf: bytes, path: Sequence[bytes]) -> bool:
    """Whether `path` leads from the leaf itself, and not from its hash, to the root."""
    if not 0 <= index < size or len(ranges := siblings(index, size)) != len(path):
        return False
    reached = leaf_hash(leaf)
    for (first, _), sibling in zip(ranges, path, strict=True):
        reached = node_hash(sibling, reached) if first < index else node_hash(reached, sibling)
    return reached == root


def siblings(index: int, size: int) -> list[tuple[int, int]]:
    """The range of leaves under each hash of a path."""
    firsts = [((index >> height ^ 1) << height, height) for height in range((size - 1).bit_length())]
    return [(first, min(first + (1 << height), size)) for first, height in firsts if first < size]
