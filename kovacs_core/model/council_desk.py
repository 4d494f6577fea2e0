"""What the works council's own node says about its keys, and about a version that it is to countersign."""

from dataclasses import dataclass, field

from kovacs_core.model.company import ProfileUpdate


@dataclass(frozen=True)
class CouncilDesk:
    fingerprint: str
    """Of the council's current keys."""
    lines: str
    """The profile's `[council]` section."""
    can_sign: bool
    """False once this node's key has been replaced."""
    spare: str
    """The spare key's file, while it still lies in the node's folder."""
    serial: int
    """The last version that this node countersigned, or 0."""
    waiting_serial: int
    """A later version that the node has seen, or 0."""
    restarting: bool = False
    roster_serial: int = 0
    """The roster that counts, if this node has countersigned it."""
    waiting_roster_serial: int = 0


@dataclass(frozen=True)
class VersionReview:
    id: str
    company: str
    fingerprint: str
    """Of the key that signed the version."""
    last_serial: int
    """The countersigned version that it is compared with. With 0 there is none, and everything is new."""
    changes: ProfileUpdate
    warnings: tuple[str, ...] = ()
    unknown_serials: tuple[int, ...] = ()
    """Versions that bear the council's signature, and that this node does not remember signing."""
    is_countersigned: bool = False


@dataclass(frozen=True)
class CouncilSigning:
    desk: CouncilDesk
    file: bytes = field(repr=False)
    """The profile's or the roster's file. It is empty after a change of keys, if nothing was countersigned yet."""
    notes: tuple[str, ...] = ()
