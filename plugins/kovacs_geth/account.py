"""Paying from one funded account, which links the entries.

A chain takes one transaction for each nonce of an account. So a transaction can be signed again at any price, with the
same nonce, and its entry still appears at most once.
"""

import asyncio
import contextlib
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from kovacs_core.plugin.errors import LimitError
from kovacs_core.plugin.support.json_rpc import RpcError
from kovacs_core.plugin.wording import Text
from kovacs_geth.carrier import Carrier, Contents, Price, address_of
from kovacs_geth.connection import Connection, number
from kovacs_geth.funding import GWEI, Funding
from kovacs_geth.prices import LOWEST_TIP, Market, outbid

_WAITING_AT_MOST = 64
"""Geth keeps no more than these from one account while they wait for an earlier one."""
_REMEMBERED_SECONDS = 120
"""The core submits a waiting carrier again far more often, which renews this."""
PASSED_OVER_BLOCKS = 4
GAP_SECONDS = 60.0


@dataclass
class _Sent:
    """What is known of the newest transaction with one nonce."""

    transaction: bytes
    time: float
    first_height: int | None = None
    refusal: RpcError | None = None


@dataclass
class _Gap:
    nonce: int
    since: float
    price: Price | None = None
    """Of the empty transaction that was last sent to fill it."""
    refused: bool = False


