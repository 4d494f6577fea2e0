"""Comparing colleagues' checkpoints with our own. It fetches nothing, so no peer can steer what a mirror sees."""

import contextlib
from collections.abc import Iterator

from kovacs_core.model.council import Council
from kovacs_core.node.council.following.checkpoints import ContradictionError, Head
from kovacs_core.node.council.following.contradictions import Contradictions
from kovacs_core.node.council.following.tile_reader import tiles_for
from kovacs_core.node.council.following.view import Progress
from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.proto.following_pb2 import DelegatedCheckpoint
from kovacs_core.tlog.tiled_tree import TiledTree

MAX_AHEAD = 8
_MAX_HEARD = 256
_MAX_BYTES = 4096


class PeersCheckpoints:
    def __init__(self, contradictions: Contradictions) -> None:
        self._contradictions = contradictions
        self._heard: dict[str, bytes] = {}

    def hear(self, peer: str, theirs: DelegatedCheckpoint) -> None:
        """One for each peer, so that none can crowd out the others."""
        if theirs.ByteSize() <= _MAX_BYTES and (peer in self._heard or len(self._heard) < _MAX_HEARD):
            self._heard[peer] = theirs.SerializeToString()

    def take_heard(self) -> list[DelegatedCheckpoint]:
        heard, self._heard = self._heard, {}
        return [DelegatedCheckpoint.FromString(raw) for raw in dict.fromkeys(heard.values())]

    def check(
        self, heard: list[DelegatedCheckpoint], own: Progress, tree: TiledTree, council: Council, now_ms: int
    ) -> tuple[Head, ...]:
        """Returns those that are ahead of us, to be checked later. Blocks."""
        ahead: list[Head] = []
        for theirs in (*own.ahead, *_opened(heard)):
            if theirs.delegation.key in council.keys:
                try:
                    if _is_ahead(theirs, own, tree, ahead):
                        theirs.require_past(now_ms)
                        ahead.append(theirs)
                except ContradictionError as found:
                    self._contradictions.keep(found)
                except InvalidInputError:
                    continue
        # Of one record, the smallest are kept: they are the first that we can check.
        ahead.sort(key=lambda each: (-each.delegation.body.began_ms, each.checkpoint.size))
        return tuple(ahead[:MAX_AHEAD])


def _opened(heard: list[DelegatedCheckpoint]) -> Iterator[Head]:
    for message in heard:
        with contextlib.suppress(InvalidInputError):
            yield Head.of(message)


def _is_ahead(theirs: Head, own: Progress, tree: TiledTree, others: list[Head]) -> bool:
    if other := next(filter(theirs.contradicts, filter(None, (own.head, *others))), None):
        raise ContradictionError(other, theirs)
    size = theirs.checkpoint.size
    if any(theirs.shares_origin(each) and size == each.checkpoint.size for each in others):
        return False
    if own.head is None or not theirs.shares_origin(own.head):
        return own.head is None or theirs.supersedes(own.head)
    if size > own.read and size != own.size:
        return True
    # If we no longer have the tiles, the peer is far behind, and checks our checkpoint when it gets there.
    with contextlib.suppress(KeyError):
        if tree.root_at(size) != theirs.checkpoint.root:
            raise ContradictionError(own.head, theirs, tiles_for(size, tree))
    return False
