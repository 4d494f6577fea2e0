"""The evidence file: a header, an `Evidence` message, and optionally the offer's ciphertext."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import BinaryIO

from google.protobuf.message import DecodeError

from kovacs_core.crypto.timelock import unlock
from kovacs_core.plugin.errors import InvalidInputError, StateError
from kovacs_core.plugin.wording import Text
from kovacs_core.proto.evidence_pb2 import Evidence
from kovacs_core.protocol import parcel
from kovacs_core.protocol.evidence import unsound
from kovacs_core.protocol.record import Record

MAGIC = b"KOVACS-EVIDENCE"
VERSION = 1
MAX_MESSAGE_BYTES = 16 << 20


def head(evidence: Evidence) -> bytes:
    """The whole file, unless ciphertext follows."""
    body = evidence.SerializeToString()
    return MAGIC + bytes([VERSION]) + len(body).to_bytes(4) + body


def rebuild_ciphertext(
    record: Record, salt: bytes | None, sizes: Sequence[int], data: Iterable[bytes]
) -> Iterator[bytes]:
    """The offer's chunks, from a copy of the data. Raises at the end if they were other data."""
    offer, seed = record.offer, record.last_value
    if offer is None or seed is None or not salt:
        raise StateError(
            Text("No data can be tied to this usage, since its key was never sent or kept. | Leave them out.")
        )
    differ = StateError(
        Text(
            "These are not the data that were used then. | Leave them out. "
            "$ Or give a copy from that time with --data FILE."
        )
    )
    if not parcel.is_committed_key(key := unlock(seed, offer.salt, offer.cost), offer):
        raise StateError(
            Text("No data can be tied to this usage, since the owner signed a wrong seed. | Leave them out.")
        )
    packer = parcel.Packer(key, sizes, data, salt)
    if packer.size != offer.size:
        raise differ
    yield from packer.chunks()
    if packer.ciphertext_hash != offer.ciphertext_hash:
        raise differ


@dataclass(frozen=True)
class EvidenceFile:
    evidence: Evidence
    has_data: bool
    _file: BinaryIO
    _data_start: int

    @classmethod
    def read(cls, file: BinaryIO) -> "EvidenceFile":
        """The file must be able to seek, and stay open."""
        file.seek(0)
        start = file.read(len(MAGIC) + 5)
        if not start.startswith(MAGIC) or len(start) < len(MAGIC) + 5:
            raise InvalidInputError(
                Text(
                    "This is no evidence file, or a text editor has changed it. "
                    "$ Make one with `kovacs evidence export`."
                )
            )
        if start[len(MAGIC)] != VERSION:
            raise InvalidInputError(
                "The evidence has the format {start}, not {version}. | Update Kovacs.", start[len(MAGIC)], VERSION
            )
        length = int.from_bytes(start[-4:])
        body = file.read(length) if length <= MAX_MESSAGE_BYTES else b""
        try:
            evidence = Evidence.FromString(body)
        except (DecodeError, UnicodeDecodeError):
            raise unsound(Text("it is damaged")) from None
        if len(body) != length or (evidence.HasField("transcript") and evidence.transcript.version != 1):
            raise unsound(Text("it is damaged or cut off"))
        return cls(evidence, bool(file.read(1)), file, len(start) + length)

    def chunks(self) -> Iterator[bytes]:
        return parcel.chunks_in(self._file, self._data_start)
