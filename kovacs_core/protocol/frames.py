"""Frames on a channel, padded so that their sizes say little."""

from typing import TypeVar

from google.protobuf.message import DecodeError, Message

from kovacs_core.plugin.transport import MAX_MESSAGE_BYTES
from kovacs_core.plugin.wording import Text
from kovacs_core.proto import peer_pb2 as pb
from kovacs_core.protocol.stops import PeerStopError, ViolationError

MessageT = TypeVar("MessageT", bound=Message)

_SMALLEST = 256
# Large enough for the longest message of the kind in any suite, or for ordinary credentials.
# Frames outside the handshake and the exchange get their least size from their `PeerCall`.
_SMALLEST_OF_KIND = {"owner_proofs": 8192, "consumer_proofs": 8192, "request": 8192, "offer": 4096, "stop": 2048}


def padded_size(kind: str, size: int) -> int:
    if kind == "chunk":
        return size  # It follows from the plaintext's size class alone.
    return max(_SMALLEST_OF_KIND.get(kind, _SMALLEST), 1 << (size - 1).bit_length())


def encode(frame: pb.Frame, least: int = 0) -> bytes:
    body = frame.SerializeToString()
    if len(body) + 4 > MAX_MESSAGE_BYTES:
        raise ValueError("the frame is larger than a message may be")
    return (len(body).to_bytes(4) + body).ljust(padded_size(kind_of(frame), max(least, len(body) + 4)), b"\0")


def decode(message: bytes, limit: int = MAX_MESSAGE_BYTES) -> pb.Frame:
    end = 4 + int.from_bytes(message[:4])
    if not end <= len(message) <= limit:
        raise ViolationError(Text("a frame with a wrong length"))
    frame = parse(pb.Frame, message[4:end])
    frame.DiscardUnknownFields()  # A peer could bloat our store with them. Signed bodies are bytes, so stay whole.
    if frame.HasField("stop"):
        raise PeerStopError.of(frame.stop)
    return frame


def parse(kind: type[MessageT], raw: bytes) -> MessageT:
    try:
        return kind.FromString(raw)
    except (DecodeError, UnicodeDecodeError):
        raise ViolationError(Text("a malformed {name}", kind.__name__)) from None


def kind_of(frame: pb.Frame) -> str:
    return frame.WhichOneof("kind") or "unknown"


def expect(frame: pb.Frame, kind: str) -> pb.Frame:
    if kind_of(frame) != kind:
        raise ViolationError(Text("a frame of kind '{kind_of}' where '{kind}' was due", kind_of(frame), kind))
    return frame
