"""Signatures over exact bytes, chained by the transcript hash."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass

from cryptography.exceptions import InvalidSignature
from google.protobuf.message import Message

from kovacs_core.crypto.derive import labelled, with_lengths
from kovacs_core.model.stop_reason import Reason
from kovacs_core.plugin.identity import CLOCK_SKEW_SECONDS, CredentialError
from kovacs_core.plugin.wording import Text
from kovacs_core.proto import peer_pb2 as pb
from kovacs_core.protocol.frames import MessageT, parse
from kovacs_core.protocol.stops import StopError, ViolationError

MAX_BODY_BYTES = 64 * 1024
MAX_ROUND_BODY_BYTES = 128

Sign = Callable[[bytes], bytes]
Check = Callable[[bytes, bytes], None]
"""Takes the signature, then the message, and raises unless they match."""


@dataclass(frozen=True)
class TranscriptHash:
    """The hash of all that a conversation has said so far. Each signature covers it, so none can be moved or reused."""

    digest: bytes

    @classmethod
    def start(cls, hello: bytes) -> "TranscriptHash":
        return cls(hashlib.sha256(labelled("hello", hello)).digest())

    def message(self, label: str, body: bytes) -> bytes:
        return labelled(label, self.digest + body)

    def sign(self, label: str, body: Message, sign: Sign) -> pb.Signed:
        raw = body.SerializeToString()
        return pb.Signed(body=raw, signature=sign(self.message(label, raw)))

    def open(self, label: str, signed: pb.Signed, check: Check, kind: type[MessageT]) -> MessageT:
        # We store hundreds of rounds and receipts, so they get a much lower limit.
        if len(signed.body) > (MAX_ROUND_BODY_BYTES if kind in (pb.Round, pb.Receipt, pb.Close) else MAX_BODY_BYTES):
            raise ViolationError(Text("an oversized {label}", label))
        try:
            check(signed.signature, self.message(label, signed.body))
        except (InvalidSignature, CredentialError, ValueError):
            raise ViolationError(Text("a wrong signature on the {label}", label)) from None
        return parse(kind, signed.body)

    def then(self, label: str, signed: pb.Signed) -> "TranscriptHash":
        return TranscriptHash(hashlib.sha256(with_lengths(self.message(label, signed.body), signed.signature)).digest())


def check_time(signed_ms: int, now_ms: int) -> None:
    apart = abs(signed_ms - now_ms) / 1000
    if apart > CLOCK_SKEW_SECONDS:
        raise StopError(
            Reason.CLOCK,
            Text("The two machines' clocks are {apart:,.0f} s apart. | Set both to the right time.", apart),
        )
