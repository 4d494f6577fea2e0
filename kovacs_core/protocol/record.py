"""Reading a transcript. Nothing here checks a signature."""

import hashlib
import hmac
from functools import cached_property

from kovacs_core.crypto.derive import labelled
from kovacs_core.crypto.suites import suite_by_number
from kovacs_core.model.usage import Outcome, Role
from kovacs_core.proto import entry_pb2
from kovacs_core.proto import peer_pb2 as pb
from kovacs_core.proto.evidence_pb2 import Transcript
from kovacs_core.protocol import entry
from kovacs_core.protocol.frames import parse
from kovacs_core.protocol.purpose import Purpose
from kovacs_core.protocol.signatures import TranscriptHash
from kovacs_core.wire.enums import to_number


def seed_digest(seed: bytes) -> bytes:
    """Lets the owner recognise the seed in a late receipt. It never leaves the owner's store."""
    return hashlib.sha256(labelled("seed-digest", seed)).digest()


class Record:
    def __init__(self, transcript: Transcript) -> None:
        self.transcript = transcript
        self.suite = suite_by_number(parse(pb.Hello, transcript.hello).suite)
        self.request = parse(pb.Request, transcript.request.body)
        self.offer = parse(pb.Offer, transcript.offer.body) if transcript.HasField("offer") else None

    @cached_property
    def after_handshake(self) -> TranscriptHash:
        running_hash = TranscriptHash.start(self.transcript.hello).then("owner-proof", self.transcript.owner_proof)
        return running_hash.then("consumer-proof", self.transcript.consumer_proof)

    @cached_property
    def after_request(self) -> TranscriptHash:
        return self.after_handshake.then("request", self.transcript.request)

    @property
    def signed_request(self) -> bytes:
        """Tells usages apart. Unlike `after_request` it leaves out the signature: anyone can vary an ECDSA one."""
        return self.after_handshake.message("request", self.transcript.request.body)

    @property
    def consumer_pseudonym(self) -> bytes:
        return self.suite.pseudonym(self.request.keys.pseudonym_keys)

    @property
    def owner_keys(self) -> pb.OneTimeKeys | None:
        if self.transcript.HasField("agreement"):
            return parse(pb.Agreement, self.transcript.agreement.body).keys
        return self.offer.keys if self.offer else None

    @property
    def owner_pseudonym(self) -> bytes | None:
        return self.suite.pseudonym(self.owner_keys.pseudonym_keys) if self.owner_keys else None

    def credential(self, role: Role) -> pb.Credential:
        proof = self.transcript.owner_proof if role is Role.OWNER else self.transcript.consumer_proof
        return parse(pb.Proof, proof.body).credential

    def public_keys(self, role: Role) -> tuple[bytes, ...]:
        """Empty for an owner that never presented any."""
        keys = self.request.keys if role is Role.CONSUMER else self.owner_keys
        return tuple(keys.pseudonym_keys) if keys else ()

    @property
    def purpose(self) -> Purpose:
        return Purpose.of(self.request.purpose)

    @property
    def rectified(self) -> bool:
        return self.request.HasField("amends")

    @property
    def time_ms(self) -> int:
        """When the data were used."""
        return self.request.amends.time_ms if self.rectified else self.request.time_ms

    @property
    def last_value(self) -> bytes | None:
        return parse(pb.Round, self.transcript.rounds[-1].body).value if self.transcript.rounds else None

    def matches(self, candidate: entry_pb2.Entry, content: entry.Content) -> bool:
        """Whether an entry says what was signed."""
        denies_close = content.outcome is not Outcome.COMPLETED and self.transcript.HasField("close")
        return self.matches_request(candidate, content) and not denies_close

    def matches_request(self, candidate: entry_pb2.Entry, content: entry.Content) -> bool:
        return (
            candidate.suite == self.suite.number
            and candidate.consumer_pseudonym == self.consumer_pseudonym
            # An owner that crashed before its offer still logs the attempt.
            and self.owner_pseudonym in (None, candidate.owner_pseudonym)
            and hmac.compare_digest(content.request_hash, self.after_request.digest)
            and (content.purpose, content.time_ms) == (self.purpose, self.time_ms)
            and (not self.rectified or to_number(content.outcome) == self.request.amends.outcome)
        )
