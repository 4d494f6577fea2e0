"""Questions, objections and answers. Each is signed with a one-time key, and holds for its usage alone."""

import hashlib
from dataclasses import dataclass
from datetime import UTC, datetime

from kovacs_core.crypto.derive import labelled, with_lengths
from kovacs_core.crypto.suites import PseudonymKey
from kovacs_core.model.message import OVERRULED, Message, MessageKind
from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.wording import Text
from kovacs_core.proto import peer_pb2 as pb
from kovacs_core.protocol.frames import parse
from kovacs_core.protocol.record import Record
from kovacs_core.protocol.stops import ViolationError
from kovacs_core.wire.enums import from_number, to_number

VERSION = 1
MAX_TEXT_BYTES = 4096
MAX_PER_SIDE = 50
_MAX_BODY_BYTES = MAX_TEXT_BYTES + 256
_MAX_TIME_MS = 1 << 45


@dataclass(frozen=True)
class SignedMessage:
    signed: pb.Signed
    kind: MessageKind
    text: str
    time_ms: int
    previous: bytes
    overrules: bool = False

    @classmethod
    def read(cls, signed: pb.Signed) -> "SignedMessage":
        """Well-formed, but its signature is not checked: see `accept`."""
        if len(signed.body) > _MAX_BODY_BYTES:
            raise ViolationError(Text("an oversized message"))
        body = parse(pb.MessageBody, signed.body)
        try:
            kind = from_number(MessageKind, body.kind)
            check_text(body.text)
        except (ValueError, InvalidInputError):
            raise ViolationError(Text("a malformed message")) from None
        if body.version != VERSION or body.time_ms > _MAX_TIME_MS or len(body.previous) not in (0, 32):
            raise ViolationError(Text("a malformed message"))
        clean = pb.Signed(body=signed.body, signature=signed.signature)
        # Without the first line, an owner with an earlier release would have read a plain answer.
        overrules = body.overrules and kind is MessageKind.ANSWER and body.text.startswith(f"{OVERRULED}\n")
        return cls(clean, kind, body.text, body.time_ms, body.previous, overrules)

    @property
    def reason(self) -> str:
        """What its sender wrote."""
        return self.text.removeprefix(f"{OVERRULED}\n") if self.overrules else self.text

    @property
    def digest(self) -> bytes:
        """Without the signature, of which a sender can make many for one body."""
        return hashlib.sha256(labelled("message-hash", self.signed.body)).digest()

    def shown(self, sender: str) -> Message:
        time = datetime.fromtimestamp(self.time_ms / 1000, UTC)
        return Message(sender, self.kind, self.text, time, overrules=self.overrules)


def check_text(text: str, after: str = "") -> None:
    """`after` is a line that will stand before it."""
    if not text.strip():
        raise InvalidInputError(Text("The message is empty. | Write something."))
    most = MAX_TEXT_BYTES - (len(after) + 1 if after else 0)
    if (size := len(text.encode())) > most:
        raise InvalidInputError("The message has {size:,} bytes, and the limit is {most:,}. | Shorten it.", size, most)


def _to_sign(record: Record, body: bytes) -> bytes:
    return labelled("message", with_lengths(record.after_request.digest, body))


def write(
    record: Record,
    key: PseudonymKey,
    kind: MessageKind,
    text: str,
    previous: bytes,
    now_ms: int,
    *,
    overrules: bool = False,
) -> SignedMessage:
    check_text(text, after=OVERRULED if overrules else "")
    text = f"{OVERRULED}\n{text}" if overrules else text
    body = pb.MessageBody(
        version=VERSION, kind=to_number(kind), text=text, time_ms=now_ms, previous=previous, overrules=overrules
    )
    raw = body.SerializeToString()
    return SignedMessage.read(pb.Signed(body=raw, signature=key.suite.sign(key.private, _to_sign(record, raw))))


def accept(record: Record, signed: pb.Signed) -> SignedMessage:
    """The message's kind says whose key must have signed it."""
    message = SignedMessage.read(signed)
    public = record.public_keys(message.kind.writer)
    if not public:
        raise ViolationError(Text("a message by an owner who presented no key"))
    try:
        record.suite.verify(public, _to_sign(record, signed.body), signed.signature)
    except ValueError:
        raise ViolationError(Text("a wrong signature on a message")) from None
    return message
