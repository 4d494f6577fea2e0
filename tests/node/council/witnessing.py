"""A council's node inside the test, on the local ledger, and a stranger's check of its folder."""

import contextlib
import secrets
import sqlite3

from kovacs_core.proto.entry_pb2 import Entry
from kovacs_core.protocol.checkpoint import Checkpoint
from kovacs_core.protocol.delegation import Delegation
from kovacs_core.protocol.entry import HEADER
from kovacs_core.tlog.tiles import changed_tiles, edge_tiles, frontier_of
from kovacs_core.tlog.tree import Frontier, leaf_hash
from kovacs_local.chain_file import ChainFile
from tests.support.memory_tree import Growth, unpack_entries


def entries(count):
    def one():
        return Entry(owner_pseudonym=secrets.token_bytes(32), consumer_pseudonym=secrets.token_bytes(32))

    return [HEADER + one().SerializeToString() for _ in range(count)]


class Chain(ChainFile):
    def cut(self, height):
        """Drop every block above this height."""
        with contextlib.closing(sqlite3.connect(self._path)) as file, file:
            file.execute("DELETE FROM payloads WHERE height > ?", (height,))
            file.execute("DELETE FROM blocks WHERE height > ?", (height,))

    def grow(self, blocks):
        for _ in range(blocks):
            self.append([secrets.token_bytes(8)])

    def replay(self, payload):
        """The local ledger takes no payload twice, but other chains do."""
        with contextlib.closing(sqlite3.connect(self._path)) as file, file:
            file.execute("UPDATE payloads SET digest = randomblob(32) WHERE payload = ?", (payload,))
        self.append([payload])


async def witness(node):
    """One round, a checkpoint's time later. Returns the status."""
    node.clock.move(node.profile.council.checkpoint_seconds)
    await node.witness.witness()
    await node.witness.show()
    return node.witness.status(node.notices())


def shown(folder):
    """The folder's checkpoint, or None."""
    if not (folder / "checkpoint").exists():
        return None
    return Checkpoint.open(
        (folder / "checkpoint").read_bytes(), Delegation.from_bytes((folder / "delegation").read_bytes())
    )


def leaves_under(checkpoint, folder):
    """Read from the files that this checkpoint needs, all of which must lead to its root."""
    leaves = []
    for tile in changed_tiles(0, checkpoint.size):
        bundle = unpack_entries(tile, (folder / tile.entries_path).read_bytes())
        assert (folder / tile.path).read_bytes() == b"".join(map(leaf_hash, bundle))
        leaves += bundle
    edge = {tile: (folder / tile.path).read_bytes() for tile in edge_tiles(checkpoint.size)}
    assert frontier_of(checkpoint.size, edge).root == root_of(leaves) == checkpoint.root
    return leaves


def recorded(folder):
    return leaves_under(shown(folder), folder)


def root_of(leaves):
    return Growth(Frontier(), map(leaf_hash, leaves)).frontier.root
