import hashlib
import random

import pytest

from kovacs_core.tlog import tiles
from kovacs_core.tlog.tiled_tree import TiledTree
from kovacs_core.tlog.tiles import Tile
from kovacs_core.tlog.tree import Frontier, includes, leaf_hash
from tests.support.memory_tree import Growth, grown_tiles, unpack_entries
from tests.support.tlog import leaves, tree


def defined_root(entries):
    """As RFC 6962 defines it, in section 2.1."""
    if len(entries) < 2:
        return hashlib.sha256(b"\0" + entries[0] if entries else b"").digest()
    split = 1 << (len(entries) - 1).bit_length() - 1
    return hashlib.sha256(b"\1" + defined_root(entries[:split]) + defined_root(entries[split:])).digest()


def tiled(growth):
    files = {(tile.level, tile.index): content for tile, content in grown_tiles(growth, {}).items()}
    return TiledTree(growth.size, files.__getitem__)


def test_tiles_give_the_defined_root_of_each_size_and_a_path_for_each_leaf():
    entries = leaves(20)
    roots = [defined_root(entries[:size]) for size in range(21)]
    for size in range(21):
        held = tiled(tree(entries[:size]))
        assert [held.root_at(each) for each in range(size + 1)] == roots[: size + 1]
        assert all(includes(roots[size], size, at, entries[at], held.path(at)) for at in range(size))


def test_a_path_fits_only_its_leaf_and_place():
    entries = leaves(11)
    growth = tree(entries)
    root, path = growth.frontier.root, growth.path(9)
    assert [at for at in range(-1, 20) if includes(root, 11, at, entries[9], path)] == [9]
    assert not includes(root, 11, 9, entries[8], path)
    assert not includes(root, 11, 9, leaf_hash(entries[9]), path)
    assert not includes(root, 11, 9, entries[9], path[:-1])
    assert not includes(root, 11, 9, entries[9], (*path, root))


@pytest.mark.parametrize(("size", "hashes"), [(0, [bytes(32)]), (3, [bytes(32)]), (1, [b""]), (1 << 63, [bytes(32)])])
def test_a_frontier_must_fit_its_size(size, hashes):
    with pytest.raises(ValueError, match="do not fit"):
        Frontier(size, tuple(hashes))


def test_the_edge_gives_the_root_and_the_changed_tiles_hold_each_new_hash():
    hashes = [leaf_hash(each) for each in leaves(66_000)]
    whole, folder, old = Growth(Frontier(), hashes), {}, 0
    last = tiled(whole)
    for size in sorted([0, 1, 255, 256, 256, 257, 65_535, 65_536, 65_537, *random.Random(1).sample(range(66_000), 9)]):
        folder |= grown_tiles(Growth(whole.frontier_at(old), hashes[old:size]), folder)
        new = [each for tile in tiles.changed_tiles(old, size) for each in tile.hashes(folder[tile])]
        assert new[old % 256 :] == hashes[old:size]
        edge, old = {tile: folder[tile] for tile in tiles.edge_tiles(size)}, size
        assert tiles.frontier_of(size, edge).root == last.root_at(size) == whole.frontier_at(size).root
    assert last.root_at(old) == defined_root(leaves(old))


def test_a_full_tile_stands_in_for_a_partial_one_and_no_other_length_does():
    full = grown_tiles(tree(leaves(256)), {})[Tile(0, 0)]
    assert tiles.frontier_of(7, {Tile(0, 0, 7): full}) == tree(leaves(7)).frontier
    for length in 0, 6 * 32, 7 * 32 + 1, 8 * 32:
        with pytest.raises(ValueError, match="wrong length"):
            Tile(0, 0, 7).hashes(full[:length])


@pytest.mark.parametrize(
    ("tile", "path"),
    [
        (Tile(0, 0), "tile/0/000"),
        (Tile(1, 1_234_067, 8), "tile/1/x001/x234/067.p/8"),
        (Tile(2, 1000), "tile/2/x001/000"),
    ],
)
def test_a_tile_has_one_path(tile, path):
    assert (tile.path, Tile.from_path(path)) == (path, tile)


@pytest.mark.parametrize(
    "name",
    ["0/0", "0/x000/001", "0/000.p/0", "0/000.p/256", "0/000.p/300", "0/000.p/07", "00/000", "0/../0", "0/000\n"],
)
def test_other_paths_are_refused(name):
    with pytest.raises(ValueError, match="not a tile"):
        Tile.from_path(f"tile/{name}")


def test_a_bundle_holds_exactly_its_entries():
    entries = [b"", b"a", bytes(65_535)]
    assert unpack_entries(Tile.from_path("tile/entries/000.p/3"), tiles.pack_entries(entries)) == entries
    with pytest.raises(ValueError, match="too long"):
        tiles.pack_entries([bytes(65_536)])
