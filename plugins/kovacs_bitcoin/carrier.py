"""A carrier: a version, its coin's height and value, and one entry's transactions, each spending the last's change."""

import io
import struct
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from bitcoin.core import CMutableTransaction, CMutableTxIn, COutPoint, CTransaction, CTxOut
from bitcoin.core.script import OP_RETURN, CScript

from kovacs_bitcoin.coins import Coin
from kovacs_bitcoin.raw_blocks import data_in
from kovacs_bitcoin.scripts import LockingScript
from kovacs_core.plugin.errors import CorruptError
from kovacs_core.plugin.wording import Text

VERSION = 2
_COIN = struct.Struct(">IQ")
_FRAME_VBYTES = 66
"""A transaction's fixed fields, its input, and the data output around the data, at most."""
_OUTPUT_VBYTES = 9


def fee(data: bytes, locking: LockingScript, rate: int, changes: int = 1) -> int:
    return rate * (_FRAME_VBYTES + locking.unlock_vbytes + len(data) + changes * (_OUTPUT_VBYTES + len(locking.script)))


@dataclass(frozen=True)
class Carrier:
    transactions: Sequence[Any]
    coin_height: int = 0
    coin_value: int = 0
    """Both are 0 in a carrier of version 1."""

    @classmethod
    def build(cls, outputs: Sequence[bytes], coin: Coin, locking: LockingScript, rate: int, halve: bool) -> "Carrier":
        """With `halve`, the last change is two coins."""
        fees = [fee(data, locking, rate, 1 + (halve and n == len(outputs))) for n, data in enumerate(outputs, 1)]
        source = COutPoint(bytes.fromhex(coin.txid)[::-1], coin.index)
        return cls(_chain(outputs, fees, source, coin.value, locking, halve), coin.height, coin.value)

    def rebuilt(
        self, first: int, value: int, outputs: Sequence[bytes], fees: Sequence[int], locking: LockingScript
    ) -> "Carrier":
        """With new transactions from the one numbered `first` on. They spend the same input, which holds `value`."""
        source = self.transactions[first].vin[0].prevout
        new = _chain(outputs, fees, source, value, locking, halve=False)
        return replace(self, transactions=[*self.transactions[:first], *new])

    @classmethod
    def decode(cls, raw: bytes) -> "Carrier":
        if raw[:1] not in (b"\x01", b"\x02"):
            raise CorruptError(
                Text("A waiting transaction is in a format that this Kovacs cannot read. | Update Kovacs.")
            )
        stream, transactions = io.BytesIO(raw[1:]), []
        coin = _COIN.unpack(stream.read(_COIN.size)) if raw[0] == VERSION else ()
        while stream.tell() < len(raw) - 1:
            transactions.append(CTransaction.stream_deserialize(stream))
        return cls(transactions, *coin)

    def encode(self) -> bytes:
        head = bytes([VERSION]) + _COIN.pack(self.coin_height, self.coin_value)
        return head + b"".join(transaction.serialize() for transaction in self.transactions)

    @property
    def inputs(self) -> list[tuple[str, int]]:
        """What each transaction spends."""
        sources = (transaction.vin[0].prevout for transaction in self.transactions)
        return [(source.hash[::-1].hex(), source.n) for source in sources]

    @property
    def outpoint(self) -> tuple[str, int]:
        """Of the coin that pays for it."""
        return self.inputs[0]

    @property
    def outputs(self) -> list[bytes]:
        return [data_in(transaction)[0] for transaction in self.transactions]

    @property
    def change(self) -> int:
        """What is left at its end."""
        return int(sum(output.nValue for output in self.transactions[-1].vout))

    @property
    def script(self) -> bytes:
        """Where its change goes."""
        return bytes(self.transactions[0].vout[1].scriptPubKey)

    @property
    def largest_data(self) -> int:
        return len(data_in(self.transactions[0])[0])


def _chain(
    outputs: Sequence[bytes], fees: Sequence[int], source: Any, value: int, locking: LockingScript, halve: bool
) -> list[Any]:
    transactions = []
    for number, (data, paid) in enumerate(zip(outputs, fees, strict=True), 1):
        parts = 2 if halve and number == len(outputs) else 1
        change = [CTxOut((value - paid + part) // parts, CScript(locking.script)) for part in range(parts)]
        transaction = CMutableTransaction(
            [CMutableTxIn(source, nSequence=locking.sequence)],
            [CTxOut(0, CScript([OP_RETURN, data])), *change],
            nVersion=2,
        )
        locking.unlock(transaction, value)
        transactions.append(transaction)
        source, value = COutPoint(transaction.GetTxid(), 1), value - paid
    return transactions
