"""A tree's hashes and entries as static files: c2sp.org/tlog-tiles. Whatever does not fit raises ValueError."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Self

from kovacs_core.tlog.tree import HASH_BYTES, Frontier, heights, parents, split_hashes

HEIGHT = 8
WIDTH = 1 << HEIGHT
_PATH = re.compile(r"tile/([0-7]|entries)/((?:x[0-9]{3}/){0,6}[0-9]{3})(?:\.p/([0-9]{1,3}))?")


@dataclass(frozen=True, order=True)
class Tile:
    level: int
    index: int
    width: int = WIDTH

    @classmethod
    def from_path(cls, path: str) -> Self:
        """Also of an entry bundle. Each tile has one spelling, so a path that passes is safe to look up in a folder."""
        if match := _PATH.fullmatch(path):
            level = 0 if match[1] == "entries" else int(match[1])
            tile = cls(level, int(re.sub("[x/]", "", match[2])), int(match[3] or WIDTH))
            if 1 <= tile.width <= WIDTH and path in (tile.path, tile.entries_path):
                return tile
        raise ValueError("not a tile's path")

    @property
    def path(self) -> str:
        return f"tile/{self.level}/{self._name}"

    @property
    def entries_path(self) -> str:
        """Of the bundle that belongs to a tile of level 0."""
        return f"tile/entries/{self._name}"

    def hashes(self, content: bytes) -> list[bytes]:
        """The full tile may stand in for a partial one, which a writer can delete once the full one exists."""
        if len(content) not in (self.width * HASH_BYTES, WIDTH * HASH_BYTES):
            raise ValueError("a tile of the wrong length")
        return split_hashes(content[: self.width * HASH_BYTES])

    @property
    def _name(self) -> str:
        *upper, last = (group.zfill(3) for group in f"{self.index:,}".split(","))
        return "".join(f"x{group}/" for group in upper) + last + (f".p/{self.width}" if self.width < WIDTH else "")


def edge_tiles(size: int) -> list[Tile]:
    """The partial tiles of a tree, lowest first. They hold its frontier."""
    counts = [size >> height for height in range(0, size.bit_length(), HEIGHT)]
    return [Tile(level, *divmod(count, WIDTH)) for level, count in enumerate(counts) if count % WIDTH]


def frontier_of(size: int, edge: Mapping[Tile, bytes]) -> Frontier:
    """`edge` has the content of `edge_tiles(size)`. The caller must compare the root with a checkpoint's."""
    found = []
    for tile in reversed(edge_tiles(size)):
        rest = tile.hashes(edge[tile])
        for height in heights(tile.width):
            row, rest = rest[: 1 << height], rest[1 << height :]
            for _ in range(height):
                row = parents(row)
            found += row
    return Frontier(size, tuple(found))


def changed_tiles(old_size: int, size: int, level: int = 0) -> Iterable[Tile]:
    """The tiles of one level that gain a hash as the tree grows. It is lazy, since `size` may be a stranger's word."""
    old, count = old_size >> HEIGHT * level, size >> HEIGHT * level
    for index in range(old // WIDTH, -(-count // WIDTH) if count > old else 0):
        yield Tile(level, index, min(WIDTH, count - index * WIDTH))


def pack_entries(entries: Iterable[bytes]) -> bytes:
    """An entry bundle. A longer one is the shorter one with more of these bytes appended."""
    try:
        return b"".join(len(entry).to_bytes(2) + entry for entry in entries)
    except OverflowError:
        raise ValueError("an entry is too long for a bundle") from None
