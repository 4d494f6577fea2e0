"""The two kinds of coin that pay for entries. Scripts throughout, since the library's addresses need global state."""

from typing import Any, Protocol

import coincurve
from bitcoin import base58, segwit_addr
from bitcoin.core import CScriptWitness, CTxInWitness, CTxWitness, Hash, Hash160
from bitcoin.core import script as op

DUST = 10_000
"""In satoshis. No change is smaller, which is above the dust limits of Bitcoin and of Litecoin."""
_PREFIXES = {"main": "bc", "mainnet": "bc", "regtest": "bcrt", "simnet": "sb"}


class LockingScript(Protocol):
    script: bytes
    unlock_vbytes: int
    """What unlocking adds to a transaction, at most."""
    smallest_coin: int
    """Smaller ones are passed over."""
    wanted_coins: int
    """While there are fewer, change is split in two. Each coin pays for one entry a block."""
    sequence: int
    """Of each input. Below 0xFFFFFFFE, it lets a higher fee replace the transaction (BIP 125)."""

    def unlock(self, transaction: Any, value: int) -> None:
        """Complete a transaction whose one input is a coin of this value."""


class Pool:
    """P2SH(OP_TRUE): anyone can spend it, and everyone does so in the same way."""

    _REDEEM = op.CScript([op.OP_TRUE])
    script = bytes(_REDEEM.to_p2sh_scriptPubKey())
    unlock_vbytes = 2
    smallest_coin = 1_000_000  # Ignore smaller ones, or each block's fees would be one more coin to remember.
    wanted_coins = 256
    sequence = 0xFFFFFFFF
    regtest_address = str(base58.CBase58Data.from_bytes(Hash160(_REDEEM), 196))

    def unlock(self, transaction: Any, value: int) -> None:
        transaction.vin[0].scriptSig = op.CScript([self._REDEEM])


class Wallet:
    """P2WPKH. With a signature outside the witness, others could change a txid on which the next chunk builds."""

    unlock_vbytes = 28
    smallest_coin = DUST
    wanted_coins = 8
    sequence = 0xFFFFFFFD

    def __init__(self, key: str) -> None:
        """From 64 hexadecimal digits or WIF. Raises ValueError, without repeating the key."""
        try:
            self._key = coincurve.PrivateKey(_secret(key.strip()))
        except (ValueError, base58.Base58Error):
            raise ValueError("give a private key in WIF, or as 64 hexadecimal digits in quotes") from None
        self._public = self._key.public_key.format()
        self._hash = Hash160(self._public)
        self.script = bytes(op.CScript([op.OP_0, self._hash]))

    def address(self, chain: str) -> str:
        return str(segwit_addr.encode(_PREFIXES.get(chain, "tb"), 0, self._hash))

    def unlock(self, transaction: Any, value: int) -> None:
        code = op.CScript([op.OP_DUP, op.OP_HASH160, self._hash, op.OP_EQUALVERIFY, op.OP_CHECKSIG])
        digest = op.SignatureHash(code, transaction, 0, op.SIGHASH_ALL, value, op.SIGVERSION_WITNESS_V0)
        signature = self._key.sign(digest, hasher=None) + bytes([op.SIGHASH_ALL])
        transaction.wit = CTxWitness([CTxInWitness(CScriptWitness([signature, self._public]))])


def _secret(key: str) -> bytes:
    if len(key) == 64:
        return bytes.fromhex(key)
    raw = base58.decode(key) if len(key) == 52 else b""
    if len(raw) != 38 or raw[33] != 1 or Hash(raw[:34])[:4] != raw[34:]:
        raise ValueError
    return bytes(raw[1:33])
