"""Fetching whole blocks, and taking them apart."""

import asyncio
import io
from collections.abc import AsyncIterator, Sequence
from dataclasses import dataclass
from typing import Any

from bitcoin.core import CBlockHeader, CTransaction
from bitcoin.core.script import OP_RETURN, CScript, CScriptInvalidError
from bitcoin.core.serialize import SerializationError, VarIntSerializer

from kovacs_core.plugin.errors import UnavailableError
from kovacs_core.plugin.support.json_rpc import Rpc, RpcError

_REPLY_BYTES = 2 << 20
_MAX_BATCH = 64


class PrunedError(UnavailableError):
    """The server has deleted a block. The message quotes its refusal."""


@dataclass(frozen=True)
class RawBlock:
    height: int
    hash: bytes
    """In the order in which Bitcoin's RPC shows it, as is `parent`."""
    parent: bytes
    transactions: Sequence[Any]

    @classmethod
    def parse(cls, height: int, text: str) -> "RawBlock":
        try:
            stream = io.BytesIO(bytes.fromhex(text))
            header = CBlockHeader.stream_deserialize(stream)
            # Not CBlock, which would also build both Merkle trees.
            count = VarIntSerializer.stream_deserialize(stream)
            transactions = [CTransaction.stream_deserialize(stream) for _ in range(count)]
        except (SerializationError, TypeError, ValueError):
            raise UnavailableError(
                "Block {height} is not in Bitcoin's format. $ Check plugins.bitcoin.url.", height
            ) from None
        return cls(height, header.GetHash()[::-1], header.hashPrevBlock[::-1], transactions)


def data_in(transaction: Any) -> list[bytes]:
    """From each output whose script is OP_RETURN and one push."""
    found = []
    for output in transaction.vout:
        if output.scriptPubKey[:1] == bytes([OP_RETURN]):
            try:
                pushes = [data for _, data, _ in CScript(output.scriptPubKey[1:]).raw_iter()]
            except CScriptInvalidError:
                continue
            if len(pushes) == 1 and pushes[0]:
                found.append(pushes[0])
    return found


async def fetch(rpc: Rpc, start: int, end: int) -> AsyncIterator[list[RawBlock]]:
    """The blocks before `end`, a few at a time. It stops early if the chain has shrunk, or the server lags."""
    batch = 1
    while start < end:
        heights = range(start, min(end, start + batch))
        names = _until_missing(await rpc.each([("getblockhash", height) for height in heights]))
        texts = _until_missing(await rpc.each([("getblock", name, 0) for name in names]))
        if texts:
            yield await asyncio.to_thread(list, map(RawBlock.parse, heights, texts))
        if len(texts) < len(heights):
            return
        start = heights.stop
        batch = max(1, min(4 * batch, _MAX_BATCH, _REPLY_BYTES // max(map(len, texts))))


async def fetch_by_hash(rpc: Rpc, height: int, name: bytes) -> RawBlock:
    if not (texts := _until_missing(await rpc.each([("getblock", name.hex(), 0)]))):
        raise UnavailableError("The chain node lacks block {height:,} just now. It will be asked again.", height)
    return await asyncio.to_thread(RawBlock.parse, height, texts[0])


def _until_missing(replies: list[Any]) -> list[Any]:
    for number, reply in enumerate(replies):
        if isinstance(reply, RpcError):
            if reply.says("pruned"):
                raise PrunedError(reply.refusal)
            if not reply.says("out of range", "not found", "not fully downloaded"):
                raise reply
            return replies[:number]
    return replies
