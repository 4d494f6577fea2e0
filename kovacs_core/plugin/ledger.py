"""The ledger contract. Retries, confirmations and reorganisations belong to the core."""

import enum
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from kovacs_core.plugin.base import OptionsT, Plugin

MAX_PAYLOAD_BYTES = 8192


@dataclass(frozen=True)
class Block:
    height: int
    hash: bytes
    parent: bytes
    payloads: tuple[bytes, ...]
    """May hold strangers' bytes. A payload that spans blocks belongs to the block that completes it."""


@dataclass(frozen=True)
class Tip:
    height: int
    hash: bytes


class Submission(enum.Enum):
    ACCEPTED = "accepted"
    """The ledger has it, in a block or waiting for one, from this call or an earlier one."""
    LATER = "later"
    """Not now. The core offers the same carrier again."""
    STALE = "stale"
    """No future block can take this carrier. The core prepares anew if the entry is absent, and `is_void` agrees."""


class Ledger(Plugin[OptionsT], ABC):
    """Raise `UnavailableError` when the server cannot be reached, with no password in its message.

    The core never runs two of `prepare`, `renew`, `submit`, `is_void` and `advance` at once. Reads may overlap them.
    """

    confirmations: ClassVar[int] = 1
    """How deep an entry must lie to count as confirmed, its own block included, unless the profile says otherwise."""
    may_lag: ClassVar[bool] = True
    """Whether one answer can be some blocks behind an earlier one, as behind a load balancer."""
    patience_seconds: float = 60
    """How long a submitted entry may wait for its block before the user is told."""

    @abstractmethod
    async def chain_id(self) -> str:
        """The same for all who use this chain, and different on another.

        The core asks at the start, before it publishes, and whenever something is amiss. So this is also the place to
        raise `UnavailableError` for a server that is still synchronising.
        """

    @abstractmethod
    async def tip(self) -> Tip:
        """The newest block. The first has height 0. The core asks this at every poll, so keep it cheap."""

    @abstractmethod
    async def blocks(self, start: int, limit: int) -> Sequence[Block]:
        """Up to `limit` consecutive blocks from `start`: at least one, unless the server does not have `start` yet.

        Read whole blocks. Asking a server about one transaction would tell it whose that is.
        """

    async def prepare(self, payloads: Sequence[bytes]) -> Sequence[bytes]:
        """Wrap each payload in a carrier, such as a signed transaction, without publishing it.

        The core stores a carrier before it submits it, so that a crash or a lost reply cannot make a second entry.
        The result may be shorter than `payloads`; the rest is offered again. Nothing in a carrier may link it to
        this node's other carriers, unless `start` says so with `Host.notice`.
        """
        return payloads

    async def renew(self, carriers: Sequence[bytes]) -> Sequence[bytes]:
        """Each carrier as it should be submitted again: unchanged, or signed anew, for instance at a higher price.

        The chain must be unable to take both a carrier and its replacement, since the old one may still be on its
        way. So spend the same nonce or the same coin. The core stores the replacement before it submits it.
        """
        return carriers

    @abstractmethod
    async def submit(self, carriers: Sequence[bytes]) -> Sequence[Submission]:
        """Publish the carriers, and answer for each. A carrier submitted twice must appear only once."""

    async def is_void(self, carrier: bytes, height: int) -> bool:
        """Whether a stale carrier may be replaced by an unrelated one. The core has read the blocks up to `height`.

        A server also calls a carrier stale when a block holds it that the core has not seen yet. So agree only if
        the blocks up to `height` rule it out, as when they have spent its nonce or its coin.
        """
        return True

    def holdup(self) -> str:
        """Why submitted entries get into no block, and the remedy, if the last `renew` or `submit` found a reason."""
        return ""

    async def advance(self) -> None:
        """Called while this node's entries wait for a block or for confirmations. Mine here, if that is our job."""
