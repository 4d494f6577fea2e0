"""The owner's side of an exchange. `states` gives the order of its steps. Any StopError ends it with `outcome`."""

import secrets
from collections.abc import Iterable, Iterator, Mapping, Sequence

from kovacs_core.crypto.suites import PseudonymKey
from kovacs_core.crypto.timelock import SEED_BYTES, Lock
from kovacs_core.model.stop_reason import Reason
from kovacs_core.model.usage import Outcome, Role
from kovacs_core.plugin.wording import Text
from kovacs_core.proto import peer_pb2 as pb
from kovacs_core.proto.evidence_pb2 import Transcript
from kovacs_core.protocol import acceptance, entry, one_time, parcel
from kovacs_core.protocol.frames import expect, parse
from kovacs_core.protocol.handshake import Session
from kovacs_core.protocol.purpose import Purpose
from kovacs_core.protocol.refusals import standard
from kovacs_core.protocol.signatures import check_time
from kovacs_core.protocol.states import OWNER_STEPS, OwnerState, StateMachine
from kovacs_core.protocol.stops import StopError, ViolationError
from kovacs_core.protocol.terms import Terms


class OwnerExchange:
    def __init__(self, session: Session, frame: pb.Frame, now_ms: int) -> None:
        signed = expect(frame, "request").request
        opening = Transcript(request=signed)
        opening.MergeFrom(session.transcript)
        self.transcript = acceptance.accept(opening, session.me, Role.OWNER)
        request = parse(pb.Request, signed.body)
        check_time(request.time_ms, now_ms)
        if request.HasField("amends"):
            raise ViolationError(Text("an amendment in place of a request"))
        self._consumer = one_time.accept(session.suite, request.keys, session.running_hash, "consumer-keys")
        self._session = session
        self._hash = session.running_hash.then("request", signed)
        self._sent = 0
        self._machine = StateMachine(OWNER_STEPS, OwnerState.REQUESTED)
        self.purpose = Purpose.of(request.purpose)
        self.decoy = request.decoy
        self.decoy_size = request.decoy_size
        self.time_ms = request.time_ms
        self.parcel_salt: bytes | None = None
        self.outcome = Outcome.ABORTED
        """What has to be recorded if the exchange ends now."""

    @property
    def state(self) -> OwnerState:
        return self._machine.state

    def seal_entries(self, key: PseudonymKey) -> Mapping[Outcome, entry.SealedEntry]:
        """Seal both possible entries now, so that nothing can stand in their way once data has moved."""
        self._machine.require(OwnerState.REQUESTED)
        try:
            entries = {
                outcome: entry.seal(
                    key.suite,
                    key.public,
                    self._consumer.public,
                    entry.Content(self.purpose, outcome, self.time_ms, self._hash.digest),
                )
                for outcome in (Outcome.COMPLETED, Outcome.UNACKNOWLEDGED)
            }
        except ValueError:
            raise ViolationError(Text("a request for which no entry can be written")) from None
        self._machine.move_to(OwnerState.ENTRIES_SEALED)
        return entries

    def admit(self, key: PseudonymKey, lock: Lock, terms: Terms, rounds: int) -> None:
        self._machine.move_to(OwnerState.ADMITTED)
        self._keys, self._sign_round = one_time.present(key, self._hash, "owner-keys")
        self._lock = lock
        self._terms = terms
        self._rounds = rounds

    def chunks(self, sizes: Sequence[int], content: Iterable[bytes]) -> Iterator[pb.Frame]:
        self._machine.move_to(OwnerState.SENDING_CHUNKS)
        self._packer = parcel.Packer(self._lock.key, sizes, content)
        self.parcel_salt = self._packer.salt
        return self._chunk_frames()

    def offer(self, now_ms: int) -> pb.Frame:
        self._machine.move_to(OwnerState.AWAITING_OFFER_RECEIPT)
        offer = pb.Offer(
            keys=self._keys,
            time_ms=now_ms,
            size=self._packer.size,
            ciphertext_hash=self._packer.ciphertext_hash,
            key_commitment=parcel.key_commitment(self._lock.key),
            label=self._packer.label,
            salt=self._lock.salt,
            cost=self._lock.cost,
            theta_ppm=self._terms.theta_ppm,
            deadline_ms=self._terms.deadline_ms,
        )
        signed = self._hash.sign("offer", offer, self._session.sign)
        self.transcript.offer.CopyFrom(signed)
        self._hash = self._hash.then("offer", signed)
        return pb.Frame(offer=signed)

    def take_offer_receipt(self, frame: pb.Frame, now_ms: int) -> None:
        self._machine.require(OwnerState.AWAITING_OFFER_RECEIPT)
        signed = expect(frame, "offer_receipt").offer_receipt
        self._check_receipt("offer-receipt", signed, now_ms)
        self.transcript.offer_receipt.CopyFrom(signed)
        self._base = self._hash = self._hash.then("offer-receipt", signed)
        self._machine.move_to(OwnerState.ROUND_DUE)

    def next_round(self, now_ms: int, monotonic: float) -> pb.Frame:
        """The value counts as sent, and its deadline runs, from this call: before any transport can hold it up."""
        self._machine.move_to(OwnerState.AWAITING_RECEIPT)
        self._sent += 1
        self.due = monotonic + self._terms.deadline_ms / 1000
        # Every round does the same work, so that the consumer cannot spot the last one by how long it took.
        last = self._sent == self._rounds
        value = (secrets.token_bytes(SEED_BYTES), self._lock.seed)[last]
        self.outcome = (Outcome.ABORTED, Outcome.UNACKNOWLEDGED)[last]
        body = pb.Round(number=self._sent, value=value, time_ms=now_ms, previous=self._hash.digest)
        signed = self._base.sign("round", body, self._sign_round)
        self._hash = self._base.then("round", signed)
        del self.transcript.rounds[:]
        self.transcript.rounds.append(signed)
        self.transcript.ClearField("receipt")
        return pb.Frame(round=signed)

    def take_receipt(self, frame: pb.Frame, now_ms: int, monotonic: float) -> None:
        self._machine.require(OwnerState.AWAITING_RECEIPT)
        if monotonic > self.due:
            raise self.missed_deadline()
        signed = expect(frame, "receipt").receipt
        self._check_receipt("receipt", signed, now_ms)
        self._hash = self._hash.then("receipt", signed)
        self.transcript.receipt.CopyFrom(signed)
        if self._sent == self._rounds:
            self.outcome = Outcome.COMPLETED
            self._machine.move_to(OwnerState.SEED_RECEIPTED)
        else:
            self._machine.move_to(OwnerState.ROUND_DUE)

    def missed_deadline(self) -> StopError:
        return StopError(Reason.DEADLINE, standard("deadline", self._terms.deadline_ms))

    def close(self, now_ms: int) -> pb.Frame:
        self._machine.move_to(OwnerState.CLOSED)
        signed = self._hash.sign("close", pb.Close(number=self._sent, time_ms=now_ms), self._sign_round)
        self.transcript.close.CopyFrom(signed)
        return pb.Frame(close=signed)

    def close_with_key(self) -> pb.Frame:
        """Call it only once the result is stored. Else a crash could leave the consumer the data, and us no receipt."""
        self._machine.move_to(OwnerState.KEY_RELEASED)
        return pb.Frame(close=self.transcript.close, lock_key=self._lock.key)

    def _chunk_frames(self) -> Iterator[pb.Frame]:
        for chunk in self._packer.chunks():
            frame = pb.Frame()  # Filled in place, since a nested constructor would copy the chunk twice more.
            frame.chunk.ciphertext, frame.chunk.total = chunk, self._packer.size
            yield frame
        self._machine.move_to(OwnerState.CHUNKS_SENT)

    def _check_receipt(self, label: str, signed: pb.Signed, now_ms: int) -> None:
        receipt = self._hash.open(label, signed, self._consumer.check_round, pb.Receipt)
        if receipt.number != self._sent:
            raise ViolationError(Text("a receipt for another round"))
        check_time(receipt.time_ms, now_ms)
