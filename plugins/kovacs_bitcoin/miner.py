"""Mining on regtest. Rewards and fees go to the pool, so a block does not show who mined it."""

from kovacs_bitcoin.scripts import Pool
from kovacs_core.plugin.errors import StateError
from kovacs_core.plugin.support.json_rpc import NO_SUCH_METHOD, Rpc, RpcError

_BLOCKS_PER_REQUEST = 50


async def mine(rpc: Rpc, blocks: int = 1, script: bytes = Pool.script) -> None:
    """btcd pays to its --miningaddr instead of `script`."""
    for done in range(0, blocks, _BLOCKS_PER_REQUEST):
        count = min(_BLOCKS_PER_REQUEST, blocks - done)
        try:
            await rpc.call("generatetodescriptor", count, f"raw({script.hex()})")
        except RpcError as error:
            if error.code == NO_SUCH_METHOD:
                await _generate(rpc, count)
            elif not error.says("block not accepted"):  # Another node that shares the server found the same block.
                raise


async def _generate(rpc: Rpc, count: int) -> None:
    try:
        await rpc.call("generate", count)
    except RpcError as error:
        if error.says("miningaddr"):
            raise StateError(
                'btcd cannot mine. $ Start btcd with --miningaddr={address}, or set plugins.bitcoin.mining = "others".',
                Pool.regtest_address,
            ) from None
        if not error.says("already cpu mining"):  # Fine: another node that shares the server started it.
            raise
