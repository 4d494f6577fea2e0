"""The identity contract."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

from kovacs_core.plugin.base import OptionsT, Plugin
from kovacs_core.plugin.errors import RefusedError, StateError

MAX_CREDENTIAL_BYTES = 32 * 1024
CLOCK_SKEW_SECONDS = 120
"""How far two honest clocks may differ."""


class CredentialError(RefusedError):
    """A credential or a signature is not accepted. `reason` is for programs, the message for people."""

    def __init__(self, reason: str, message: str) -> None:
        super().__init__(message)
        self.reason = reason


class NotEnrolledError(StateError):
    """This node has no credential of the scheme. The message says how to get one."""


@dataclass(frozen=True)
class Claim:
    """What a credential says about its holder."""

    id: str
    """As `kovacs_core.plugin.names.person_id` spells it."""
    display_name: str
    fingerprint: str
    """Of the key that the credential binds, for people to compare."""
    expires: float | None = None


@dataclass(frozen=True)
class Anchor:
    """A file that a verifier of evidence chose to trust. It may belong to another scheme."""

    content: bytes
    credential: bytes | None = None
    """Set when the file is a contact card with a credential of this scheme."""


class Identity(Plugin[OptionsT], ABC):
    """The core calls these methods from worker threads, several at once. Times are seconds since 1970.

    None of them may use the network: a server must not learn who exchanges with whom. Whatever is wrong with a
    credential or a signature, garbage included, raises `CredentialError`.
    """

    @abstractmethod
    def credential(self) -> bytes:
        """This node's credential. Raise `NotEnrolledError` when there is none."""

    @abstractmethod
    def sign(self, message: bytes) -> bytes:
        """Sign with the key that `credential` binds. The core's messages all start with `kovacs/v1/`."""

    @abstractmethod
    def verify(self, credential: bytes, at: float) -> Claim:
        """Decide whether this node trusts the credential at that time.

        The caller has not yet seen a signature by its key, and the credential may be anyone's copy.
        """

    def context(self, credential: bytes) -> bytes:
        """What `verify_offline` will need besides anchors, such as today's status list. It is kept as evidence."""
        return b""

    @classmethod
    @abstractmethod
    def read(cls, credential: bytes) -> Claim:
        """What the credential says, whether or not anyone vouches for it."""

    @classmethod
    @abstractmethod
    def check_signature(cls, credential: bytes, message: bytes, signature: bytes) -> None:
        """Check a signature by the key that the credential binds."""

    @classmethod
    @abstractmethod
    def verify_offline(cls, credential: bytes, context: bytes, anchors: Sequence[Anchor], at: float) -> Claim:
        """As `verify`, for an outsider with no node. Trust comes from the anchors alone, never from `context`."""
