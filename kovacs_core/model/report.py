"""What a verifier of evidence concludes."""

import enum
from dataclasses import dataclass
from datetime import datetime

from kovacs_core.model.message import Message
from kovacs_core.model.usage import Kind


class Verdict(enum.StrEnum):
    DELIVERED = "delivered"
    NOT_PROVEN = "not-proven"
    WRONG_KEY = "wrong-key"
    ENTRY_DIFFERS = "entry-differs"
    ERASURE_REQUESTED = "erasure-requested"
    """No longer given. The name stays for programs that were written against release 0.1."""
    UNRELATED = "unrelated"


@dataclass(frozen=True)
class Signer:
    id: str
    name: str
    scheme: str
    fingerprint: str
    verified: bool


@dataclass(frozen=True)
class ProvenDatum:
    name: str
    size: int
    sha256: str


@dataclass(frozen=True)
class EvidenceReport:
    verdict: Verdict
    summary: str
    owner: Signer
    consumer: Signer
    data: tuple[str, ...]
    justification: str
    tool: str
    kind: Kind
    time: datetime
    rectified: bool
    contents: tuple[ProvenDatum, ...]
    block: int | None
    reasons: tuple[str, ...]
    limits: tuple[str, ...]
    messages: tuple[Message, ...] = ()
