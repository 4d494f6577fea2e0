"""A party's one-time keys, as a request or an offer presents them."""

from dataclasses import dataclass

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from kovacs_core.crypto.suites import PseudonymKey, Suite
from kovacs_core.plugin.ed25519 import load_public_key
from kovacs_core.plugin.wording import Text
from kovacs_core.proto import peer_pb2 as pb
from kovacs_core.protocol.signatures import Check, Sign, TranscriptHash
from kovacs_core.protocol.stops import ViolationError


@dataclass(frozen=True)
class PresentedKeys:
    public: tuple[bytes, ...]
    pseudonym: bytes
    check_round: Check


def present(key: PseudonymKey, running_hash: TranscriptHash, label: str) -> tuple[pb.OneTimeKeys, Sign]:
    """The keys for the peer, and the function that signs our rounds. Its key is never stored."""
    round_key = Ed25519PrivateKey.generate()
    raw = round_key.public_key().public_bytes_raw()
    possession = key.suite.sign(key.private, running_hash.message(label, raw))
    return pb.OneTimeKeys(pseudonym_keys=key.public, round_key=raw, possession=possession), round_key.sign


def accept(suite: Suite, keys: pb.OneTimeKeys, running_hash: TranscriptHash, label: str) -> PresentedKeys:
    public = tuple(keys.pseudonym_keys)
    try:
        suite.verify(public, running_hash.message(label, keys.round_key), keys.possession)
        return PresentedKeys(public, suite.pseudonym(public), load_public_key(keys.round_key).verify)
    except ValueError:
        raise ViolationError(Text("one-time keys that are malformed, or not the sender's")) from None
