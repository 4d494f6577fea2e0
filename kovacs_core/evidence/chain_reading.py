"""Reading a chain from a height to its tip."""

import asyncio
from collections.abc import AsyncIterator, Sequence
from typing import Any

from kovacs_core.plugin.errors import UnavailableError
from kovacs_core.plugin.ledger import Block, Ledger

BATCH_BLOCKS = 64
_LAG_TRIES = 20
_LAG_PAUSE_SECONDS = 0.25


async def read_chain(ledger: Ledger[Any], start: int, known_height: int = 0) -> AsyncIterator[Sequence[Block]]:
    """A server that lags gets a few seconds to hand out the blocks up to its own tip, and up to `known_height`."""
    end, tries = max((await ledger.tip()).height, known_height), 0
    while start <= end:
        if blocks := await ledger.blocks(start, BATCH_BLOCKS):
            yield blocks
            start, tries = start + len(blocks), 0
        elif not ledger.may_lag:
            return
        elif (tries := tries + 1) < _LAG_TRIES:
            await asyncio.sleep(_LAG_PAUSE_SECONDS)
        else:
            raise UnavailableError(
                "The chain node is behind: it lacks block {start:,}. | Try again in a few minutes.", start
            )


async def find_payloads(ledger: Ledger[Any], start: int, payloads: Sequence[bytes]) -> dict[bytes, int]:
    """The first block of each that is there. It reads on to the tip: stopping would show the server which it is."""
    found: dict[bytes, int] = {}
    async for blocks in read_chain(ledger, start):
        for block in blocks:
            found = {payload: block.height for payload in payloads if payload in block.payloads} | found
    return found
