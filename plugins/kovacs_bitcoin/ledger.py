"""The ledger contract over the JSON-RPC calls that Bitcoin Core and btcd share."""

import asyncio
import math
import time
from collections.abc import Sequence
from dataclasses import dataclass

from kovacs_bitcoin import chunks
from kovacs_bitcoin.carrier import Carrier
from kovacs_bitcoin.coin_selection import CoinSelector
from kovacs_bitcoin.coins import COINBASE_MATURITY, Coins
from kovacs_bitcoin.miner import mine
from kovacs_bitcoin.options import BitcoinOptions
from kovacs_bitcoin.raw_blocks import PrunedError
from kovacs_bitcoin.reader import Reader
from kovacs_bitcoin.renewal import Renewal
from kovacs_bitcoin.scripts import LockingScript, Pool, Wallet
from kovacs_bitcoin.sending import Fate, Sent, send
from kovacs_core.plugin.errors import InvalidInputError, LimitError, StateError, UnavailableError
from kovacs_core.plugin.host import Host
from kovacs_core.plugin.ledger import MAX_PAYLOAD_BYTES, Block, Ledger, Submission, Tip
from kovacs_core.plugin.support.json_rpc import Rpc
from kovacs_core.plugin.support.rpc_endpoint import Endpoint
from kovacs_core.plugin.text import read_text
from kovacs_core.plugin.wording import Text, joined

POOL_FEE_RATE = 10
"""Satoshis per virtual byte. A rate of its own would mark a node's entries."""
_ESTIMATE_BLOCKS = 6
_LONG_SEARCH_BLOCKS = 1000
_SENDING_ROUNDS = 8
"""Enough for the largest entry, at 25 unconfirmed chunks a block."""
_EMPTY_BLOCK_SECONDS = 0.2
_PRIVATE_NETWORKS = ("regtest", "simnet")
_PUBLIC_PATIENCE_SECONDS = 3 * 3600


@dataclass(frozen=True)
class _Waiting:
    since_height: int
    fate: Fate


