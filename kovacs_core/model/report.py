"""What a verifier of evidence concludes."""

import enum
from dataclasses import dataclass
from datetime import datetime

from kovacs_core.model.keeping import Keeping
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
    vouched_by: tuple[str, ...] = ()
    """Each anchor that vouches for this name and key, in words."""


@dataclass(frozen=True)
class ProvenDatum:
    name: str
    size: int
    sha256: str


@dataclass(frozen=True)
class SeenFile:
    """A file that a verifier was given, and what it was taken for."""

    name: str
    sha256: str
    description: str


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
    files: tuple[SeenFile, ...] = ()
    anchors: tuple[SeenFile, ...] = ()
    set_aside: tuple[str, ...] = ()
    """Each file that played no part in the verdict, and why. These also lead the reasons."""
    ledger: tuple[str, ...] = ()
    """What the ledger's server answered, if it was asked. It never changes the verdict."""
    unproven_copy: tuple[ProvenDatum, ...] = ()
    """The holder's copy of a rectified usage's data. No signature covers it."""
    witnessed: datetime | None = None
    """By when the council had witnessed the entry, if the evidence proves that. It never changes the verdict."""
    witness: str = ""
    """The same in words, or why it is not proven."""
    purposes: tuple[str, ...] = ()
    """What the consumer signed that the data are for."""
    purpose_titles: tuple[str, ...] = ()
    """One for each purpose, from the profile in the evidence. Empty unless the verifier's files confirm that."""
    statistic: str = ""
    """Set if the request was for a masked figure, for a sum."""
    statistic_title: str = ""
    period: str = ""
    agreement: tuple[str, ...] = ()
    """What that profile says about the purposes, the statistic and the agreement's end, in words."""
    outside_agreement: tuple[str, ...] = ()
    """Each way in which the request lies outside that profile's agreement. It never changes the verdict."""
    on_behalf_of: str = ""
    """For whom the consumer's tool states that it asked."""
    keeping: tuple[Keeping, ...] = ()
    """The consumer's statements in the files about keeping the data, oldest first. They never change the verdict."""
