"""A tree of which only some tiles are at hand."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

from kovacs_core.tlog.tiles import HEIGHT, WIDTH, Tile
from kovacs_core.tlog.tree import Frontier, heights, parents, siblings, split_hashes

Place = tuple[int, int]
"""A tile's level and index, whatever its width."""


def tile_at(place: Place, size: int) -> Tile:
    level, index = place
    return Tile(level, index, min(WIDTH, (size >> HEIGHT * level) - index * WIDTH))


def root_of(full_tile: bytes) -> bytes:
    return _rows(full_tile)[HEIGHT][0]


@dataclass(frozen=True)
class TiledTree:
    size: int
    content: Callable[[Place], bytes]
    """Raises KeyError for a tile that is not at hand, and so do the methods that need it."""

    def root_at(self, size: int) -> bytes:
        """The root that it had at an earlier size, or has now."""
        return self._root(0, size)

    def path(self, index: int) -> tuple[bytes, ...]:
        """A leaf's inclusion proof. It takes the leaf's tile, those above that, and those of the right edge."""
        return tuple(self._root(first, end) for first, end in siblings(index, self.size))

    def _root(self, first: int, end: int) -> bytes:
        subtrees = (self._subtree(height, (end >> height) - 1) for height in heights(end - first))
        return Frontier(end - first, tuple(subtrees)).root

    def _subtree(self, height: int, number: int) -> bytes:
        level, row = divmod(height, HEIGHT)
        index, position = divmod(number, WIDTH >> row)
        return _rows(self.content((level, index)))[row][position]


@lru_cache(maxsize=8)
def _rows(content: bytes) -> list[list[bytes]]:
    """A tile's hashes, and each row of the subtree above them."""
    rows = [split_hashes(content)]
    while len(rows) <= HEIGHT:
        rows.append(parents(rows[-1]))
    return rows