class BitcoinLedger(Ledger[BitcoinOptions]):
    options_type = BitcoinOptions
    confirmations = 6

    def __init__(self, options: BitcoinOptions, host: Host) -> None:
        super().__init__(options, host)
        self._rpc = Rpc(Endpoint(options.url, "plugins.bitcoin", options.timeout_seconds, self._login))
        self._reader = Reader(self._rpc)
        self._wallet = Wallet(options.key.get_secret_value()) if options.funding == "wallet" and options.key else None
        self._locking: LockingScript = self._wallet or Pool()
        self._coins = Coins(self._rpc, host.storage, self._locking, options.key_first_block if self._wallet else 0)
        max_fee = options.max_fee if self._wallet else None
        self._selector = CoinSelector(self._coins, self._locking, max_fee)
        self._renewal = Renewal(self._coins, self._locking, max_fee)
        self._waiting: dict[tuple[str, int], _Waiting] = {}
        self._height = -1
        self._holdup = self._renewal_holdup = ""
        self._largest_output = chunks.CHUNK_BYTES if options.op_return == "chunks" else MAX_PAYLOAD_BYTES
        self._mined_for_coins = False
        self._last_mined = 0.0

    async def start(self) -> None:
        if self._wallet:
            warning = Text(
                "One Bitcoin key pays for your entries, so anyone can link them to each other, and to whoever funds it."
            )
            self.host.notice("linkable", warning)

    async def stop(self) -> None:
        await self._rpc.aclose()

    async def chain_id(self) -> str:
        network, tip = await self._state()
        # Every regtest chain has the same block 0.
        height = int(network == "regtest")
        if tip.height < height:
            raise UnavailableError(
                Text(
                    "The regtest chain is empty. $ Mine a block, or use `kovacs devnet up bitcoin`. "
                    "If the chain node is reindexing, wait for it."
                )
            )
        return f"bitcoin:{(await self._rpc.call('getblockhash', height))[-16:]}"

    async def tip(self) -> Tip:
        return (await self._state())[1]

    async def blocks(self, start: int, limit: int) -> Sequence[Block]:
        if start > self._height:
            self._height = await self._rpc.call("getblockcount")
        try:
            return await self._reader.read(start, min(start + limit, self._height + 1))
        except PrunedError as error:
            kept = await self._first_kept_block()
            # An entry's first chunk may lie a whole window before its last.
            raise StateError(
                "{error} It keeps the blocks from {kept:,} on, and this node needs earlier ones. $ Point "
                "plugins.bitcoin.url at a chain node that prunes less. "
                "A node that has read no block yet can set ledger.start_block = {blocks} instead.",
                error,
                kept,
                kept + chunks.WINDOW_BLOCKS - 1,
            ) from None

    async def prepare(self, payloads: Sequence[bytes]) -> Sequence[bytes]:
        if not payloads:
            return []
        network, tip = await self._state()
        if network != "regtest" and not self._wallet:
            message = Text(
                'Anyone can spend from the pool, so it works only on regtest. $ Set plugins.bitcoin.funding = "wallet".'
            )
            raise StateError(message)
        rate = await self._fee_rate()
        await self._find_coins(tip)
        entries = await asyncio.to_thread(list, map(self._outputs, payloads))
        carriers = await asyncio.to_thread(self._selector.pay, entries, rate)
        if not carriers and not self._selector.is_waiting():
            await self._cope_without_coins(network, entries[0], rate)
        return await asyncio.to_thread(list, map(Carrier.encode, carriers))

    async def renew(self, carriers: Sequence[bytes]) -> Sequence[bytes]:
        decoded = await asyncio.to_thread(list, map(Carrier.decode, carriers))
        own = [each for each in decoded if each.script == self._locking.script]
        if not any(self._wallet or each.largest_data > self._largest_output for each in own):
            return carriers
        await self._find_coins(await self.tip())
        rate = await self._fee_rate()
        self._renewal_holdup, renewed = "", list(carriers)
        for number, carrier in enumerate(decoded):
            try:
                if (new := await asyncio.to_thread(self._renewed, carrier, rate)) is not carrier:
                    renewed[number] = new.encode()
            except (LimitError, StateError) as error:
                self._renewal_holdup = str(error)
        return renewed

    async def is_void(self, carrier: bytes, height: int) -> bool:
        decoded = await asyncio.to_thread(Carrier.decode, carrier)
        if decoded.script != self._locking.script:  # The funding was changed, so we cannot follow or sign its coin.
            return True
        await self._find_coins(await self.tip())
        # A coin that we do not know is long spent or orphaned, unless the server lags behind its block.
        if self._coins.height < height or height < (decoded.coin_height or self._highest_at_signing(decoded)):
            return False
        if any(self._coins.spendable_after(source, height) for source in decoded.inputs):
            return False
        self._selector.release(decoded)
        return True

    def holdup(self) -> str:
        return self._renewal_holdup or self._holdup

    async def submit(self, carriers: Sequence[bytes]) -> Sequence[Submission]:
        decoded = await asyncio.to_thread(list, map(Carrier.decode, carriers))
        sent = await send(self._rpc, decoded)
        # The core asks for blocks only once an entry is accepted.
        for _ in range(_SENDING_ROUNDS if self.options.mines else 0):
            if not (blocked := [number for number, each in enumerate(sent) if each.fate is Fate.BLOCKED]):
                break
            await self._mine()
            for number, again in zip(blocked, await send(self._rpc, [decoded[n] for n in blocked]), strict=True):
                sent[number] = again
        answers = [self._judge(*both) for both in zip(decoded, sent, strict=True)]
        self._remember(decoded, sent)
        refusals = [self._explain(each) for each, answer in zip(sent, answers, strict=True) if answer is None]
        if refusals and not any(answers):
            cause, self._renewal_holdup = self._renewal_holdup, ""
            raise StateError(cause) if cause else refusals[0]
        rivals = [each.refusal for each in sent if each.refusal and each.refusal.says("conflict", "replacement")]
        if rivals and not self.options.mines:
            refusals.append(
                StateError(
                    "{refusal} It holds another transaction from the same coin, and lets nothing replace it. "
                    "They wait until that one is mined or dropped.",
                    rivals[0].refusal,
                )
            )
        self._holdup, self._renewal_holdup = self._renewal_holdup or (str(refusals[0]) if refusals else ""), ""
        return [answer or Submission.LATER for answer in answers]

    async def advance(self) -> None:
        if self.options.mines:
            # Blocks are instant on regtest. If the server lost an entry, we would mine thousands before it is resent.
            if not (await self._rpc.call("getmempoolinfo"))["size"]:
                await asyncio.sleep(self._last_mined + _EMPTY_BLOCK_SECONDS - time.monotonic())
            await self._mine()

    def _highest_at_signing(self, carrier: Carrier) -> int:
        """A carrier of version 1 does not say. Its coin is older than any tip that we saw when we first sent it."""
        known = self._waiting.get(carrier.outpoint)
        return known.since_height if known else self._height

    def _remember(self, carriers: Sequence[Carrier], sent: Sequence[Sent]) -> None:
        self._waiting = {at: known for at, known in self._waiting.items() if self._selector.is_reserved(at)}
        for carrier, each in zip(carriers, sent, strict=True):
            self._selector.reserve(carrier)
            known = self._waiting.get(carrier.outpoint)
            self._waiting[carrier.outpoint] = _Waiting(known.since_height if known else self._height, each.fate)

    def _renewed(self, carrier: Carrier, rate: int) -> Carrier:
        """Blocks."""
        known = self._waiting.get(carrier.outpoint)
        if known is None or carrier.script != self._locking.script:  # We first need to hear what the server says.
            return carrier
        if carrier.largest_data > self._largest_output:
            return self._renewal.in_chunks(carrier, chunks.split(carrier.outputs[0]), rate)
        refused = known.fate is Fate.TOO_CHEAP
        # Estimates go up and down, so they count only for a carrier that has missed a block.
        if self._wallet and (refused or self.options.fee_rate or self._height > known.since_height):
            return self._renewal.at_rate(carrier, rate, refused=refused)
        return carrier

    def _explain(self, sent: Sent) -> Exception:
        if sent.fate is Fate.TOO_LARGE or sent.refusal is None:
            return StateError(
                Text(
                    "The chain node refuses an OP_RETURN of this size. "
                    '$ Raise its -datacarriersize, or set plugins.bitcoin.op_return = "auto".'
                )
            )
        if sent.fate is Fate.TOO_CHEAP:
            remedy = Text("$ Raise plugins.bitcoin.fee_rate.") if self._wallet else Text("$ Lower its -minrelaytxfee.")
            return StateError("{refusal} {remedy}", sent.refusal.refusal, remedy)
        return sent.refusal

    def _judge(self, carrier: Carrier, sent: Sent) -> Submission | None:
        """None for a refusal that someone has to look into."""
        if sent.fate is Fate.WAITING:
            return Submission.ACCEPTED
        if sent.fate is Fate.BLOCKED:
            return Submission.LATER
        # A mined carrier is reported as stale: its chunks may be too far apart to count. The core then checks.
        if sent.fate in (Fate.MINED, Fate.COIN_GONE) or carrier.script != self._locking.script:
            return Submission.STALE
        if sent.fate is Fate.TOO_LARGE and self.options.op_return != "single":
            if carrier.largest_data <= chunks.CHUNK_BYTES:
                return None
            self._largest_output = min(self._largest_output, carrier.largest_data - 1)
            return Submission.STALE
        return None

    def _outputs(self, payload: bytes) -> list[bytes]:
        return [payload] if len(payload) <= self._largest_output else chunks.split(payload)

    async def _find_coins(self, tip: Tip) -> None:
        if (behind := tip.height - self._coins.height) > _LONG_SEARCH_BLOCKS:
            cause = Text("Entries wait while {behind:,} blocks are searched for coins.", behind)
            remedy = Text("$ To shorten that, raise plugins.bitcoin.key_first_block.") if self._wallet else ""
            self.host.notice("search", joined([cause, remedy]))
        try:
            await self._coins.follow(tip)
        except PrunedError as error:
            kept = await self._first_kept_block()
            instead = f", or set plugins.bitcoin.key_first_block = {kept} and fund the wallet again"
            raise StateError(
                "{error} It keeps the blocks from {kept:,} on, and coins are looked for in earlier ones. "
                "$ Point plugins.bitcoin.url at a chain node that prunes less{instead}.",
                error,
                kept,
                instead if self._wallet else "",
            ) from None
        finally:
            self.host.notice("search", None)

    async def _cope_without_coins(self, network: str, outputs: Sequence[bytes], rate: int) -> None:
        """Mine for coins where that helps, and complain if there are none to wait for."""
        if self.options.mines and not self._wallet and not self._mined_for_coins:
            await self._mine(COINBASE_MATURITY + 1)
            self._mined_for_coins = True
        elif self._selector.could_pay(outputs, rate):
            if self.options.mines:
                await self._mine()
        elif self._wallet:
            raise StateError(
                "The wallet has no confirmed coin that pays for an entry. "
                "$ Send one to {address}, or lower plugins.bitcoin.key_first_block.",
                self._wallet.address(network),
            )
        else:
            raise StateError(
                "The pool is empty. | Mine to its address {address}, or send coins there.", Pool.regtest_address
            )

    async def _mine(self, blocks: int = 1) -> None:
        if (await self._state())[0] != "regtest":
            raise StateError(Text('Mining on demand works only on regtest. $ Set plugins.bitcoin.mining = "others".'))
        await mine(self._rpc, blocks)
        self._last_mined = time.monotonic()

    async def _fee_rate(self) -> int:
        if not self._wallet:
            return POOL_FEE_RATE
        if self.options.fee_rate:
            return self.options.fee_rate
        core, btcd = await self._rpc.each([("estimatesmartfee", _ESTIMATE_BLOCKS), ("estimatefee", _ESTIMATE_BLOCKS)])
        coins_per_1000 = core.get("feerate") if isinstance(core, dict) else btcd
        if not isinstance(coins_per_1000, float) or coins_per_1000 <= 0:
            raise StateError(
                Text("The chain node has no estimate of fees yet. $ Wait, or set plugins.bitcoin.fee_rate.")
            )
        return math.ceil(round(coins_per_1000 * 1e8) / 1000)

    async def _state(self) -> tuple[str, Tip]:
        """The network's name, and the tip."""
        about = await self._rpc.call("getblockchaininfo")
        network, height, known = about["chain"], about["blocks"], about.get("headers", 0)
        # The flag also stands while the newest block is a day old, which on a private network is no fault.
        if about.get("initialblockdownload") and (known > height or network not in _PRIVATE_NETWORKS):
            raise UnavailableError(
                "The chain node is still syncing or reindexing: it is at block {height:,} of {known:,}. | Wait for it.",
                height,
                known,
            )
        if network not in _PRIVATE_NETWORKS:
            self.patience_seconds = _PUBLIC_PATIENCE_SECONDS
        self._height = height
        return network, Tip(height, bytes.fromhex(about["bestblockhash"]))

    async def _first_kept_block(self) -> int:
        return int((await self._rpc.call("getblockchaininfo")).get("pruneheight", 0))

    def _login(self) -> str:
        if self.options.password:
            return f"{self.options.user}:{self.options.password.get_secret_value()}"
        if not self.options.cookie_file:
            return ""
        path = self.host.path(self.options.cookie_file)
        try:
            return read_text(path).strip()
        except InvalidInputError:
            raise UnavailableError(
                "Cannot read the chain node's cookie {path}. "
                "$ Start that node, or correct plugins.bitcoin.cookie_file.",
                path,
            ) from None
