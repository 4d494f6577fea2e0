"""The owner's side of an exchange.

The calls come in this order: `seal_entries`, `admit`, `chunks`, `offer`, `take_offer_receipt`, then `next_round`
and `take_receipt` until `outcome` is completed, and `close`. Any StopError ends the exchange with `outcome`.
"""

import secrets
from collections.abc import Iterable, Iterator, Mapping, Sequence

from kovacs_core.crypto.suites import PseudonymKey
from kovacs_core.crypto.timelock import SEED_BYTES, Lock
from kovacs_core.proto import peer_pb2 as pb
from kovacs_core.proto.evidence_pb2 import Transcript
from kovacs_core.protocol import entry, one_time, parcel
from kovacs_core.protocol.frames import expect
from kovacs_core.protocol.handshake import Session
from kovacs_core.protocol.purpose import Purpose
from kovacs_core.protocol.signatures import check_time
from kovacs_core.protocol.stops import Reason, StopError, violation
from kovacs_core.protocol.terms import Terms
from kovacs_core.usage import Outcome


class OwnerExchange:
    def __init__(self, session: Session, frame: pb.Frame, now_ms: int) -> None:
        signed = expect(frame, "request").request
        request = session.chain.open("request", signed, session.peer.check, pb.Request)
        check_time(request.time_ms, now_ms)
        session.require_good_at(request.time_ms)
        if request.HasField("amends"):
            raise violation("an amendment in place of a request")
        self._consumer = one_time.accept(session.suite, request.keys, session.chain, "consumer-keys")
        self._session = session
        self._chain = session.chain.then("request", signed)
        self._sent = 0
        self._awaiting = False
        self.purpose = Purpose.of(request.purpose)
        self.decoy = request.decoy
        self.decoy_size = request.decoy_size
        self.time_ms = request.time_ms
        self.parcel_salt: bytes | None = None
        self.outcome = Outcome.ABORTED
        """What has to be recorded if the exchange ends now."""
        self.transcript = Transcript(request=signed)
        self.transcript.MergeFrom(session.transcript)

    def seal_entries(self, key: PseudonymKey) -> Mapping[Outcome, entry.SealedEntry]:
        """Seal both possible entries now, so that nothing can stand in their way once data has moved."""
        try:
            return {
                outcome: entry.seal(
                    key.suite,
                    key.public,
                    self._consumer.public,
                    entry.Content(self.purpose, outcome, self.time_ms, self._chain.hash),
                )
                for outcome in (Outcome.COMPLETED, Outcome.UNACKNOWLEDGED)
            }
        except ValueError:
            raise violation("a request for which no entry can be written") from None

    def admit(self, key: PseudonymKey, lock: Lock, terms: Terms, rounds: int) -> None:
        self._keys, self._sign_round = one_time.present(key, self._chain, "owner-keys")
        self._lock = lock
        self._terms = terms
        self._rounds = rounds

    def chunks(self, sizes: Sequence[int], content: Iterable[bytes]) -> Iterator[pb.Frame]:
        self._packer = parcel.Packer(self._lock.key, sizes, content)
        self.parcel_salt = self._packer.salt
        return (pb.Frame(chunk=pb.Chunk(ciphertext=chunk, total=self._packer.size)) for chunk in self._packer.chunks())

    def offer(self, now_ms: int) -> pb.Frame:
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
        signed = self._chain.sign("offer", offer, self._session.sign)
        self.transcript.offer.CopyFrom(signed)
        self._chain = self._chain.then("offer", signed)
        return pb.Frame(offer=signed)

    def take_offer_receipt(self, frame: pb.Frame, now_ms: int) -> None:
        signed = expect(frame, "offer_receipt").offer_receipt
        self._check_receipt("offer-receipt", signed, now_ms)
        self.transcript.offer_receipt.CopyFrom(signed)
        self._base = self._chain = self._chain.then("offer-receipt", signed)

    def next_round(self, now_ms: int, steady: float) -> pb.Frame:
        """The value counts as sent, and its deadline runs, from this call: before any transport can hold it up."""
        if self._awaiting or self._sent == self._rounds:
            raise RuntimeError("no round is due")
        self._awaiting = True
        self._sent += 1
        self.due = steady + self._terms.deadline_ms / 1000
        # The same work in every round, so that its duration does not mark the last.
        last = self._sent == self._rounds
        value = (secrets.token_bytes(SEED_BYTES), self._lock.seed)[last]
        self.outcome = (Outcome.ABORTED, Outcome.UNACKNOWLEDGED)[last]
        body = pb.Round(number=self._sent, value=value, time_ms=now_ms, previous=self._chain.hash)
        signed = self._base.sign("round", body, self._sign_round)
        self._chain = self._base.then("round", signed)
        del self.transcript.rounds[:]
        self.transcript.rounds.append(signed)
        self.transcript.ClearField("receipt")
        return pb.Frame(round=signed)

    def take_receipt(self, frame: pb.Frame, now_ms: int, steady: float) -> None:
        if not self._awaiting:
            raise RuntimeError("no receipt is due")
        if steady > self.due:
            raise self.missed_deadline()
        signed = expect(frame, "receipt").receipt
        self._check_receipt("receipt", signed, now_ms)
        self._awaiting = False
        self._chain = self._chain.then("receipt", signed)
        self.transcript.receipt.CopyFrom(signed)
        if self._sent == self._rounds:
            self.outcome = Outcome.COMPLETED

    def missed_deadline(self) -> StopError:
        return StopError(
            Reason.DEADLINE,
            f"A receipt missed the deadline of {self._terms.deadline_ms} ms. "
            'On a slow link, the owner needs exchange.preset = "wan".',
        )

    def close(self, now_ms: int) -> pb.Frame:
        if self.outcome is not Outcome.COMPLETED:
            raise RuntimeError("the seed has no receipt")
        signed = self._chain.sign("close", pb.Close(number=self._sent, time_ms=now_ms), self._sign_round)
        self.transcript.close.CopyFrom(signed)
        return pb.Frame(close=signed)

    def _check_receipt(self, label: str, signed: pb.Signed, now_ms: int) -> None:
        receipt = self._chain.open(label, signed, self._consumer.check_round, pb.Receipt)
        if receipt.number != self._sent:
            raise violation("a receipt for another round")
        check_time(receipt.time_ms, now_ms)
