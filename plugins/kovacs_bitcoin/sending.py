"""Sending carriers, and making sense of the different words in which Bitcoin Core and btcd refuse them."""

import asyncio
import enum
from collections.abc import Sequence
from dataclasses import dataclass

from kovacs_bitcoin.carrier import Carrier
from kovacs_core.plugin.support.json_rpc import Rpc, RpcError

_TRANSACTIONS_PER_REQUEST = 200
_ALREADY_MINED = -27


class Fate(enum.Enum):
    WAITING = enum.auto()
    """In the server's mempool."""
    MINED = enum.auto()
    BLOCKED = enum.auto()
    """The next block may change that: its coin is contested or immature, or too many of its chunks are unconfirmed."""
    COIN_GONE = enum.auto()
    """Someone has spent its coin, who may be itself: the server forgets a transaction once its change is spent."""
    TOO_LARGE = enum.auto()
    TOO_CHEAP = enum.auto()
    REFUSED = enum.auto()


_PHRASES = {
    Fate.WAITING: ("txn-already-in-mempool", "txn-same-nonwitness-data", "already have transaction"),
    Fate.MINED: ("txn-already-known",),
    Fate.BLOCKED: (
        *("mempool-conflict", "replacement", "already spent"),
        *("too-long-mempool-chain", "too-large-cluster"),
        *("premature-spend", "before required maturity"),
    ),
    Fate.COIN_GONE: ("missingorspent", "missing inputs", "missing-inputs", "orphan transaction"),
    Fate.TOO_LARGE: ("scriptpubkey", "datacarrier", "non-standard script form"),
    Fate.TOO_CHEAP: ("fee not met", "mempool full", "under the required amount", "insufficient priority", "low fees"),
}


@dataclass(frozen=True)
class Sent:
    fate: Fate
    refusal: RpcError | None


async def send(rpc: Rpc, carriers: Sequence[Carrier]) -> list[Sent]:
    texts = await asyncio.to_thread(lambda: [t.serialize().hex() for each in carriers for t in each.transactions])
    replies = await rpc.each([("sendrawtransaction", text) for text in texts], _TRANSACTIONS_PER_REQUEST)
    each = map(_read, replies)
    return [_overall([next(each) for _ in carrier.transactions]) for carrier in carriers]


def _read(reply: object) -> Sent:
    if not isinstance(reply, RpcError):
        return Sent(Fate.WAITING, None)
    if reply.code == _ALREADY_MINED:
        return Sent(Fate.MINED, reply)
    return Sent(next((fate for fate, phrases in _PHRASES.items() if reply.says(*phrases)), Fate.REFUSED), reply)


def _overall(sent: Sequence[Sent]) -> Sent:
    """Transactions that are long mined, and those after a refused one, both lack their coin and so say nothing."""
    telling = [each for each in sent if each.fate is not Fate.COIN_GONE]
    if not telling:
        return sent[0]
    if telling[-1].fate is Fate.WAITING and telling[-1] is not sent[-1]:
        return Sent(Fate.BLOCKED, None)
    return telling[-1]
