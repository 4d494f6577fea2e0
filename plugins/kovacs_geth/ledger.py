"""The ledger contract for Ethereum chains, on web3."""

import asyncio
from collections.abc import Sequence
from typing import Any

from kovacs_core.plugin.errors import StateError, UnavailableError
from kovacs_core.plugin.host import Host
from kovacs_core.plugin.ledger import MAX_PAYLOAD_BYTES, Block, Ledger, Submission, Tip
from kovacs_core.plugin.support.json_rpc import RpcError
from kovacs_core.plugin.support.rpc_endpoint import Endpoint
from kovacs_core.plugin.wording import Text
from kovacs_geth.account import OperatorAccount, is_too_cheap
from kovacs_geth.carrier import INBOX, Carrier
from kovacs_geth.connection import Connection, number
from kovacs_geth.funding import GWEI, Free, Funding, Mined
from kovacs_geth.miner import Miner
from kovacs_geth.options import GethOptions

_BLOCKS_PER_REQUEST = 8
_TRANSACTIONS_PER_REQUEST = 100
_SYNCING_BLOCKS = 8
"""A server that is fewer blocks behind its peers is only fetching the newest."""
_NOT_YET = ("header not found", "block not found", "unknown block", "beyond head")


class GethLedger(Ledger[GethOptions]):
    options_type = GethOptions
    confirmations = 3

    def __init__(self, options: GethOptions, host: Host) -> None:
        super().__init__(options, host)
        self._rpc = Connection(Endpoint(options.url, "plugins.geth", options.timeout_seconds, options.login))
        self._miner = Miner(self._rpc)
        self._height = -1
        self._given_up: set[bytes] = set()
        """Transactions that the server refuses for good, and that we cannot sign again."""
        self._holdup = ""
        self._funding: Funding
        self._account: OperatorAccount | None = None
        if options.funding == "account" and options.key:
            key = bytes.fromhex(options.key.get_secret_value())
            self._funding = self._account = OperatorAccount(self._rpc, key, round(options.max_gas_price_gwei * GWEI))
        else:
            self._funding = Mined(self._rpc, self._miner) if options.funding == "mine" else Free(self._rpc)

    async def start(self) -> None:
        if self._account:
            warning = Text(
                "The account {address} pays for your entries, so anyone can link them to each other, and to "
                "whoever funds it.",
                self._account.address,
            )
            self.host.notice("linkable", warning)

    async def stop(self) -> None:
        await self._rpc.aclose()

    async def chain_id(self) -> str:
        chain, first, syncing = await self._rpc.each(
            [("eth_chainId",), ("eth_getBlockByNumber", "0x0", False), ("eth_syncing",)]
        )
        for answer in (chain, first):
            if isinstance(answer, RpcError):
                raise answer
        try:
            at, goal = (int(syncing[key], 16) for key in ("currentBlock", "highestBlock"))
        except (LookupError, TypeError, ValueError):  # It is not syncing, or does not say.
            at = goal = 0
        if goal - at > _SYNCING_BLOCKS:
            raise UnavailableError(
                "The chain node is still syncing: it is at block {at:,} of {goal:,}. | Wait for it.", at, goal
            )
        return f"geth:{int(chain, 16)}:{_block(first).hash.hex()[:16]}"

    async def tip(self) -> Tip:
        head = _block(await self._rpc.call("eth_getBlockByNumber", "latest", False))
        self._height = head.height
        return Tip(head.height, head.hash)

    async def blocks(self, start: int, limit: int) -> Sequence[Block]:
        if start > self._height:
            self._height = await number(self._rpc.eth.block_number)
        end = min(start + limit, self._height + 1)
        blocks: list[Block] = []
        for first in range(start, end, _BLOCKS_PER_REQUEST):
            heights = range(first, min(end, first + _BLOCKS_PER_REQUEST))
            try:
                replies = await self._rpc.each([("eth_getBlockByNumber", hex(height), True) for height in heights])
            except UnavailableError:
                if blocks:  # Return what was read so far, so that a tight rate limit still allows progress.
                    return blocks
                raise
            for found in replies:
                if isinstance(found, RpcError) and not blocks and not found.says(*_NOT_YET):
                    raise _explain_missing_block(found, start)
                if found is None or isinstance(found, RpcError):  # The server lags, or the reply was full.
                    return blocks
                blocks.append(await asyncio.to_thread(_block, found) if found["transactions"] else _block(found))
        return blocks

    async def prepare(self, payloads: Sequence[bytes]) -> Sequence[bytes]:
        return [carrier.encode() for carrier in await self._funding.wrap(payloads)] if payloads else []

    async def renew(self, carriers: Sequence[bytes]) -> Sequence[bytes]:
        """Only an account's can be signed again. The other keys were used once, and are gone."""
        decoded = [Carrier.decode(carrier) for carrier in carriers]
        own = await asyncio.to_thread(self._own, decoded)
        if not own or not self._account:
            return carriers
        renewed = dict(zip(own, await self._account.renew(own), strict=True))
        return [renewed.get(carrier, carrier).encode() for carrier in decoded]

    async def submit(self, carriers: Sequence[bytes]) -> Sequence[Submission]:
        decoded = [Carrier.decode(carrier) for carrier in carriers]
        own = await asyncio.to_thread(self._own, decoded)
        account = self._account
        sent = {carrier: account.remember(carrier) for carrier in own} if account else {}
        held_back = {carrier for carrier in own if account and account.is_over_ceiling(carrier)}
        replies = await self._send([each for each in dict.fromkeys([*own, *decoded]) if each not in held_back])
        self._holdup = account.holdup if account else ""
        if account:
            account.holdup = ""
        answers = [
            Submission.LATER if each in held_back else self._judge(each, replies[each], each in sent)
            for each in decoded
        ]
        for carrier, answer in zip(decoded, answers, strict=True):
            if carrier in sent:
                sent[carrier].refusal = replies[carrier] if answer is None else None
            if answer is None:
                refusal = self._explain(replies[carrier])
                if not any(answers):
                    raise refusal
                self._holdup = str(refusal)
        return [answer or Submission.LATER for answer in answers]

    async def is_void(self, carrier: bytes, height: int) -> bool:
        decoded = Carrier.decode(carrier)
        if decoded.transaction in self._given_up:
            self._given_up.remove(decoded.transaction)
            return True
        sender = await asyncio.to_thread(lambda: decoded.sender)
        try:
            return await number(self._rpc.eth.get_transaction_count(sender, height)) > decoded.contents.nonce
        except RpcError as error:
            if error.says(*_NOT_YET):
                return False
            raise

    def holdup(self) -> str:
        return (self._account.holdup if self._account else "") or self._holdup

    async def advance(self) -> None:
        if self.options.mines:
            await self._miner.mine()

    def _own(self, carriers: Sequence[Carrier]) -> list[Carrier]:
        """The carriers that the current account signed, in the order of their nonces. This call blocks."""
        if not self._account:
            return []
        own = [each for each in carriers if each.funding == "account" and each.sender == self._account.address]
        return sorted(own, key=lambda each: each.contents.nonce)

    async def _send(self, carriers: Sequence[Carrier]) -> dict[Carrier, Any]:
        # Geth forgets a price of zero when it restarts, and raises one that is given on its command line.
        # Where we may not set it, its operator has to.
        if self.options.funding == "free":
            await self._rpc.each([("miner_setGasPrice", "0x0")])
        calls = [("eth_sendRawTransaction", "0x" + each.transaction.hex()) for each in carriers]
        return dict(zip(carriers, await self._rpc.each(calls, _TRANSACTIONS_PER_REQUEST), strict=True))

    def _judge(self, carrier: Carrier, reply: object, renewable: bool) -> Submission | None:
        """None for a refusal that someone has to look into."""
        outdated = carrier.funding != self.options.funding or (carrier.funding == "account" and not renewable)
        if not isinstance(reply, RpcError) or reply.says("already known", "alreadyknown", "known transaction"):
            if outdated:
                self._holdup = Text(
                    "The chain node holds them as they were signed before plugins.geth changed, and new ones could "
                    "appear beside them. They are signed anew once it has dropped them, and refuses them."
                )
            return Submission.ACCEPTED
        if reply.says("nonce too low", "oldnonce"):
            # With a one-time key, only this very transaction can have used the nonce, so it has been mined.
            # After a reorganisation, Geth puts it back into its pool by itself.
            return Submission.STALE if carrier.funding == "account" else Submission.ACCEPTED
        if reply.says("replacement transaction underpriced", "txpool is full"):
            return Submission.LATER
        if renewable:
            return None
        reward_is_gone = carrier.funding == "mine" and reply.says("insufficient funds")  # Its block was orphaned.
        lacks_gas = reply.says("intrinsic gas", "floor data gas")
        unfit = outdated and (is_too_cheap(reply) or reply.says("insufficient funds"))
        if reward_is_gone or lacks_gas or unfit:
            self._given_up.add(carrier.transaction)
            return Submission.STALE
        return None

    def _explain(self, refusal: RpcError) -> Exception:
        if self._account and refusal.says("insufficient funds"):
            return StateError(
                "The account {address} cannot pay for an entry. $ Fund it, or lower plugins.geth.max_gas_price_gwei.",
                self._account.address,
            )
        if not is_too_cheap(refusal):
            return refusal
        if self.options.funding == "free":
            return StateError(
                Text(
                    "The chain node takes no free transactions. "
                    "$ Add `miner` to its --http.api, or change plugins.geth.funding."
                )
            )
        if self.options.funding == "mine":
            return StateError(
                "{refusal} $ Lower its least price to 1 gwei, or change plugins.geth.funding.", refusal.refusal
            )
        return StateError(
            "{refusal} The price is raised, as far as plugins.geth.max_gas_price_gwei allows.", refusal.refusal
        )


def _explain_missing_block(refusal: RpcError, height: int) -> Exception:
    if not refusal.says("pruned"):
        return refusal
    return StateError(
        "{refusal} This node needs block {height:,}. $ Point plugins.geth.url at a server that keeps it. "
        "A node that has read no block yet can raise ledger.start_block instead.",
        refusal.refusal,
        height,
    )


def _block(found: Any) -> Block:
    """Without whole transactions, it has no payloads."""
    try:
        sent = [each for each in found["transactions"] if isinstance(each, dict)]
        data = [each["input"] for each in sent if (each.get("to") or "").lower() == INBOX]
        payloads = tuple(bytes.fromhex(each[2:]) for each in data if 2 < len(each) <= 2 + 2 * MAX_PAYLOAD_BYTES)
        block_hash, parent = (bytes.fromhex(found[name][2:]) for name in ("hash", "parentHash"))
        return Block(int(found["number"], 16), block_hash, parent, payloads)
    except (LookupError, TypeError, ValueError):
        raise UnavailableError(
            Text("The chain node sent something that is no block. $ Check plugins.geth.url.")
        ) from None
