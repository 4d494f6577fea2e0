"""What one node can ask of another. Each service declares its own calls, and the listener has the table of them all."""

from dataclasses import dataclass


@dataclass(frozen=True, eq=False)
class Rate:
    """How often one peer may call. Calls that share one of these objects share its allowance."""

    per_second: float
    burst: float


@dataclass(frozen=True)
class PeerCall:
    frame: str
    """The field of `Frame` that opens the call."""
    answer: str
    rate: Rate | None
    """None leaves the limit to the handler."""
    padding: tuple[int, int] = (0, 0)
    """The least sizes of the two frames, in bytes. Choose them so that what is usual has one size on the wire."""
