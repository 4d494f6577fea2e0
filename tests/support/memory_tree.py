"""A tree in memory, with its tiles, for tests that play a record's writer or reader."""

from collections.abc import Iterable, Mapping

from kovacs_core.tlog.tiles import HEIGHT, WIDTH, Tile, changed_tiles, edge_tiles
from kovacs_core.tlog.tree import Frontier, heights, parents, siblings


class Growth:
    """A tree from one frontier on. It knows the root at each size since, and the path of each new leaf."""

    def __init__(self, start: Frontier, leaf_hashes: Iterable[bytes]) -> None:
        self.start = start
        row = list(leaf_hashes)
        self.size = start.size + len(row)
        old = dict(zip(heights(start.size), start.hashes, strict=True))
        self._rows: list[list[bytes]] = []
        for height in range(self.size.bit_length()):
            # Each row begins with a left child: the frontier's hash at that height, if it has one.
            self._rows.append([old[height], *row] if height in old else row)
            row = parents(self._rows[-1])

    @property
    def frontier(self) -> Frontier:
        return self.frontier_at(self.size)

    def frontier_at(self, size: int) -> Frontier:
        if not self.start.size <= size <= self.size:
            raise ValueError("a size outside this part of the tree")
        return self._edge(0, size)

    def new_hashes(self, height: int) -> list[bytes]:
        """The roots of the subtrees of that height which the new leaves have completed."""
        return self._rows[height][self.start.size >> height & 1 :] if height < len(self._rows) else []

    def path(self, index: int) -> tuple[bytes, ...]:
        """The inclusion proof of a new leaf, from its sibling upwards."""
        if not self.start.size <= index < self.size:
            raise ValueError("a leaf outside this part of the tree")
        return tuple(self._edge(first, end).root for first, end in siblings(index, self.size))

    def _edge(self, first: int, end: int) -> Frontier:
        """Of the subtree over those leaves."""
        places = [(height, (end >> height) - 1 - (self.start.size >> height & ~1)) for height in heights(end - first)]
        return Frontier(end - first, tuple(self._rows[height][at] for height, at in places))


def grown_tiles(growth: Growth, edge: Mapping[Tile, bytes]) -> dict[Tile, bytes]:
    """The hash tiles to write. `edge` has the content of `edge_tiles(growth.start.size)`."""
    old = {tile.level: tile.hashes(edge[tile]) for tile in edge_tiles(growth.start.size)}
    grown = {}
    for level, height in enumerate(range(0, growth.size.bit_length(), HEIGHT)):
        row = old.get(level, []) + growth.new_hashes(height)
        for number, tile in enumerate(changed_tiles(growth.start.size, growth.size, level)):
            grown[tile] = b"".join(row[number * WIDTH : (number + 1) * WIDTH])
    return grown


def unpack_entries(tile: Tile, bundle: bytes) -> list[bytes]:
    entries, at = [], 0
    for _ in range(tile.width):
        start = at + 2
        at = start + int.from_bytes(bundle[at:start])
        entries.append(bundle[start:at])
    if at != len(bundle):
        raise ValueError("a bundle of the wrong length")
    return entries
