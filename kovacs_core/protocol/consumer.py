"""The consumer's side of an exchange. `states` gives the order of its steps."""

import hashlib

from kovacs_core.crypto.suites import PseudonymKey
from kovacs_core.crypto.timelock import SEED_BYTES
from kovacs_core.model.stop_reason import Reason
from kovacs_core.model.usage import Role
from kovacs_core.plugin.wording import Text
from kovacs_core.proto import peer_pb2 as pb
from kovacs_core.proto.evidence_pb2 import Transcript
from kovacs_core.protocol import acceptance, one_time, parcel
from kovacs_core.protocol.frames import expect
from kovacs_core.protocol.handshake import Session
from kovacs_core.protocol.purpose import Purpose
from kovacs_core.protocol.signatures import check_time
from kovacs_core.protocol.states import CONSUMER_STEPS, ConsumerState, StateMachine
from kovacs_core.protocol.stops import StopError, ViolationError
from kovacs_core.protocol.terms import Terms, check_terms


class ConsumerExchange:
    def __init__(self, session: Session, key: PseudonymKey, max_bytes: int) -> None:
        self._session = session
        self._key = key
        self._max_bytes = max_bytes
        self._ciphertext = hashlib.sha256()
        self._machine = StateMachine(CONSUMER_STEPS, ConsumerState.READY)
        self.received = 0
        self.total = 0
        self.lock_key: bytes | None = None
        """The key that came with the close, if it is the one that the offer committed to."""
        self.transcript = Transcript()
        self.transcript.MergeFrom(session.transcript)

    @property
    def state(self) -> ConsumerState:
        return self._machine.state

    def request(
        self, purpose: Purpose, now_ms: int, *, decoy_size: int | None = None, keeping: bytes = b""
    ) -> pb.Frame:
        self._machine.move_to(ConsumerState.RECEIVING_CHUNKS)
        running_hash = self._session.running_hash
        keys, self._sign_receipt = one_time.present(self._key, running_hash, "consumer-keys")
        request = pb.Request(purpose=purpose.message(), keys=keys, time_ms=now_ms, keeping=keeping)
        if decoy_size is not None:
            request.decoy, request.decoy_size = True, decoy_size
        signed = running_hash.sign("request", request, self._session.sign)
        self.transcript.request.CopyFrom(signed)
        self.transcript = acceptance.accept(self.transcript, self._session.me, Role.CONSUMER)
        self._hash = running_hash.then("request", signed)
        return pb.Frame(request=signed)

    def take_chunk(self, frame: pb.Frame) -> bytes:
        self._machine.require(ConsumerState.RECEIVING_CHUNKS)
        chunk = expect(frame, "chunk").chunk
        self.total = self.total or chunk.total
        if chunk.total != self.total or parcel.size_class(self.total) != self.total:
            raise ViolationError(Text("a chunk with a wrong total"))
        if self.total > parcel.size_class(self._max_bytes + parcel.SMALLEST):
            raise StopError(
                Reason.LIMIT,
                Text(
                    "The data take about {total:,} bytes, and the consumer accepts {most:,}. "
                    "$ Raise its exchange.max_bytes.",
                    self.total,
                    self._max_bytes,
                ),
            )
        ciphertext = chunk.ciphertext
        due = min(parcel.CHUNK_BYTES, self.total - self.received)
        if len(ciphertext) != due + parcel.TAG_BYTES:
            raise ViolationError(Text("a chunk of a wrong size"))
        self.received += due
        self._ciphertext.update(ciphertext)
        if self.received == self.total:
            self._machine.move_to(ConsumerState.AWAITING_OFFER)
        return ciphertext

    def take_offer(self, frame: pb.Frame, now_ms: int) -> pb.Frame:
        self._machine.require(ConsumerState.AWAITING_OFFER)
        signed = expect(frame, "offer").offer
        offer = self._hash.open("offer", signed, self._session.peer.check, pb.Offer)
        check_time(offer.time_ms, now_ms)
        check_terms(offer)
        if (offer.size, offer.ciphertext_hash) != (self.total, self._ciphertext.digest()):
            raise ViolationError(Text("an offer for other chunks than were sent"))
        self._owner = one_time.accept(self._session.suite, offer.keys, self._hash, "owner-keys")
        self._offer = offer
        self._max_rounds = Terms(offer.deadline_ms, offer.theta_ppm).max_rounds
        running_hash = self._hash.then("offer", signed)
        receipt = running_hash.sign("offer-receipt", pb.Receipt(time_ms=now_ms), self._sign_receipt)
        self._base = self._hash = running_hash.then("offer-receipt", receipt)
        self.transcript.offer.CopyFrom(signed)
        self.transcript.offer_receipt.CopyFrom(receipt)
        self._machine.move_to(ConsumerState.IN_ROUNDS)
        return pb.Frame(offer_receipt=receipt)

    def take_round(self, frame: pb.Frame, now_ms: int) -> pb.Frame | None:
        """The receipt for a round, or None for the owner's close."""
        self._machine.require(ConsumerState.IN_ROUNDS)
        number = len(self.transcript.rounds)
        if frame.HasField("close") and number:
            close = self._hash.open("close", frame.close, self._owner.check_round, pb.Close)
            if close.number != number:
                raise ViolationError(Text("a close that names another round than the last"))
            check_time(close.time_ms, now_ms)
            self.transcript.close.CopyFrom(frame.close)
            if parcel.is_committed_key(frame.lock_key, self._offer):
                self.lock_key = frame.lock_key
            self._machine.move_to(ConsumerState.CLOSED)
            return None
        signed = expect(frame, "round").round
        body = self._base.open("round", signed, self._owner.check_round, pb.Round)
        if (body.number, body.previous, len(body.value)) != (number + 1, self._hash.digest, SEED_BYTES):
            raise ViolationError(Text("a round that is out of order"))
        # An honest owner never draws more rounds, so a consumer gains nothing by stopping at this limit.
        if body.number > self._max_rounds:
            raise ViolationError(Text("more rounds than θ allows"))
        check_time(body.time_ms, now_ms)
        running_hash = self._base.then("round", signed)
        receipt = running_hash.sign("receipt", pb.Receipt(number=body.number, time_ms=now_ms), self._sign_receipt)
        self._hash = running_hash.then("receipt", receipt)
        self.transcript.rounds.append(signed)
        self.transcript.receipt.CopyFrom(receipt)
        return pb.Frame(receipt=receipt)
