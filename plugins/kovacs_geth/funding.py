"""Paying for a transaction from a fresh key, so that nothing links it to another."""

import asyncio
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterable, Sequence

from kovacs_core.plugin.errors import StateError
from kovacs_core.plugin.wording import Text
from kovacs_geth.carrier import INBOX, Carrier, address_of, fresh_key
from kovacs_geth.connection import Connection, number
from kovacs_geth.miner import Miner
from kovacs_geth.web3_import import AsyncWeb3, ChecksumAddress

GWEI = 10**9


class Funding(ABC):
    def __init__(self, rpc: Connection) -> None:
        self._rpc = rpc

    @abstractmethod
    async def wrap(self, payloads: Sequence[bytes]) -> list[Carrier]:
        """Carriers for the first few payloads."""

    async def _chain(self) -> tuple[int, int | None]:
        """The chain's id, and its base fee if it has one."""
        base_fee = (await self._rpc.call("eth_getBlockByNumber", "latest", False)).get("baseFeePerGas")
        return await number(self._rpc.eth.chain_id), None if base_fee is None else int(base_fee, 16)

    async def _gas_limits(self, payloads: Iterable[bytes]) -> dict[int, int]:
        """By the payload's size. What a byte costs depends on the chain's forks, so the server is asked.

        It is asked about filler bytes, since it must not see an entry before that is submitted. The lower bound gives
        all nodes the same limit on most chains, whatever their servers estimate.
        """
        inbox, limits = AsyncWeb3.to_checksum_address(INBOX), {}
        for size in sorted(set(map(len, payloads))):
            estimate = await number(self._rpc.eth.estimate_gas({"to": inbox, "data": b"\xff" * size}))
            limits[size] = max(estimate, 21_000 + 40 * size)
        return limits


class Free(Funding):
    """A fresh, empty account sends at a gas price of zero."""

    async def wrap(self, payloads: Sequence[bytes]) -> list[Carrier]:
        chain, base_fee = await self._chain()
        if base_fee:
            raise StateError(
                Text('This chain has a base fee, so nothing on it is free. $ Set plugins.geth.funding = "account".')
            )
        terms, gas = {"chainId": chain, "nonce": 0, "gasPrice": 0}, await self._gas_limits(payloads)
        return await asyncio.to_thread(
            lambda: [Carrier.sign("free", fresh_key(), each, terms | {"gas": gas[len(each)]}) for each in payloads]
        )


class Mined(Funding):
    """A fresh account earns one block's reward, and spends from it once."""

    def __init__(self, rpc: Connection, miner: Miner) -> None:
        super().__init__(rpc)
        self._miner = miner
        self._candidates: deque[tuple[bytes, ChecksumAddress]] = deque(maxlen=8)

    async def wrap(self, payloads: Sequence[bytes]) -> list[Carrier]:
        """One at a time, so that the block that holds an entry is not the one that funds this node's next."""
        await self._miner.mine(self._candidate)
        chain, base_fee = await self._chain()
        payload = payloads[0]
        # The server's suggested price would show on the chain which server an entry came through.
        gas, price = (await self._gas_limits([payload]))[len(payload)], max(GWEI, 2 * (base_fee or 0))
        # The block may have gone to another node, or be found only after the miner's patience has ended.
        for candidate in list(self._candidates):
            if await number(self._rpc.eth.get_balance(candidate[1])) >= gas * price:
                self._candidates.remove(candidate)
                terms = {"chainId": chain, "nonce": 0, "gas": gas, "gasPrice": price}
                return [await asyncio.to_thread(Carrier.sign, "mine", candidate[0], payload, terms)]
        return []

    def _candidate(self) -> str:
        key = fresh_key()
        self._candidates.append((key, address_of(key)))
        return self._candidates[-1][1]
