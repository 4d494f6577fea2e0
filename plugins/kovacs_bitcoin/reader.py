"""The payloads of each block, which are the same wherever reading begins."""

import asyncio
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from kovacs_bitcoin import chunks
from kovacs_bitcoin.raw_blocks import RawBlock, data_in, fetch, fetch_by_hash
from kovacs_core.plugin.errors import UnavailableError
from kovacs_core.plugin.ledger import MAX_PAYLOAD_BYTES, Block
from kovacs_core.plugin.support.json_rpc import Rpc

_REMEMBERED_BLOCKS = 4 * chunks.WINDOW_BLOCKS


@dataclass(frozen=True)
class _Seen:
    parent: bytes
    chunks: Mapping[bytes, bytes]


class Reader:
    def __init__(self, rpc: Rpc) -> None:
        self._rpc = rpc
        self._seen: dict[bytes, _Seen] = {}
        """By block hash, so no reorganisation makes it wrong."""

    async def read(self, start: int, end: int) -> list[Block]:
        blocks: list[Block] = []
        try:
            async for batch in fetch(self._rpc, start, end):
                for raw, (whole, pieces) in zip(batch, await asyncio.to_thread(_sort, batch), strict=True):
                    self._remember(raw, pieces)
                    if pieces:
                        whole += await asyncio.to_thread(chunks.completed, await self._window_before(raw), pieces)
                    blocks.append(Block(raw.height, raw.hash, raw.parent, tuple(whole)))
        except UnavailableError:
            if not blocks:  # Return what was read so far, so that a tight rate limit still allows progress.
                raise
        return blocks

    async def _window_before(self, block: RawBlock) -> list[Mapping[bytes, bytes]]:
        window, name = [], block.parent
        for height in reversed(range(max(0, block.height - chunks.WINDOW_BLOCKS + 1), block.height)):
            if (seen := self._seen.get(name)) is None:
                raw = await fetch_by_hash(self._rpc, height, name)
                seen = self._remember(raw, (await asyncio.to_thread(_sort, [raw]))[0][1])
            window.append(seen.chunks)
            name = seen.parent
        return window[::-1]

    def _remember(self, block: RawBlock, pieces: Mapping[bytes, bytes]) -> _Seen:
        self._seen.pop(block.hash, None)
        seen = self._seen[block.hash] = _Seen(block.parent, pieces)
        if len(self._seen) > _REMEMBERED_BLOCKS:
            del self._seen[next(iter(self._seen))]
        return seen


def _sort(blocks: Sequence[RawBlock]) -> list[tuple[list[bytes], dict[bytes, bytes]]]:
    """For each block, its whole payloads and its chunks."""
    result = []
    for block in blocks:
        outputs = [data for each in block.transactions if not each.is_coinbase() for data in data_in(each)]
        whole = [data for data in outputs if chunks.place(data) is None and len(data) <= MAX_PAYLOAD_BYTES]
        result.append((whole, chunks.index(outputs)))
    return result
