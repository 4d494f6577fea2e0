"""Signing a waiting carrier again. Each new transaction spends what an old one spent, so only one of them can count."""

from collections.abc import Sequence

from kovacs_bitcoin.carrier import Carrier, fee
from kovacs_bitcoin.coins import Coins
from kovacs_bitcoin.scripts import DUST, LockingScript
from kovacs_core.plugin.errors import LimitError, StateError

_REPLACEMENT_RATE = 2
"""Satoshis for each virtual byte that a replacement must add. Servers want one."""


class Renewal:
    def __init__(self, coins: Coins, locking: LockingScript, max_fee: int | None) -> None:
        self._coins = coins
        self._locking = locking
        self._max_fee = max_fee

    def in_chunks(self, carrier: Carrier, pieces: Sequence[bytes], rate: int) -> Carrier:
        """For a carrier of one transaction."""
        if not (value := self._coin_value(carrier)):
            return carrier
        return self._rebuilt(carrier, 0, value, pieces, [fee(data, self._locking, rate) for data in pieces], rate)

    def at_rate(self, carrier: Carrier, rate: int, *, refused: bool) -> Carrier:
        """Unchanged if it pays so much already, or if no transaction of it is left to mine."""
        height = self._coins.height
        unspent = [number for number, each in enumerate(carrier.inputs) if self._coins.spendable_after(each, height)]
        first = unspent[0] if unspent else 0
        values = [self._coin_value(carrier), *(each.vout[1].nValue for each in carrier.transactions[:-1])]
        if not values[first] or not (unspent or refused):
            return carrier
        outputs = carrier.outputs[first:]
        fees = [fee(data, self._locking, rate) for data in outputs]
        if refused:
            left = sum(output.nValue for output in carrier.transactions[first].vout)
            enough = values[first] - left >= fees[0]
            return carrier if enough else self._rebuilt(carrier, first, values[first], outputs, fees, rate)
        if (lacking := sum(fees) - (values[first] - carrier.change)) <= 0:
            return carrier
        # To replace an earlier transaction, the new one alone would have to outbid all that build on it. So only the
        # last is replaced, and it pays for those before it, which a miner has to take along.
        new_fee = values[-1] - carrier.change + max(lacking, fee(outputs[-1], self._locking, _REPLACEMENT_RATE))
        return self._rebuilt(carrier, len(values) - 1, values[-1], outputs[-1:], [new_fee], rate)

    def _rebuilt(
        self, carrier: Carrier, first: int, value: int, outputs: Sequence[bytes], fees: Sequence[int], rate: int
    ) -> Carrier:
        cost = max(0, self._coin_value(carrier) - value) + sum(fees)
        if self._max_fee is not None and cost > self._max_fee:
            raise over_the_ceiling(cost, rate)
        if value < sum(fees) + DUST:
            raise StateError(
                "An entry now costs {cost:,} satoshis, and the coin that it was signed with holds too little. "
                "With another coin it could appear twice, so it waits for lower fees or a chain node that takes it.",
                cost,
            )
        return carrier.rebuilt(first, value, outputs, fees, self._locking)

    def _coin_value(self, carrier: Carrier) -> int:
        """0 if it is not known."""
        coin = self._coins.spendable_after(carrier.outpoint, -1)
        return coin.value if coin else carrier.coin_value


def over_the_ceiling(cost: int, rate: int) -> LimitError:
    return LimitError(
        "An entry would cost {cost:,} satoshis at {rate:,} a virtual byte, which is over the ceiling. "
        "$ Wait for lower fees, or raise plugins.bitcoin.max_fee.",
        cost,
        rate,
    )
