import hashlib
import random

import pytest

from kovacs_core.tlog import tiles
from kovacs_core.tlog.tiles import Tile
from kovacs_core.tlog.tree import Frontier, Growth, includes, leaf_hash
from tests.support.tlog import leaves, tree


def defined_root(entries):
    """As RFC 6962 defines it, in section 2.1."""
    if len(entries) < 2:
        return hashlib.sha256(b"\0" + entries[0] if entries else b"").digest()
    split = 1 << (len(entries) - 1).bit_length() - 1
    return hashlib.sha256(b"\1" + defined_root(entries[:split]) + defined_root(entries[split:])).digest()


def test_growing_from_any_frontier_gives_the_defined_roots_and_a_path_for_each_new_leaf():
    entries = leaves(20)
    roots = [defined_root(entries[:size]) for size in range(21)]
    for size in range(21):
        for old in range(size + 1):
            growth = tree(entries[old:size], Frontier.from_bytes(tree(entries[:old]).frontier.to_bytes()))
            assert [growth.frontier_at(each).root for each in range(old, size + 1)] == roots[old : size + 1]
            assert all(includes(roots[size], size, at, entries[at], growth.path(at)) for at in range(old, size))


def test_a_path_fits_only_its_leaf_and_place():
    entries = leaves(11)
    growth = tree(entries)
    root, path = growth.frontier.root, growth.path(9)
    assert [at for at in range(-1, 20) if includes(root, 11, at, entries[9], path)] == [9]
    assert not includes(root, 11, 9, entries[8], path)
    assert not includes(root, 11, 9, leaf_hash(entries[9]), path)
    assert not includes(root, 11, 9, entries[9], path[:-1])
    assert not includes(root, 11, 9, entries[9], (*path, root))


def test_what_lies_outside_the_held_hashes_is_refused():
    growth = tree(leaves(3), tree(leaves(5)).frontier)
    for ask, outside in (growth.path, 4), (growth.path, 8), (growth.frontier_at, 4), (growth.frontier_at, 9):
        with pytest.raises(ValueError, match="outside"):
            ask(outside)


@pytest.mark.parametrize("raw", [b"", bytes(9), bytes(40), (3).to_bytes(8) + bytes(32), b"\x80" + bytes(39)])
def test_a_damaged_frontier_is_refused(raw):
    with pytest.raises(ValueError, match=r"cut off|do not fit"):
        Frontier.from_bytes(raw)


def test_a_writer_needs_only_the_edge_and_a_follower_only_the_new_hashes():
    hashes = [leaf_hash(each) for each in leaves(66_000)]
    whole, folder, follower, old = Growth(Frontier(), hashes), {}, Frontier(), 0
    for size in sorted([0, 1, 255, 256, 256, 257, 65_535, 65_536, 65_537, *random.Random(1).sample(range(66_000), 9)]):
        edge = {tile: folder[tile] for tile in tiles.edge_tiles(old)}
        grown = tiles.grown_tiles(Growth(tiles.frontier_of(old, edge), hashes[old:size]), edge)
        assert not grown.keys() & folder.keys()
        folder |= grown
        new = [each for tile in tiles.changed_tiles(old, size) for each in tiles.hashes_since(old, tile, folder[tile])]
        follower, old = Growth(follower, new).frontier, size
        assert follower == whole.frontier_at(size) == tiles.frontier_of(size, folder)
    assert follower.root == defined_root(leaves(old))


def test_a_full_tile_stands_in_for_a_partial_one_and_no_other_length_does():
    full = tiles.grown_tiles(tree(leaves(256)), {})[Tile(0, 0)]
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
    tile, bundle = Tile.from_path("tile/entries/000.p/3"), tiles.pack_entries(entries)
    assert tiles.unpack_entries(tile, bundle) == entries
    for wrong in b"", bundle[:5], bundle[:-1], bundle + b"\0", bundle + b"\0\0":
        with pytest.raises(ValueError, match="wrong length"):
            tiles.unpack_entries(tile, wrong)
    with pytest.raises(ValueError, match="too long"):
        tiles.pack_entries([bytes(65_536)])
