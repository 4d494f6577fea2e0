"""A signed roster, as bytes and as a file. Whose keys have signed it is for the caller to check.

The signatures stand in a small head, which names the table by its hash. So a node can judge a roster before it fetches
the table, and a new countersignature travels without it.
"""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Self

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from google.protobuf.message import DecodeError

from kovacs_core.crypto.derive import labelled, with_lengths
from kovacs_core.model.roster import Position, Roster
from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.text import decode_text
from kovacs_core.plugin.wording import Text
from kovacs_core.proto import roster_pb2 as pb
from kovacs_core.protocol import armour, roster_table, signed_profile
from kovacs_core.protocol.key_history import (
    MAX_CHANGES,
    MAX_TIME_MS,
    Side,
    fingerprint_of,
    public_of,
    sign_with,
    verify,
)
from kovacs_core.protocol.roster_table import damaged, too_large

VERSION = 1
LABEL = "KOVACS ROSTER"
MAX_SERIAL = (1 << 32) - 1
MAX_HEAD_BYTES = 512
MAX_FILE_BYTES = 3 * roster_table.MAX_PACKED_BYTES
"""Room for the text form in UTF-16."""
_HEADER = """\
This is a company's signed roster for Kovacs. It names people and their teams, so do not publish it.
Dies ist die signierte Kovacs-Teamliste einer Firma. Sie nennt Personen und Teams. Veröffentlichen Sie sie nicht.
"""


@dataclass(frozen=True)
class Head:
    """Each signature is right for the key that it names."""

    raw: bytes = field(repr=False)
    digest: bytes
    """Of what the company has signed. A countersignature does not change it."""
    key: bytes
    serial: int
    table_hash: bytes
    table_size: int
    council_key: bytes = b""
    """Empty without a countersignature, as the next two are 0."""
    company_changes: int = 0
    countersigned_ms: int = 0

    @classmethod
    def sign(cls, key: Ed25519PrivateKey, serial: int, table: bytes, now_ms: int) -> Self:
        table_hash = hashlib.sha256(table).digest()
        body = pb.RosterBody(serial=serial, time_ms=now_ms, table_hash=table_hash, table_size=len(table))
        raw = body.SerializeToString()
        signature = sign_with(key, _to_sign(public_of(key), raw))
        return cls.from_bytes(pb.RosterHead(version=VERSION, body=raw, signature=signature).SerializeToString())

    @classmethod
    def from_bytes(cls, raw: bytes) -> Self:
        try:
            message = pb.RosterHead.FromString(raw)
            if message.version > VERSION:
                raise InvalidInputError("The roster has the newer format {version}. | Update Kovacs.", message.version)
            if message.version != VERSION or len(raw) > MAX_HEAD_BYTES:
                raise ValueError("no head of this format")
            key = verify(message.signature, signed := _to_sign(message.signature.key, message.body))
            body, digest = pb.RosterBody.FromString(message.body), hashlib.sha256(signed).digest()
            counter, council_key = message.countersignature, b""
            if message.HasField("countersignature"):
                council_key = verify(counter.signature, _to_countersign(digest, counter))
        except (DecodeError, ValueError):
            raise damaged() from None
        if body.table_size > roster_table.MAX_PACKED_BYTES:
            raise too_large()
        if not (
            body.serial
            and body.table_size
            and len(body.table_hash) == 32
            and max(body.time_ms, counter.time_ms) < MAX_TIME_MS
            and counter.company_changes <= MAX_CHANGES
        ):
            raise damaged()
        message.DiscardUnknownFields()  # It has one spelling, so nobody who passes it on can make it look new.
        return cls(
            raw=message.SerializeToString(),
            digest=digest,
            key=key,
            serial=body.serial,
            table_hash=body.table_hash,
            table_size=body.table_size,
            council_key=council_key,
            company_changes=counter.company_changes,
            countersigned_ms=counter.time_ms,
        )

    @property
    def fingerprint(self) -> str:
        return fingerprint_of(Side.COMPANY, [self.key])

    def countersigned(self, key: Ed25519PrivateKey, company_changes: int, now_ms: int) -> Self:
        """In place of any earlier countersignature."""
        counter = pb.RosterCountersignature(company_changes=company_changes, time_ms=now_ms)
        counter.signature.CopyFrom(sign_with(key, _to_countersign(self.digest, counter)))
        message = pb.RosterHead.FromString(self.raw)
        message.countersignature.CopyFrom(counter)
        return self.from_bytes(message.SerializeToString())

    def bare(self) -> Self:
        """Without a countersignature."""
        message = pb.RosterHead.FromString(self.raw)
        message.ClearField("countersignature")
        return type(self)(
            message.SerializeToString(), self.digest, self.key, self.serial, self.table_hash, self.table_size
        )

    def names(self, table: bytes) -> bool:
        return (len(table), hashlib.sha256(table).digest()) == (self.table_size, self.table_hash)


@dataclass(frozen=True)
class SignedRoster:
    head: Head
    table: bytes = field(repr=False)
    positions: tuple[Position, ...] = field(repr=False, compare=False)

    @classmethod
    def sign(cls, key: Ed25519PrivateKey, serial: int, positions: Iterable[Position], now_ms: int) -> Self:
        table = roster_table.pack(positions)
        return cls.of(Head.sign(key, serial, table, now_ms), table)

    @classmethod
    def of(cls, head: Head, table: bytes) -> Self:
        if not head.names(table):
            raise damaged()
        return cls(head, table, roster_table.checked(table))

    @classmethod
    def from_file(cls, content: bytes) -> Self:
        if len(content) > MAX_FILE_BYTES:
            raise too_large()
        try:
            blocks = armour.blocks(text := decode_text(content, Text("the roster")), LABEL)
            if not blocks:
                raise InvalidInputError(Text("This is no signed roster. $ `kovacs company roster` makes one."))
            if len(blocks) > 1:
                raise InvalidInputError("This file holds {count} rosters. | Keep the latest alone.", len(blocks))
            if armour.blocks(text, signed_profile.LABEL):
                raise InvalidInputError(
                    Text("This file holds a profile and a roster. | Give each in a file of its own.")
                )
            message = pb.SignedRoster.FromString(blocks[0])
        except (DecodeError, ValueError):
            raise damaged() from None
        return cls.of(Head.from_bytes(message.head), message.table)

    @property
    def roster(self) -> Roster:
        return Roster(self.head.serial, self.positions)

    def file(self) -> bytes:
        raw = pb.SignedRoster(head=self.head.raw, table=self.table).SerializeToString()
        return (_HEADER + armour.block(raw, LABEL)).encode()


def is_roster_file(content: bytes) -> bool:
    """Whether it is meant as one, in any encoding. It may still be damaged."""
    return f"-----BEGIN {LABEL}-----".encode() in content.replace(b"\0", b"").upper()


def _to_sign(key: bytes, body: bytes) -> bytes:
    return labelled("company-roster", with_lengths(key, body))


def _to_countersign(digest: bytes, counter: pb.RosterCountersignature) -> bytes:
    parts = digest, counter.company_changes.to_bytes(4), counter.time_ms.to_bytes(8)
    return labelled("roster-countersignature", with_lengths(*parts))
