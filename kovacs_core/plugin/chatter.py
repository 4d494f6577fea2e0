"""The chatter contract: when an entry may be published, and when to run decoy exchanges."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from kovacs_core.plugin.base import OptionsT, Plugin


@dataclass(frozen=True)
class Delay:
    """How long an entry waits. With several strategies, the largest of each field counts."""

    seconds: float = 0
    other_entries: int = 0
    """Also wait until the ledger shows this many more entries ..."""
    at_most_seconds: float = 0
    """... but no longer than this, counted from the exchange."""


class Traffic(Protocol):
    """What a strategy may know of the network, and do on it."""

    def peers(self) -> Sequence[str]:
        """The peers that a decoy can go to."""

    def ledger_entries(self) -> int:
        """How many entries of others have appeared on the ledger since the node started."""

    async def decoy(self, peer: str) -> int:
        """Run one decoy exchange, and return how many bytes it moved. A failure is not an error."""


class Chatter(Plugin[OptionsT]):
    """Every method is optional, and runs on the event loop."""

    def delay(self) -> Delay:
        """Asked once for each entry, and again if the chain drops it. The core makes the wait survive restarts."""
        return Delay()

    async def run(self, traffic: Traffic) -> None:
        """Runs from the node's start until it is cancelled."""

    async def before_request(self) -> None:
        """Awaited before each real request of this node. The request waits, so return quickly."""

    def admit_decoy(self, peer: str) -> bool:
        """Whether to answer a peer's decoy. A node answers only if one of its strategies agrees."""
        return False

    def decoy_answered(self, moved_bytes: int) -> None:
        """Reports what an admitted decoy cost."""
