"""Rectification: a new transcript, in which both parties sign the old outcome and time under a new purpose.

It has a fresh handshake and fresh keys, and nothing in it points to the old one.
"""

from dataclasses import dataclass

from kovacs_core.crypto.suites import PseudonymKey
from kovacs_core.model.stop_reason import Reason
from kovacs_core.model.usage import Outcome, Role
from kovacs_core.plugin.identity import CredentialError
from kovacs_core.plugin.wording import Text
from kovacs_core.proto import peer_pb2 as pb
from kovacs_core.proto.evidence_pb2 import Transcript
from kovacs_core.protocol import acceptance, entry, one_time
from kovacs_core.protocol.handshake import Party, Session, signer
from kovacs_core.protocol.purpose import Purpose
from kovacs_core.protocol.record import Record
from kovacs_core.protocol.stops import StopError, ViolationError
from kovacs_core.protocol.verify_transcript import check_transcript
from kovacs_core.wire.enums import to_number


@dataclass(frozen=True)
class Amended:
    """What the new usage is to say."""

    purpose: Purpose
    outcome: Outcome
    time_ms: int


def make(session: Session, key: PseudonymKey, amended: Amended, old: pb.RightsRequest, now_ms: int) -> pb.Amendment:
    """What the consumer stores. The owner may answer days later, so it holds the contexts by which it was judged."""
    request = pb.Request(
        purpose=amended.purpose.message(),
        keys=one_time.present(key, session.running_hash, "consumer-keys")[0],
        time_ms=now_ms,
        amends=pb.Amends(outcome=to_number(amended.outcome), time_ms=amended.time_ms),
    )
    opening = Transcript(request=session.running_hash.sign("request", request, session.sign))
    opening.MergeFrom(session.transcript)
    accepted = acceptance.accept(opening, session.me, Role.CONSUMER)
    return pb.Amendment(
        old=old,
        hello=accepted.hello,
        owner_proof=accepted.owner_proof,
        consumer_proof=accepted.consumer_proof,
        request=accepted.request,
        owner_context=accepted.owner_context,
        consumer_context=accepted.consumer_context,
    )


def to_send(amendment: pb.Amendment) -> pb.Amendment:
    """Without the contexts. The owner judges by its own, and a long one would not fit into a frame."""
    sent = pb.Amendment()
    sent.CopyFrom(amendment)
    sent.owner_context = sent.consumer_context = b""
    return sent


def record_of(amendment: pb.Amendment) -> Record:
    transcript = Transcript(
        version=1,
        hello=amendment.hello,
        owner_proof=amendment.owner_proof,
        consumer_proof=amendment.consumer_proof,
        request=amendment.request,
        owner_context=amendment.owner_context,
        consumer_context=amendment.consumer_context,
    )
    try:
        return Record(transcript)
    except ValueError:
        raise ViolationError(Text("a malformed amendment")) from None


def agree(
    record: Record, me: Party, consumer: str, key: PseudonymKey, amended: Amended, now_ms: int
) -> tuple[Transcript, entry.SealedEntry]:
    """The owner's step. The handshake may be an earlier channel's, so all of it is checked again."""
    try:
        transcript = acceptance.accept(record.transcript, me, Role.OWNER)
        theirs = record.credential(Role.CONSUMER)
        # What a handshake asks of them. This channel's may have shown another credential.
        if me.identities[theirs.scheme].verify(theirs.content, now_ms / 1000).id != consumer:
            raise ViolationError(Text("an amendment by someone else"))
    except (CredentialError, StopError) as error:
        raise _final(error) from None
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
    try:
        transcript.agreement.CopyFrom(running_hash.sign("agreement", agreement, signer(me, transcript.owner_proof)))
    except StopError as error:
        raise _final(error) from None
    check_transcript(Record(transcript), me.schemes)
    return transcript, sealed


def finish(record: Record, agreement: pb.Signed, me: Party) -> Transcript:
    """The consumer's last step."""
    transcript = Transcript(agreement=agreement)
    transcript.MergeFrom(record.transcript)
    check_transcript(Record(transcript), me.schemes)
    if not (transcript.owner_context or transcript.consumer_context):  # Releases up to 0.2 stored none.
        acceptance.add_contexts(transcript, me)
    return transcript


def _final(error: Exception) -> StopError:
    """The consumer repeats the same bytes, so only a violation ends a rectification that can never be accepted."""
    if isinstance(error, StopError) and error.reason is Reason.VIOLATION:
        return error
    return ViolationError(Text("an amendment under a credential that is no longer in use"))
