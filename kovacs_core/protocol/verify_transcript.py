"""Checking every signature of a transcript that someone else hands over. Who the signers are is not decided here."""

from collections.abc import Mapping
from typing import Any

from kovacs_core.crypto.timelock import SEED_BYTES
from kovacs_core.plugin.ed25519 import load_public_key
from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.identity import MAX_CREDENTIAL_BYTES, Identity
from kovacs_core.plugin.wording import Text
from kovacs_core.proto import peer_pb2 as pb
from kovacs_core.protocol import one_time
from kovacs_core.protocol.frames import parse
from kovacs_core.protocol.handshake import VERSION, checker
from kovacs_core.protocol.record import Record
from kovacs_core.protocol.signatures import Check, TranscriptHash
from kovacs_core.protocol.stops import ViolationError
from kovacs_core.protocol.terms import Terms, check_terms

Schemes = Mapping[str, type[Identity[Any]]]
_OPENING_MS = 300_000
_YEAR_3000_MS = 32_503_680_000_000


def credential_in(proof: pb.Signed) -> pb.Credential:
    return parse(pb.Proof, proof.body).credential


def _checker(proof: pb.Signed, schemes: Schemes) -> Check:
    credential = credential_in(proof)
    if credential.scheme not in schemes or len(credential.content) > MAX_CREDENTIAL_BYTES:
        raise ViolationError(Text("a credential of an unknown scheme"))
    return checker(schemes[credential.scheme], credential.content)


def check_opening(record: Record, schemes: Schemes) -> None:
    """Check the signatures of the handshake and of the request."""
    transcript = record.transcript
    by_owner, by_consumer = _checker(transcript.owner_proof, schemes), _checker(transcript.consumer_proof, schemes)
    running_hash = TranscriptHash.start(transcript.hello)
    owner = running_hash.open("owner-proof", transcript.owner_proof, by_owner, pb.Proof)
    running_hash = running_hash.then("owner-proof", transcript.owner_proof)
    consumer = running_hash.open("consumer-proof", transcript.consumer_proof, by_consumer, pb.Proof)
    request = record.after_handshake.open("request", transcript.request, by_consumer, pb.Request)
    one_time.accept(record.suite, request.keys, record.after_handshake, "consumer-keys")
    named = schemes[owner.credential.scheme].read(owner.credential.content).id
    if {owner.version, consumer.version} != {VERSION} or {owner.owner, consumer.owner} != {named}:
        raise ViolationError(Text("proofs that do not fit each other"))
    times = owner.time_ms, consumer.time_ms, request.time_ms
    if max(times) - min(times) > _OPENING_MS:
        raise ViolationError(Text("times that do not fit each other"))
    if max(request.time_ms, record.time_ms) > _YEAR_3000_MS:
        raise ViolationError(Text("an absurd time"))


def check_transcript(record: Record, schemes: Schemes) -> None:
    """Check every signature in a transcript. It may end early, but may have no gap."""
    check_opening(record, schemes)
    if record.request.decoy:
        raise ViolationError(Text("a decoy, which is no usage"))
    transcript, running_hash = record.transcript, record.after_request
    by_owner = _checker(transcript.owner_proof, schemes)
    parts = [transcript.HasField("offer"), transcript.HasField("offer_receipt"), bool(transcript.rounds)]
    parts += [transcript.HasField("receipt"), transcript.HasField("close")]
    if parts != sorted(parts, reverse=True) or (record.rectified and parts[0]):
        raise ViolationError(Text("a transcript with a part missing"))
    if record.rectified != transcript.HasField("agreement"):
        raise ViolationError(Text("a rectification that not both have signed"))
    if record.rectified:
        keys = running_hash.open("agreement", transcript.agreement, by_owner, pb.Agreement).keys
        one_time.accept(record.suite, keys, running_hash, "owner-keys")
        _check_purpose(record, Text("a proposal past the limits"))
    if not transcript.HasField("offer"):
        return
    offer = running_hash.open("offer", transcript.offer, by_owner, pb.Offer)
    check_terms(offer)
    _check_purpose(record, Text("an offer for a request past the limits"))
    owner = one_time.accept(record.suite, offer.keys, running_hash, "owner-keys")
    if transcript.HasField("offer_receipt"):
        _check_rounds(record, offer, running_hash.then("offer", transcript.offer), owner.check_round)


def _check_purpose(record: Record, what: str) -> None:
    try:
        record.purpose.check()
    except InvalidInputError:
        raise ViolationError(what) from None


def _check_rounds(record: Record, offer: pb.Offer, running_hash: TranscriptHash, by_owner: Check) -> None:
    transcript = record.transcript
    by_consumer = load_public_key(record.request.keys.round_key).verify
    if running_hash.open("offer-receipt", transcript.offer_receipt, by_consumer, pb.Receipt).number:
        raise ViolationError(Text("a receipt for another round"))
    if len(transcript.rounds) > Terms(offer.deadline_ms, offer.theta_ppm).max_rounds:
        raise ViolationError(Text("more rounds than θ allows"))
    base, number = running_hash.then("offer-receipt", transcript.offer_receipt), 0
    for signed in transcript.rounds:
        body = base.open("round", signed, by_owner, pb.Round)
        if body.number <= number or len(body.value) != SEED_BYTES:
            raise ViolationError(Text("a round that is out of order"))
        number = body.number
    if transcript.HasField("receipt"):
        running_hash = base.then("round", transcript.rounds[-1])
        if running_hash.open("receipt", transcript.receipt, by_consumer, pb.Receipt).number != number:
            raise ViolationError(Text("a receipt for another round"))
    if transcript.HasField("close"):
        running_hash = running_hash.then("receipt", transcript.receipt)
        if running_hash.open("close", transcript.close, by_owner, pb.Close).number != number:
            raise ViolationError(Text("a close that names another round than the last"))
