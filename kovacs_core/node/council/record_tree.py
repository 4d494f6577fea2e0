"""The tiles of the council's Merkle tree, from the entries in its store. Every method blocks."""

from kovacs_core.store.witness import WitnessIndex
from kovacs_core.tlog.tiled_tree import root_of
from kovacs_core.tlog.tiles import HEIGHT, WIDTH, Tile, edge_tiles, frontier_of, pack_entries
from kovacs_core.tlog.tree import Frontier


class RecordTree:
    def __init__(self, index: WitnessIndex) -> None:
        self._index = index
        self._upper: dict[int, list[bytes]] = {}
        """The hashes of each level above the leaves: one for each 256 below."""

    def frontier(self, size: int) -> Frontier:
        return frontier_of(size, {tile: self.tile(tile) for tile in edge_tiles(size)})

    def tile(self, tile: Tile) -> bytes:
        return b"".join(self._hashes(tile))

    def bundle(self, tile: Tile) -> bytes:
        return pack_entries(self._index.leaves(tile.index * WIDTH, tile.width))

    def forget(self) -> None:
        """After the store's entries were deleted."""
        self._upper.clear()

    def _hashes(self, tile: Tile) -> list[bytes]:
        first = tile.index << HEIGHT
        if tile.level == 0:
            return self._index.hashes(first, tile.width)
        row = self._upper.setdefault(tile.level, [])
        while len(row) < first + tile.width:
            row.append(root_of(self.tile(Tile(tile.level - 1, len(row)))))
        return row[first : first + tile.width]
