"""Fetching a checkpoint's tiles, and checking each against its signed root."""

import contextlib
import hashlib
from collections.abc import Awaitable, Callable, Iterator, Mapping

from kovacs_core.node.council.following.checkpoints import ContradictionError, Head
from kovacs_core.node.council.following.mirror import Mirror
from kovacs_core.plugin.errors import CorruptError, UnavailableError
from kovacs_core.plugin.wording import Text
from kovacs_core.tlog.tiled_tree import Place, TiledTree, root_of, tile_at
from kovacs_core.tlog.tiles import WIDTH, Tile, edge_tiles
from kovacs_core.tlog.tree import HASH_BYTES


def tiles_for(earlier_size: int, tree: TiledTree) -> dict[Tile, bytes]:
    """The tiles that show anyone which root `tree` had at that size."""

    def upwards(tile: Tile) -> Iterator[Place]:
        level, index = tile.level, tile.index
        while tile_at((level, index), tree.size).width == WIDTH:
            yield level, index
            level, index = level + 1, index // WIDTH
        yield level, index

    places = {place for tile in (*edge_tiles(earlier_size), *edge_tiles(tree.size)) for place in upwards(tile)}
    return {tile_at(place, tree.size): tree.content(place) for place in places}


class TileReader:
    def __init__(self, mirror: Mirror, head: Head, held: Mapping[Place, bytes]) -> None:
        """`held` are an earlier checkpoint's tiles. They save bytes, and are checked like any others."""
        self._mirror = mirror
        self._head = head
        self._held = held
        self._size = head.checkpoint.size
        self.tiles: dict[Place, bytes] = {}
        """Those that are checked."""

    async def read_edge(self) -> None:
        def fits(edge: Mapping[Place, bytes]) -> bool:
            return TiledTree(self._size, edge.__getitem__).root_at(self._size) == self._head.checkpoint.root

        await self._read(edge_tiles(self._size), fits)

    async def require_growth(self, earlier: Head) -> None:
        """Only hashes that lead to the signed root can show a contradiction, so no mirror can fake one."""
        size, tree = earlier.checkpoint.size, TiledTree(self._size, self.tiles.__getitem__)
        for tile in edge_tiles(size):
            await self.read((tile.level, tile.index))
        if tree.root_at(size) != earlier.checkpoint.root:
            raise ContradictionError(earlier, self._head, tiles_for(size, tree))

    async def read(self, place: Place) -> None:
        """After `read_edge`, whatever is missing is a full tile, whose root stands in the tile above it."""
        if place not in self.tiles:
            level, index = place
            await self.read(above := (level + 1, index // WIDTH))
            root = self.tiles[above][index % WIDTH * HASH_BYTES :][:HASH_BYTES]
            await self._read([Tile(level, index)], lambda fetched: root_of(fetched[place]) == root)

    async def _read(self, tiles: list[Tile], fits: Callable[[Mapping[Place, bytes]], bool]) -> None:
        """A second try relies neither on what we hold, nor on a cache, which may have an earlier record's tiles."""

        async def attempt(fetch: Callable[[Tile], Awaitable[bytes]]) -> None:
            fetched = {(tile.level, tile.index): await fetch(tile) for tile in tiles}
            if [len(each) for each in fetched.values()] != [t.width * HASH_BYTES for t in tiles] or not fits(fetched):
                raise CorruptError(Text("The hashes that its server hands out do not fit its checkpoint."))
            self.tiles |= fetched

        with contextlib.suppress(CorruptError, UnavailableError):
            return await attempt(lambda tile: self._mirror.tile(tile, self._held.get((tile.level, tile.index), b"")))
        tag = hashlib.sha256(self._head.checkpoint.origin.encode()).hexdigest()[:8]
        return await attempt(lambda tile: self._mirror.tile(tile, cache_tag=tag))
