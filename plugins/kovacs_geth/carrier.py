"""A carrier: a version, the funding that it was made for, and one signed transaction."""

import secrets
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import rlp

from kovacs_core.plugin.errors import CorruptError
from kovacs_core.plugin.wording import Text
from kovacs_geth.web3_import import Account, AsyncWeb3, ChecksumAddress

INBOX = "0x000000000000000000000000000000004b564353"
"""Every entry is sent here. It ends in `KVCS`, and nobody has its key."""
VERSION = 1
_WITH_BASE_FEE = 2
"""The type of a transaction by EIP-1559."""
_FUNDINGS = ("free", "mine", "account")


@dataclass(frozen=True)
class Price:
    """In wei for each unit of gas. On a chain without a base fee, both are the gas price."""

    cap: int
    tip: int


@dataclass(frozen=True)
class Contents:
    nonce: int
    price: Price
    gas: int
    payload: bytes


@dataclass(frozen=True)
class Carrier:
    funding: str
    transaction: bytes

    @classmethod
    def sign(cls, funding: str, key: bytes, payload: bytes, terms: Mapping[str, Any]) -> "Carrier":
        """Blocks."""
        transaction = {"to": bytes.fromhex(INBOX[2:]), "value": 0, "data": payload, **terms}
        return cls(funding, bytes(Account.sign_transaction(transaction, key).raw_transaction))

    @classmethod
    def decode(cls, raw: bytes) -> "Carrier":
        if len(raw) < 3 or raw[0] != VERSION or raw[1] >= len(_FUNDINGS):
            raise CorruptError(
                Text("A waiting transaction is in a format that this Kovacs cannot read. | Update Kovacs.")
            )
        return cls(_FUNDINGS[raw[1]], raw[2:])

    def encode(self) -> bytes:
        return bytes([VERSION, _FUNDINGS.index(self.funding)]) + self.transaction

    @cached_property
    def sender(self) -> ChecksumAddress:
        """Blocks."""
        return AsyncWeb3.to_checksum_address(Account.recover_transaction(self.transaction))

    @cached_property
    def contents(self) -> Contents:
        if self.transaction[0] == _WITH_BASE_FEE:
            _, nonce, tip, cap, gas, _, _, payload, *_ = rlp.decode(self.transaction[1:])
        else:
            nonce, cap, gas, _, _, payload, *_ = rlp.decode(self.transaction)
            tip = cap
        price = Price(int.from_bytes(cap), int.from_bytes(tip))
        return Contents(int.from_bytes(nonce), price, int.from_bytes(gas), payload)


def fresh_key() -> bytes:
    return secrets.token_bytes(32)


def address_of(key: bytes) -> ChecksumAddress:
    return AsyncWeb3.to_checksum_address(Account.from_key(key).address)