class OperatorAccount(Funding):
    def __init__(self, rpc: Connection, key: bytes, ceiling: int) -> None:
        super().__init__(rpc)
        self._key = key
        self._ceiling = ceiling
        self._sent: dict[int, _Sent] = {}
        self._gap: _Gap | None = None
        self.address = address_of(key)
        self.holdup = ""

    async def wrap(self, payloads: Sequence[bytes]) -> list[Carrier]:
        chain, market = await self._market()
        price, first = market.first_price(), await self._count("pending")
        # A server that lags counts too few, so we pass over the nonces that we have sent ourselves.
        taken = self._taken()
        nonces = [nonce for nonce in range(first, first + _WAITING_AT_MOST) if nonce not in taken]
        gas = await self._gas_limits(payloads[: len(nonces)])
        wanted = [Contents(nonce, price, gas[len(each)], each) for nonce, each in zip(nonces, payloads, strict=False)]
        return await asyncio.to_thread(lambda: [self._sign(chain, market, each) for each in wanted])

    async def renew(self, carriers: Sequence[Carrier]) -> list[Carrier]:
        """For carriers of this account."""
        self.holdup = ""
        sent = [self.remember(carrier) for carrier in carriers]
        chain, market = await self._market()
        height = await number(self._rpc.eth.block_number)
        mined, pending = await self._count("latest"), await self._count("pending")
        gas = await self._gas_limits(carrier.contents.payload for carrier in carriers)
        renewed, blocked = [], mined not in self._taken()
        for carrier, known in zip(carriers, sent, strict=True):
            old = carrier.contents
            # No price helps while an earlier nonce is missing. So count blocks only from when a miner could take it.
            if known.first_height is None or old.nonce > pending or blocked:
                known.first_height = height
            passed_over = height - known.first_height >= PASSED_OVER_BLOCKS
            new, price = replace(old, gas=max(old.gas, gas[len(old.payload)])), None
            if self.is_over_ceiling(carrier):
                price = market.best_price()
            elif old.nonce >= mined:
                with self._noting_the_ceiling():
                    price = self._new_price(old, new.gas, market, known.refusal, passed_over)
            if price:
                carrier = await asyncio.to_thread(self._sign, chain, market, replace(new, price=price))
                self.remember(carrier).first_height = height
            renewed.append(carrier)
        if blocked and mined < max(carrier.contents.nonce for carrier in carriers):
            with self._noting_the_ceiling():
                await self._fill_gap(chain, market, mined)
        return renewed

    def is_over_ceiling(self, carrier: Carrier) -> bool:
        """It was signed before the ceiling was lowered."""
        return carrier.contents.price.cap > self._ceiling

    def remember(self, carrier: Carrier) -> _Sent:
        known = self._sent.get(carrier.contents.nonce)
        if known is None or known.transaction != carrier.transaction:
            known = self._sent[carrier.contents.nonce] = _Sent(carrier.transaction, 0)
        known.time = time.monotonic()
        return known

    def _new_price(
        self, old: Contents, gas: int, market: Market, refusal: RpcError | None, passed_over: bool
    ) -> Price | None:
        """None to leave the transaction as it is."""
        if refusal and refusal.says("insufficient funds"):
            return cheaper if (cheaper := market.first_price()).cap < old.price.cap else None
        tip_limit = self._ceiling if refusal and is_too_cheap(refusal) else market.tip_limit if passed_over else 0
        if not (old.price.tip < tip_limit or gas > old.gas or market.is_too_low(old.price)):
            return None
        price = market.higher_price(old.price, tip_limit)
        # A server that refused the old one does not hold it, so there is nothing to outbid.
        if refusal or price.cap >= outbid(old.price.cap):
            return price if (price, gas) != (old.price, old.gas) else None
        self.holdup = Text(
            "They need a better price, and the chain node replaces a transaction only for an eighth more. "
            "$ Raise plugins.geth.max_gas_price_gwei to at least {cap:.2f}.",
            outbid(old.price.cap) / GWEI + 0.01,
        )
        return None

    async def _fill_gap(self, chain: int, market: Market, nonce: int) -> None:
        """A nonce whose entry was erased before a block held it can stop all later ones. Spend it on nothing."""
        if self._gap is None or self._gap.nonce != nonce:
            self._gap = _Gap(nonce, time.monotonic())
        gap = self._gap
        if time.monotonic() - gap.since < GAP_SECONDS:
            return
        self.holdup = Text(
            "They wait behind a transaction of the account that is no longer an entry. It is being replaced."
        )
        if gap.price is None:
            gap.price = market.first_price()
        elif gap.refused or market.is_too_low(gap.price):  # The erased entry's own transaction may have to be outbid.
            gap.price = market.higher_price(gap.price, self._ceiling)
        empty = Contents(nonce, gap.price, (await self._gas_limits([b""]))[0], b"")
        filler = await asyncio.to_thread(self._sign, chain, market, empty)
        (reply,) = await self._rpc.each([("eth_sendRawTransaction", "0x" + filler.transaction.hex())])
        gap.refused = isinstance(reply, RpcError) and reply.says("underpriced", "below minimum")
        if gap.refused and gap.price.cap == self._ceiling:
            self.holdup += " " + Text("$ That needs a higher plugins.geth.max_gas_price_gwei.")

    @contextlib.contextmanager
    def _noting_the_ceiling(self) -> Iterator[None]:
        """One transaction that would cost too much must not keep the others from being renewed."""
        try:
            yield
        except LimitError as error:
            self.holdup = str(error)

    def _taken(self) -> set[int]:
        recent = time.monotonic() - _REMEMBERED_SECONDS
        self._sent = {nonce: known for nonce, known in self._sent.items() if known.time > recent}
        return set(self._sent)

    async def _market(self) -> tuple[int, Market]:
        chain, base_fee = await self._chain()
        if base_fee is None:
            return chain, Market(None, await number(self._rpc.eth.gas_price), self._ceiling)
        try:
            tip = await number(self._rpc.call("eth_maxPriorityFeePerGas"), 16)
        except RpcError:  # Only a fallback, since the base fee may have moved between the two calls.
            tip = await number(self._rpc.eth.gas_price) - base_fee
        return chain, Market(base_fee, max(tip, LOWEST_TIP), self._ceiling)

    async def _count(self, block: str) -> int:
        return await number(self._rpc.call("eth_getTransactionCount", self.address, block), 16)

    def _sign(self, chain: int, market: Market, contents: Contents) -> Carrier:
        terms = {"chainId": chain, "nonce": contents.nonce, "gas": contents.gas} | market.terms(contents.price)
        return Carrier.sign("account", self._key, contents.payload, terms)


def is_too_cheap(refusal: RpcError) -> bool:
    """Not for a failed replacement: that may be a rival with the same key, and outbidding each other helps nobody."""
    phrases = ("underpriced", "below minimum", "fee too low", "feetoolow", "less than block base fee")
    return refusal.says(*phrases) and not refusal.says("replacement")
