"""Which checkpoints count, and when two of them contradict each other."""

from dataclasses import dataclass, field
from typing import Self

from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.wording import Text
from kovacs_core.proto.following_pb2 import DelegatedCheckpoint
from kovacs_core.protocol.checkpoint import Checkpoint
from kovacs_core.protocol.delegation import Delegation
from kovacs_core.tlog.tiles import Tile

_FUTURE_MS = 15 * 60_000


@dataclass(frozen=True)
class Head:
    """A checkpoint, with the delegation whose keys have signed it."""

    checkpoint: Checkpoint
    delegation: Delegation

    @classmethod
    def of(cls, message: DelegatedCheckpoint) -> Self:
        delegation = Delegation.from_bytes(message.delegation)
        return cls(Checkpoint.open(message.checkpoint, delegation), delegation)

    def message(self) -> DelegatedCheckpoint:
        return DelegatedCheckpoint(checkpoint=self.checkpoint.raw, delegation=self.delegation.raw)

    def shares_origin(self, other: "Head") -> bool:
        return self.checkpoint.origin == other.checkpoint.origin

    def has_record_of(self, other: "Head") -> bool:
        """Their delegations may differ in the council's key, and in the key for sealing, which changes with that."""
        ours, theirs = (
            (each.origin, each.log_key, each.cosigner_key, each.chain, each.began_ms)
            for each in (self.delegation.body, other.delegation.body)
        )
        return ours == theirs

    def supersedes(self, other: "Head") -> bool:
        """It is of another record, which began later."""
        return not self.shares_origin(other) and self.delegation.body.began_ms > other.delegation.body.began_ms

    def contradicts(self, other: "Head") -> bool:
        """As far as the two show it without any hashes."""
        smaller, larger = sorted((self.checkpoint, other.checkpoint), key=lambda each: each.size)
        differ = smaller.root != larger.root if smaller.size == larger.size else smaller.time_ms > larger.time_ms
        return differ and self.shares_origin(other)

    def require_past(self, now_ms: int) -> None:
        """One from the future would date usages wrongly, and its record would shut out the next one."""
        if max(self.checkpoint.time_ms, self.delegation.body.began_ms) > now_ms + _FUTURE_MS:
            raise InvalidInputError(Text("Its checkpoint is dated in the future."))


@dataclass(eq=False)
class ContradictionError(Exception):
    """The council's node has signed both."""

    first: Head
    second: Head
    tiles: dict[Tile, bytes] = field(default_factory=dict)
    """Of the larger tree, where it takes them to show that the smaller one is no part of it."""
