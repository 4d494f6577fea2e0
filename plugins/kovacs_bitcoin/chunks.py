"""A payload as chunks of at most 80 bytes, and back. No I/O. docs/reference/formats.md has the format.

Each chunk names the next by its hash, so a stranger can add chunks, but none that changes a payload.
"""

import enum
import hashlib
from collections.abc import Iterable, Mapping

from kovacs_core.plugin.ledger import MAX_PAYLOAD_BYTES
from kovacs_core.plugin.wording import Text

HEADER = b"KC\x01"
CHUNK_BYTES = 80
WINDOW_BLOCKS = 144
"""All the chunks of a payload must lie within so many consecutive blocks."""
_LINK_BYTES = 16
_BODY = len(HEADER) + 1
_LINKED_DATA = CHUNK_BYTES - _BODY - _LINK_BYTES
_LAST_DATA = CHUNK_BYTES - _BODY


class Place(enum.IntEnum):
    FIRST = 0
    MIDDLE = 1
    LAST = 2


def split(payload: bytes) -> list[bytes]:
    if not CHUNK_BYTES < len(payload) <= MAX_PAYLOAD_BYTES:
        raise ValueError(
            Text("Only payloads of {chunk_bytes} to {most} bytes are split.", CHUNK_BYTES + 1, MAX_PAYLOAD_BYTES)
        )
    starts = range(0, len(payload) - _LAST_DATA, _LINKED_DATA)
    chunks = [HEADER + bytes([Place.LAST]) + payload[starts[-1] + _LINKED_DATA :]]
    for start in reversed(starts):
        kind = Place.MIDDLE if start else Place.FIRST
        chunks.append(HEADER + bytes([kind]) + _link_to(chunks[-1]) + payload[start : start + _LINKED_DATA])
    return chunks[::-1]


def place(data: bytes) -> Place | None:
    """None for what is no chunk."""
    if not data.startswith(HEADER) or not _BODY < len(data) <= CHUNK_BYTES:
        return None
    kind = data[len(HEADER)]
    return Place(kind) if kind == Place.LAST or (kind < Place.LAST and len(data) == CHUNK_BYTES) else None


def index(outputs: Iterable[bytes]) -> dict[bytes, bytes]:
    """The chunks among a block's outputs, by the link that names each."""
    return {_link_to(data): data for data in outputs if place(data) is not None}


def completed(earlier: Iterable[Mapping[bytes, bytes]], current: Mapping[bytes, bytes]) -> list[bytes]:
    """The payloads that a block completes, given its index and those of the window before it, oldest first."""
    before: dict[bytes, bytes] = {}
    for block in earlier:
        before.update(block)
    known = before | dict(current)
    found = (_follow(link, known, before) for link, chunk in known.items() if chunk[len(HEADER)] == Place.FIRST)
    return [payload for payload in found if payload]


def _follow(link: bytes, known: Mapping[bytes, bytes], before: Mapping[bytes, bytes]) -> bytes | None:
    payload, new = bytearray(), False
    while (chunk := known.get(link)) and len(payload) < MAX_PAYLOAD_BYTES:
        kind = chunk[len(HEADER)]
        new = new or link not in before
        if kind == Place.LAST:
            payload += chunk[_BODY:]
            return bytes(payload) if new and len(payload) <= MAX_PAYLOAD_BYTES else None
        if kind == Place.FIRST and payload:
            break
        link = chunk[_BODY : _BODY + _LINK_BYTES]
        payload += chunk[_BODY + _LINK_BYTES :]
    return None


def _link_to(chunk: bytes) -> bytes:
    return hashlib.sha256(chunk).digest()[:_LINK_BYTES]
