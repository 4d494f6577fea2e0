"""Making Geth mine exactly one block, to an address that no other block has.

Starting the miner and stopping it once a block appears would now and then mine two to one address. So the block is
assembled while no thread searches, the etherbase is cleared, and only then the search begins. Geth assembles nothing
without an etherbase, so it rests after that block, even if this node has died meanwhile.
"""

import asyncio
import secrets
import time
from collections.abc import Callable
from dataclasses import dataclass

from kovacs_core.plugin.errors import StateError
from kovacs_core.plugin.support.json_rpc import NO_SUCH_METHOD, Rpc, RpcError
from kovacs_core.plugin.wording import Text

NOBODY = "0x" + "00" * 20
_PATIENCE_SECONDS = 15
_ASSEMBLY_SECONDS = 3
_POLL_SECONDS = 0.02
_NUDGE_SECONDS = 1
_MAX_LEAD_SECONDS = 10


def throwaway_address() -> str:
    return "0x" + secrets.token_hex(20)


@dataclass(frozen=True)
class _Progress:
    height: int
    work: str
    """Names the block that was assembled last."""
    busy: bool
    """Whether the next block is being mined, for this node or another that shares the server."""


class Miner:
    def __init__(self, rpc: Rpc) -> None:
        self._rpc = rpc

    async def mine(self, coinbase: Callable[[], str] = throwaway_address) -> None:
        """Return when the chain has grown, by anyone's block, or after a while without one."""
        await self._wait_for_clock()
        now = await self._progress()
        height, began = now.height, time.monotonic()
        nudged = began
        while now.height == height and time.monotonic() - began < _PATIENCE_SECONDS:
            if not now.busy:
                await self._assemble(now, coinbase())
            # Geth can miss the call, and a node that shares it can die between assembling and searching.
            if not now.busy or time.monotonic() - nudged > _NUDGE_SECONDS:
                await self._rpc.each([("miner_setEtherbase", NOBODY), ("miner_start", 1)])
                nudged = time.monotonic()
            await asyncio.sleep(_POLL_SECONDS)
            now = await self._progress()
        if now.height == height or not now.busy:
            await self._rpc.call("miner_stop")

    async def _assemble(self, before: _Progress, coinbase: str) -> None:
        try:
            await self._rpc.call("miner_stop")
            await self._rpc.all([("miner_setEtherbase", coinbase), ("miner_start", 0)])
        except RpcError as error:
            if error.code == NO_SUCH_METHOD:
                raise StateError(
                    Text(
                        "The chain node cannot mine on demand. "
                        '$ Run Geth 1.11.6 with `miner` in its --http.api, or set plugins.geth.mining = "others".'
                    )
                ) from None
            if error.says("etherbase"):  # A node that shares the server was quicker.
                return
            raise
        give_up = time.monotonic() + _ASSEMBLY_SECONDS
        while time.monotonic() < give_up:
            now = await self._progress()
            if (now.work, now.height) != (before.work, before.height):
                return
            await asyncio.sleep(_POLL_SECONDS / 10)

    async def _progress(self) -> _Progress:
        mining, work, number = await self._rpc.each([("eth_mining",), ("eth_getWork",), ("eth_blockNumber",)])
        if isinstance(number, RpcError):
            raise number
        height = int(number, 16)
        if isinstance(work, RpcError):
            return _Progress(height, "", False)
        return _Progress(height, work[0], mining is True and int(work[3], 16) > height)

    async def _wait_for_clock(self) -> None:
        """Each block is dated at least a second after its parent, and peers hold back one that is 15 s ahead."""
        head, peers = await self._rpc.each([("eth_getBlockByNumber", "latest", False), ("net_peerCount",)])
        if isinstance(head, dict) and peers != "0x0":
            lead = int(head["timestamp"], 16) - time.time()
            await asyncio.sleep(min(max(0, lead - _MAX_LEAD_SECONDS), 2))
