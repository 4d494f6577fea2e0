"""A receipt for the seed, sent after its exchange broke."""

import hmac

from kovacs_core.plugin.ed25519 import load_public_key
from kovacs_core.plugin.wording import Text
from kovacs_core.proto import peer_pb2 as pb
from kovacs_core.proto.evidence_pb2 import Transcript
from kovacs_core.protocol import one_time
from kovacs_core.protocol.record import Record, seed_digest
from kovacs_core.protocol.signatures import Check
from kovacs_core.protocol.stops import ViolationError


def make(record: Record) -> pb.Frame:
    """It repeats the owner's own messages, because an owner that crashed has kept none after the request."""
    transcript = record.transcript
    late = pb.LateReceipt(
        owner_pseudonym=record.owner_pseudonym or b"",
        offer=transcript.offer,
        offer_receipt=transcript.offer_receipt,
        round=transcript.rounds[-1],
        receipt=transcript.receipt,
    )
    return pb.Frame(late_receipt=late)


def accept(record: Record, late: pb.LateReceipt, check_own: Check, digest: bytes) -> Transcript:
    """The owner's transcript, completed. `check_own` checks signatures by the owner's credential of that time."""
    running_hash = record.after_request
    offer = running_hash.open("offer", late.offer, check_own, pb.Offer)
    owner = one_time.accept(record.suite, offer.keys, running_hash, "owner-keys")
    check_consumer = load_public_key(record.request.keys.round_key).verify
    running_hash = running_hash.then("offer", late.offer)
    offer_receipt = running_hash.open("offer-receipt", late.offer_receipt, check_consumer, pb.Receipt)
    running_hash = running_hash.then("offer-receipt", late.offer_receipt)
    body = running_hash.open("round", late.round, owner.check_round, pb.Round)
    receipt = running_hash.then("round", late.round).open("receipt", late.receipt, check_consumer, pb.Receipt)
    if offer_receipt.number or receipt.number != body.number:
        raise ViolationError(Text("a receipt for another round"))
    if not hmac.compare_digest(seed_digest(body.value), digest):
        raise ViolationError(Text("a late receipt for a value that is not the seed"))
    transcript = Transcript()
    transcript.CopyFrom(record.transcript)
    del transcript.rounds[:]
    transcript.MergeFrom(
        Transcript(offer=late.offer, offer_receipt=late.offer_receipt, rounds=[late.round], receipt=late.receipt)
    )
    return transcript
