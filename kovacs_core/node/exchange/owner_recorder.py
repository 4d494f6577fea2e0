"""The owner's bookkeeping: who may begin an exchange, and what is recorded when. Every method blocks."""

import enum
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace

from kovacs_core.crypto.suites import PseudonymKey
from kovacs_core.model.keeping import KeepingState
from kovacs_core.model.stop_reason import Reason
from kovacs_core.model.usage import Outcome, Role
from kovacs_core.node.datasets.own_data import OwnData
from kovacs_core.node.exchange import sizes
from kovacs_core.node.exchange.approvals import ApprovalService
from kovacs_core.node.exchange.policy_service import PolicyService
from kovacs_core.node.plugins.enabled import Plugins
from kovacs_core.node.plugins.sources import OpenData
from kovacs_core.plugin.chatter import Delay
from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.wording import Action, Text, code_of
from kovacs_core.profile.settings import Profile
from kovacs_core.proto import peer_pb2 as pb
from kovacs_core.proto.evidence_pb2 import Transcript
from kovacs_core.protocol import late_receipt
from kovacs_core.protocol.entry import SealedEntry
from kovacs_core.protocol.frames import parse
from kovacs_core.protocol.handshake import checker
from kovacs_core.protocol.keeping import in_request
from kovacs_core.protocol.purpose import Purpose
from kovacs_core.protocol.record import Record, seed_digest
from kovacs_core.protocol.refusals import standard
from kovacs_core.protocol.stops import RefusalError, StopError, ViolationError
from kovacs_core.store.budget import DAY
from kovacs_core.store.journal import Attempt
from kovacs_core.store.store import Store
from kovacs_core.system.clock import Clock

RECORDED_REFUSALS_PER_DAY = 100
"""The limit for each consumer. Being refused costs them nothing, so they could otherwise fill the owner's disk."""


class Fault(enum.Enum):
    """Whose doing a broken exchange was, as far as the owner can tell."""

    CONSUMER = enum.auto()
    OWNER = enum.auto()
    """The consumer may still have caused it: a company can slow a node down, or restart it."""


@dataclass(frozen=True)
class Ending:
    outcome: Outcome
    transcript: Transcript
    parcel_salt: bytes | None
    detail: str = ""
    fault: Fault = Fault.CONSUMER


