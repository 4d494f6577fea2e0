"""The identity contract."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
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

    def anchors(self) -> Sequence[bytes]:
        """What this plugin's options pin, as files for `verify_offline`. A scheme with no authority has none.

        The node refuses a request unless `verify_offline` accepts both credentials with these and `context`.
        Give each key a file of its own: a file with a withdrawn key is set aside as a whole.
        """
        return ()

    @classmethod
    def keys_in(cls, anchor: bytes) -> Sequence[str] | None:
        """The fingerprints of the authorities' keys in a file, or None if it means nothing to this scheme.

        Each is 40 upper-case hex digits, in groups of four. Reports name a key by it, and a company withdraws it by it.
        """
        return ()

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


class SignsIn(ABC):
    """An identity's further ability: its user gets or renews the credential in a browser."""

    def has_sign_on(self) -> bool:
        """False once the plugin knows that this company enrols people in another way. It must not block."""
        return True

    @abstractmethod
    def sign_in(self, show: Callable[[str], None]) -> Claim:
        """Pass `show` the address of the sign-in page, wait for the user, and keep the credential. Blocks.

        Raise `NotEnrolledError` if the company has no sign-on. While a user joins, there is no node yet: the plugin
        is not started, its storage is copied into the node afterwards, and an empty `host.id` means whoever signs in.
        """
