"""The consumer's bookkeeping: what it received, and what it can hand out again. Every method blocks."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import BinaryIO

from kovacs_core.crypto.suites import PseudonymKey
from kovacs_core.model.agreement import AgreedPurpose
from kovacs_core.model.kept_report import Answer
from kovacs_core.model.stated import purposes_in
from kovacs_core.model.usage import Outcome, Usage
from kovacs_core.node.exchange.failures import WithheldError
from kovacs_core.node.exchange.spool import Spool
from kovacs_core.plugin.errors import CorruptError, InvalidInputError, UnavailableError
from kovacs_core.plugin.wording import Text, cause_of, code_of
from kovacs_core.proto.peer_pb2 import Offer
from kovacs_core.protocol import entry, parcel
from kovacs_core.protocol.purpose import Purpose
from kovacs_core.protocol.record import Record
from kovacs_core.store.budget import DAY
from kovacs_core.store.journal import Attempt
from kovacs_core.store.reports import is_run_key
from kovacs_core.store.store import Store
from kovacs_core.store.waits import Wait
from kovacs_core.system.clock import Clock

KEY_IS_TAKEN = Text("That idempotency key belongs to a different request to this owner. | Use a new key.")
_NOT_AGAIN = Text("They are asked again once it is clear that the last try brought nothing.")
_DAMAGED = Text("The kept result of that request is damaged. | Use a new idempotency key.", code="own-disk")


@dataclass(frozen=True)
class Delivery:
    """Checked data, still encrypted. Whoever gets it closes `file`."""

    usage: Usage
    sizes: Sequence[int]
    total: int
    file: BinaryIO
    key: bytes = field(repr=False)

    def pieces(self) -> Iterator[tuple[int, bytes]]:
        return parcel.unpack(self.key, self.total, len(self.sizes), parcel.chunks_in(self.file))


def reopen(store: Store, spool: Spool, owner: str, idempotency_key: str, now: float) -> Delivery | None:
    """A kept result, whatever its owner has said since. It raises a WrongKeyError or an OSError if that is damaged."""
    usage, key = store.deliveries.result(owner, idempotency_key, now) or ("", b"")
    stored = store.journal.get(usage)
    if stored is None or stored.record.offer is None:
        return None
    file, sizes = _check(spool, usage, stored.record.offer, key, len(stored.record.purpose.data))
    return Delivery(store.log.get(usage), sizes, stored.record.offer.size, file, key)


def _check(spool: Spool, usage: str, offer: Offer, key: bytes, count: int) -> tuple[BinaryIO, list[int]]:
    file = spool.open(usage)
    try:
        return file, parcel.check(key, offer, count, parcel.chunks_in(file))
    except BaseException:
        file.close()
        raise


class ConsumerRecorder:
    def __init__(
        self,
        store: Store,
        spool: Spool,
        replay_hours: float,
        clock: Clock,
        purposes: Callable[[], Mapping[str, AgreedPurpose]],
    ) -> None:
        self._purposes = purposes
        self._clock = clock
        self._store = store
        self._spool = spool
        self._replay_seconds = replay_hours * 3600

    def begin(self, attempt: Attempt, key: PseudonymKey, idempotency_key: str) -> str:
        """Store the one-time key before the request leaves. Without it, this node could never find the entry."""
        with self._store.transaction():
            usage = self._store.journal.begin(attempt, key)
            self._store.deliveries.expect(usage, idempotency_key)
            # Every request of a report passes here, so this alone keeps an owner from delivering twice for one run.
            attempts = self._store.reports.attempts
            if is_run_key(idempotency_key) and not attempts.begin(idempotency_key, attempt.counterpart, usage):
                raise UnavailableError(_NOT_AGAIN)
        return usage

    def fail(self, usage: str, outcome: Outcome, detail: str, *, is_final: bool = False) -> None:
        with self._store.transaction():
            if is_final:
                self._end_wait(usage, detail)
            self._fail_for_report(usage, outcome, detail, is_final=is_final)
            self._store.journal.finish(usage, outcome, detail)
            self._judge_early_entry(usage)
            self._store.deliveries.accept_claim(usage)
        self._release(usage)

    def open(self, usage: str, record: Record, offer: Offer, key: bytes) -> Delivery | None:
        """Try a key, from the close or from the last value. None means that the exchange broke before the seed came."""
        closed = record.transcript.HasField("close")
        if not closed and not parcel.is_committed_key(key, offer):
            return None
        try:
            file, sizes = _check(self._spool, usage, offer, key, len(record.request.purpose.data))
        except (parcel.WrongKeyError, OSError) as error:
            if isinstance(error, OSError) or not self._spool.holds(usage, offer.ciphertext_hash):
                detail = Text("The data were damaged on this machine's disk. | Request them again.", code="own-disk")
                self._complete(usage, closed, detail, None)
            else:
                detail = Text("The owner sent a wrong key: {error}. The ciphertext is kept as a rebuttal.", error)
                self._spool.sync(usage)
                with self._store.transaction():
                    self._store.deliveries.keep_rebuttal(usage)
                    self._store.deliveries.await_entry(usage)
                    self._store.journal.finish(usage, Outcome.ABORTED, detail)
                    self._end_wait(usage, detail)
                    self._lose_for_report(usage, detail)
            raise CorruptError(detail) from None
        if self._store.deliveries.can_be_replayed(usage):
            self._spool.sync(usage)
        with self._store.transaction():
            self._store.journal.keep_salt(usage, parcel.salt_of(key, offer.size, parcel.chunks_in(file)))
            self._complete(usage, closed, "" if closed else Text("The exchange broke after the seed had arrived."), key)
        self._release(usage)
        return Delivery(self._store.log.get(usage), sizes, offer.size, file, key)

    def replay(self, owner: str, purpose: Purpose, idempotency_key: str) -> Delivery | None:
        """Every kept result leaves through here. None means that the owner has to be asked."""
        deliveries, now = self._store.deliveries, self._clock.now()
        usage, _ = deliveries.result(owner, idempotency_key, now) or ("", b"")
        stored = self._store.journal.get(usage)
        if stored is None or stored.record.offer is None or self._is_past_keeping(stored.record, now):
            if deliveries.was_answered(owner, idempotency_key, now):
                raise _withheld(
                    Text(
                        "The data of {owner} have been deleted since, or their usage has been erased or corrected.",
                        owner,
                    )
                )
            return None
        if not stored.record.purpose.answers(purpose):
            raise InvalidInputError(KEY_IS_TAKEN)
        self._require_no_protest(usage, owner)
        try:
            delivery = reopen(self._store, self._spool, owner, idempotency_key, now)
        except (parcel.WrongKeyError, OSError):
            raise CorruptError(_DAMAGED) from None
        # If it has been erased at this very moment, a second look says so.
        return delivery or self.replay(owner, purpose, idempotency_key)

    def sweep(self) -> float:
        """Return when there is more to remove."""
        for purpose in self._purposes().values():
            if purpose.keep_days:
                self._store.deliveries.keep_at_most(purpose.name, purpose.keep_days * DAY)
        due = self._store.deliveries.forget_expired(self._clock.now())
        for usage in self._spool.usages():
            self._release(usage)
        return due

    def _is_past_keeping(self, record: Record, now: float) -> bool:
        stated = filter(None, map(self._purposes().get, purposes_in(record.purpose.data)))
        return any(each.keep_days and record.time_ms / 1000 + each.keep_days * DAY <= now for each in stated)

    def _require_no_protest(self, usage: str, owner: str) -> None:
        if (why := self._store.objections.why_withheld(usage)) == Answer.OBJECTED:
            raise _withheld(Text("{owner} has objected to the usage {id} since.", owner, usage[:8]))
        if why:
            raise _withheld(Text("{owner} has asked to erase the usage {id} since.", owner, usage[:8]))

    def _judge_early_entry(self, usage: str) -> None:
        """An entry that appeared while the exchange was running was accepted before its outcome was known."""
        stored, stored_entry = self._store.journal.get(usage), self._store.chain.entry(usage)
        candidate = entry.recognise(stored_entry.payload) if stored_entry else None
        if not (stored and stored_entry and candidate):
            return
        if not stored.fits(candidate, entry.read(candidate, stored_entry.content_key)):
            self._store.chain.keep_differing(usage, stored_entry)

    def _complete(self, usage: str, closed: bool, detail: str, key: bytes | None) -> None:
        deliveries = self._store.deliveries
        with self._store.transaction():
            self._store.journal.finish(usage, Outcome.COMPLETED, detail)
            self._judge_early_entry(usage)
            deliveries.await_entry(usage)
            deliveries.owe_receipt(usage, not closed)
            if not key:
                self._end_wait(usage, detail)
                self._lose_for_report(usage, detail)
                return
            if is_run_key(deliveries.key_of(usage)):
                self._keep_for_report(usage, key)
                return
            since = self._clock.now()
            if wait := self._wait_for(usage):
                since = max(since, wait.expires)  # Whoever asked may not come back before the wait would have ended.
                self._store.waits.remove(wait)
            deliveries.keep_result(usage, key, since + self._replay_seconds)

    def _keep_for_report(self, usage: str, key: bytes) -> None:
        """If the report has been removed meanwhile, nothing is kept."""
        reports = self._store.reports
        if attempt := reports.attempts.of_usage(usage):
            keep_until = reports.keep_until_for(attempt.run, self._store.log.get(usage).time.timestamp())
            if reports.attempts.mark_arrived(attempt, keep_until):
                self._store.deliveries.keep_for_report(usage, key)

    def _lose_for_report(self, usage: str, detail: str) -> None:
        if attempt := self._store.reports.attempts.of_usage(usage):
            self._store.reports.attempts.give_up(attempt, Answer.LOST, cause_of(detail))

    def _fail_for_report(self, usage: str, outcome: Outcome, detail: str, *, is_final: bool) -> None:
        """The attempt stays if the owner may have sent the seed. Only her node can then say whether she has."""
        reports = self._store.reports
        if not ((attempt := reports.attempts.of_usage(usage)) and (stored := self._store.journal.get(usage))):
            return
        # Her stop for a missed deadline comes after every value that she has sent, and the last was not the seed.
        if not stored.interrupted and (stored.record.offer is None or code_of(detail) == "deadline"):
            reports.attempts.forget(attempt)
        if is_final:
            result = Answer.REFUSED if outcome is Outcome.REFUSED else Answer.FAILED
            reports.end_waits(attempt.run, result, cause_of(detail), attempt.owner)

    def _wait_for(self, usage: str) -> Wait | None:
        wait = self._store.waits.of_usage(usage)
        stored = wait and self._store.journal.get(usage)
        return wait if wait and stored and stored.record.purpose.answers(wait.purpose) else None

    def _end_wait(self, usage: str, problem: str) -> None:
        if wait := self._wait_for(usage):
            self._store.waits.end(wait, problem, self._clock.now(), usage)

    def _release(self, usage: str) -> None:
        if not self._store.deliveries.needs_ciphertext(usage, self._clock.now()):
            self._spool.remove(usage)


def _withheld(cause: str) -> WithheldError:
    return WithheldError(
        "{cause} So this idempotency key no longer gives their data. | Ask them before you make a new request.",
        cause,
        code="withheld",
    )