@dataclass(eq=False, repr=False)
class OwnerRecorder:
    _profile: Profile
    store: Store
    _plugins: Plugins
    _data: OwnData
    _rules: PolicyService
    _approvals: ApprovalService
    _clock: Clock

    def admit(self, attempt: Attempt, cleanup: ExitStack, *, decoy: bool = False) -> OpenData:
        """Check every limit, and open the data. The consumer learns whether a datum exists only if it may have it."""
        settings = self._profile.exchange
        try:
            attempt.purpose.check()
        except InvalidInputError as error:
            why = Text("The request was malformed, or past a limit of size.")
            raise RefusalError(Reason.LIMIT, str(error), why) from None
        self._require_allowed(attempt)
        sizes.require_size_left(self.store.budgets, attempt.counterpart, attempt.purpose.data, self._clock.now())
        if self.store.outbox.backlog() >= self._profile.ledger.max_backlog:
            why = Text("Too many of your entries wait for the ledger. $ See `kovacs doctor`.", action=Action.CHECK_NODE)
            raise RefusalError(Reason.BUSY, standard("backlog"), why)
        stated = in_request(Record(attempt.transcript))
        if stated and stated.state is KeepingState.IN_REPORT:
            self._data.require_complete(attempt.purpose.data)
        data = self._data.open(attempt.purpose.data, cleanup, exactly=decoy)
        if sum(data.sizes) > settings.max_bytes:
            raise sizes.too_large(attempt.purpose.data, settings.max_bytes)
        return data

    def _has_attempts_left(self, consumer: str) -> bool:
        return self.store.budgets.used(self._clock.now()).get(consumer, 0) < self._profile.exchange.attempts_per_day

    def _require_allowed(self, attempt: Attempt) -> None:
        decision = self._rules.require(attempt.counterpart, attempt.purpose)
        if not self._has_attempts_left(attempt.counterpart):  # Before any refusal that tells of the data.
            why = Text(
                "They have broken off too many exchanges in 24 hours. $ `kovacs budget reset` lets them try again."
            )
            raise RefusalError(Reason.BUDGET, standard("budget", self._profile.exchange.attempts_per_day), why)
        self._data.check_names(attempt.purpose.data)  # First, so that the owner approves nothing that cannot be served.
        if decision.asks:
            self._approvals.require(attempt)

    def awaits_approval(self, consumer: str, purpose: Purpose) -> bool:
        return self._approvals.is_pending(consumer, purpose) and self._rules.decide(consumer, purpose).asks

    def refuse(self, attempt: Attempt, stop: StopError) -> None:
        journal, usage = self.store.journal, None
        with self.store.transaction():
            if self._approvals.is_repeat(attempt, stop):
                return
            refusals = journal.refusals_since(attempt.counterpart, self._clock.now_ms() - DAY * 1000)
            has_room, is_too_large = refusals < RECORDED_REFUSALS_PER_DAY, code_of(stop.detail) == "too-large"
            # A refusal that tells of the data is always recorded. Past the limit, the budget bounds how many there are.
            tells = is_too_large or stop.reason is Reason.UNKNOWN_DATUM
            if has_room or (tells and self._has_attempts_left(attempt.counterpart)):
                usage = journal.begin(replace(attempt, purpose=attempt.purpose.clipped()))
                why = stop.for_owner if isinstance(stop, RefusalError) else stop.detail
                journal.finish(usage, Outcome.REFUSED, why)
                if not has_room or (is_too_large and sizes.selects(attempt.purpose.data)):
                    self.store.budgets.debit(usage, attempt.counterpart, self._clock.now())
            if stop.awaits_approval:
                self._approvals.put_before_owner(attempt, usage)
                if usage:  # The approval is the news, and answering it should leave nothing to read.
                    self.store.unread.clear(usage)

    def begin(
        self,
        attempt: Attempt,
        key: PseudonymKey,
        seed: bytes,
        entries: Mapping[Outcome, SealedEntry],
        decoy: bool = False,
    ) -> str:
        """The only write before the exchange ends. It stores the entry to publish if we crash before then."""
        with self.store.transaction():
            if decoy:
                self._rules.decide(attempt.counterpart, attempt.purpose)  # Only to take as long.
            else:  # Making a lock may have taken seconds, in which a rule, an approval or the profile may have changed.
                self._require_allowed(attempt)
            usage = self.store.journal.begin(attempt, key, seed_digest(seed))
            self.store.outbox.hold(usage, Outcome.UNACKNOWLEDGED, entries[Outcome.UNACKNOWLEDGED])
            self.store.outbox.keep_spare(usage, entries[Outcome.COMPLETED])
            self.store.budgets.debit(usage, attempt.counterpart, self._clock.now())
            self.store.approvals.take(attempt, usage)
        return usage

    def finish(self, usage: str, ending: Ending, entries: Mapping[Outcome, SealedEntry], delay: Delay) -> None:
        store = self.store
        with store.transaction():
            store.journal.keep(usage, ending.transcript)
            store.journal.keep_salt(usage, ending.parcel_salt)
            store.journal.finish(usage, ending.outcome, ending.detail)
            store.outbox.drop_spare(usage)
            if ending.outcome in entries:
                store.outbox.hold(usage, ending.outcome, entries[ending.outcome])
                store.outbox.queue(usage, delay, self._clock.now())
                store.approvals.spend(usage)
            else:
                store.outbox.discard(usage)
                store.approvals.give_back(usage)
            if ending.outcome is Outcome.COMPLETED:
                store.budgets.refund(usage)
            elif ending.fault is Fault.OWNER:
                store.budgets.refund_stall(usage, self._clock.now())

    def keep_copy(self, usage: str, data: Sequence[bytes]) -> None:
        self.store.copies.put(usage, data)

    def recover(self, usage: str, delay: Delay) -> None:
        """Nothing was written between the request and the crash, so the seed may have left."""
        store = self.store
        with store.transaction():
            detail = Text("This node stopped during the exchange, so the data may have been delivered.")
            store.journal.mark_interrupted(usage)
            store.journal.finish(usage, Outcome.UNACKNOWLEDGED, detail)
            store.outbox.queue(usage, delay, self._clock.now())
            store.approvals.spend(usage)
            store.budgets.refund(usage)

    def take_late_receipt(self, consumer: str, late: pb.LateReceipt) -> None:
        """The usage becomes completed. Its entry stays as it is, since no usage may have two."""
        journal = self.store.journal
        stored = journal.get(journal.find(late.owner_pseudonym) or "")
        if stored is None or (stored.role, stored.counterpart) != (Role.OWNER, consumer) or stored.seed_digest is None:
            raise ViolationError(Text("a late receipt for an unknown exchange"))
        if stored.outcome is None:
            raise StopError(Reason.BUSY, Text("That exchange has not ended yet."))
        if stored.outcome is not Outcome.UNACKNOWLEDGED:
            return
        mine = parse(pb.Proof, stored.record.transcript.owner_proof.body).credential
        check_own = checker(type(self._plugins.get(mine.scheme)), mine.content)
        transcript = late_receipt.accept(stored.record, late, check_own, stored.seed_digest)
        with self.store.transaction():
            journal.keep(stored.id, transcript)
            detail = Text("The receipt came late, so the entry says unacknowledged.")
            journal.finish(stored.id, Outcome.COMPLETED, detail)
            self.store.keeping.take_late_receipt(stored.id, self._clock.now())
            self.store.budgets.refund(stored.id)
