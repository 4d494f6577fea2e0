"""What an account offers for gas, at first and when a transaction does not get through."""

from dataclasses import dataclass

from kovacs_core.plugin.errors import LimitError
from kovacs_geth.carrier import Price
from kovacs_geth.funding import GWEI

LOWEST_TIP = GWEI // 1000
"""By default, Geth builds no block with less."""
_TIP_LIMIT_FACTOR = 8
_LOWEST_TIP_LIMIT = 2 * GWEI


def outbid(wei: int) -> int:
    """Servers replace a transaction only if both its cap and its tip rise by a tenth. Some want an eighth."""
    return wei + wei // 8 + 1


@dataclass(frozen=True)
class Market:
    base_fee: int | None
    tip: int
    """What the server suggests. Without a base fee, that is the whole price."""
    ceiling: int

    @property
    def tip_limit(self) -> int:
        """A transaction that is passed over at this tip has another fault than its price."""
        return max(_TIP_LIMIT_FACTOR * self.tip, _LOWEST_TIP_LIMIT)

    def first_price(self) -> Price:
        """Only the base fee of the moment is paid. The cap lets that double, and leaves room to outbid it later."""
        base_fee = self.base_fee or 0
        if base_fee + self.tip > self.ceiling:
            raise LimitError(
                "Gas costs {tip:g} gwei, which is over the ceiling. $ Wait, or raise plugins.geth.max_gas_price_gwei.",
                (base_fee + self.tip) / GWEI,
            )
        return self.best_price()

    def best_price(self) -> Price:
        """The first price, as far as the ceiling allows."""
        return self._price(2 * (self.base_fee or 0) + self.tip, self.tip)

    def is_too_low(self, old: Price) -> bool:
        return old.cap < (self.base_fee or 0) + min(old.tip, self.tip)

    def higher_price(self, old: Price, double_tip_up_to: int) -> Price:
        """As far as the ceiling allows, so it may not be enough to replace the old one."""
        tip = max(self.first_price().tip, outbid(old.tip), min(2 * old.tip, double_tip_up_to))
        return self._price(max(2 * (self.base_fee or 0) + tip, outbid(old.cap)), tip)

    def terms(self, price: Price) -> dict[str, int]:
        if self.base_fee is None:
            return {"gasPrice": price.cap}
        return {"maxFeePerGas": price.cap, "maxPriorityFeePerGas": price.tip}

    def _price(self, cap: int, tip: int) -> Price:
        cap = min(cap, self.ceiling)
        return Price(cap, cap if self.base_fee is None else min(tip, cap))
