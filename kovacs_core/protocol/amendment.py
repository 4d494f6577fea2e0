"""Rectification: a new transcript, in which both parties sign the old outcome and time under a new purpose.

It has a fresh handshake and fresh keys, and nothing in it points to the old one.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from kovacs_core.crypto.suites import PseudonymKey
from kovacs_core.model.usage import Outcome
from kovacs_core.plugin.identity import CredentialError, Identity
from kovacs_core.plugin.wording import Text
from kovacs_core.proto import peer_pb2 as pb
from kovacs_core.proto.evidence_pb2 import Transcript
from kovacs_core.protocol import entry, one_time
from kovacs_core.protocol.handshake import Session, checker
from kovacs_core.protocol.purpose import Purpose
from kovacs_core.protocol.record import Record
from kovacs_core.protocol.stops import ViolationError
from kovacs_core.protocol.verify_transcript import check_opening, credential_in
from kovacs_core.wire.enums import to_number

Identities = Mapping[str, Identity[Any]]


@dataclass(frozen=True)
class Amended:
    """What the new usage is to say."""

    purpose: Purpose
    outcome: Outcome
    time_ms: int


def make(session: Session, key: PseudonymKey, amended: Amended, old: pb.RightsRequest, now_ms: int) -> pb.Amendment:
    request = pb.Request(
        purpose=amended.purpose.message(),
        keys=one_time.present(key, session.running_hash, "consumer-keys")[0],
        time_ms=now_ms,
        amends=pb.Amends(outcome=to_number(amended.outcome), time_ms=amended.time_ms),
    )
    return pb.Amendment(
        old=old,
        hello=session.transcript.hello,
        owner_proof=session.transcript.owner_proof,
        consumer_proof=session.transcript.consumer_proof,
        request=session.running_hash.sign("request", request, session.sign),
    )


def record_of(amendment: pb.Amendment) -> Record:
    transcript = Transcript(
        version=1,
        hello=amendment.hello,
        owner_proof=amendment.owner_proof,
        consumer_proof=amendment.consumer_proof,
        request=amendment.request,
    )
    try:
        return Record(transcript)
    except ValueError:
        raise ViolationError(Text("a malformed amendment")) from None


def agree(
    record: Record, identities: Identities, consumer: str, key: PseudonymKey, amended: Amended, now_ms: int
) -> tuple[Transcript, entry.SealedEntry]:
    """The owner's step. The handshake may be an earlier channel's, so all of it is checked again."""
    check_opening(record, {scheme: type(identity) for scheme, identity in identities.items()})
    mine, theirs = (credential_in(proof) for proof in (record.transcript.owner_proof, record.transcript.consumer_proof))
    me = identities[mine.scheme]
    try:
        # Check the credential now, and at the signed time: the consumer chose that, and a verifier will use it.
        for at in (record.request.time_ms, now_ms):
            if identities[theirs.scheme].verify(theirs.content, at / 1000).id != consumer:
                raise ViolationError(Text("an amendment by someone else"))
        me.check_signature(mine.content, b"kovacs/v1/probe\0", me.sign(b"kovacs/v1/probe\0"))
    except CredentialError:
        raise ViolationError(Text("an amendment under a credential that is no longer in use")) from None
    signed = (record.purpose, record.request.amends.outcome, record.time_ms, record.suite)
    if not record.rectified or signed != (amended.purpose, to_number(amended.outcome), amended.time_ms, key.suite):
        raise ViolationError(Text("an amendment that differs from what was agreed"))
    running_hash = record.after_request
    content = entry.Content(amended.purpose, amended.outcome, amended.time_ms, running_hash.digest)
    try:
        sealed = entry.seal(key.suite, key.public, record.request.keys.pseudonym_keys, content)
    except ValueError:
        raise ViolationError(Text("an amendment for which no entry can be written")) from None
    agreement = pb.Agreement(keys=one_time.present(key, running_hash, "owner-keys")[0], time_ms=now_ms)
    return _completed(record, running_hash.sign("agreement", agreement, me.sign), identities), sealed


def finish(record: Record, agreement: pb.Signed, identities: Identities) -> Transcript:
    """The consumer's last step."""
    owner = credential_in(record.transcript.owner_proof)
    check = checker(type(identities[owner.scheme]), owner.content)
    keys = record.after_request.open("agreement", agreement, check, pb.Agreement).keys
    one_time.accept(record.suite, keys, record.after_request, "owner-keys")
    return _completed(record, agreement, identities)


def _completed(record: Record, agreement: pb.Signed, identities: Identities) -> Transcript:
    owner, consumer = (credential_in(p) for p in (record.transcript.owner_proof, record.transcript.consumer_proof))
    transcript = Transcript(
        agreement=agreement,
        owner_context=identities[owner.scheme].context(owner.content),
        consumer_context=identities[consumer.scheme].context(consumer.content),
    )
    transcript.MergeFrom(record.transcript)
    return transcript
