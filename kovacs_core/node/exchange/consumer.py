"""Making a request."""

import asyncio
import contextlib
import secrets
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import BinaryIO, NamedTuple

from kovacs_core.common.operating_system import system
from kovacs_core.crypto.suites import PseudonymKey
from kovacs_core.model.keeping import KeepingState
from kovacs_core.model.progress import MAX_OWNERS, Progress, Stage
from kovacs_core.model.stop_reason import Reason
from kovacs_core.model.usage import Outcome, Role
from kovacs_core.node.exchange.agreement import AgreementChecks
from kovacs_core.node.exchange.calls import APPROVAL_QUERY
from kovacs_core.node.exchange.columns import Columns, only_served
from kovacs_core.node.exchange.concurrency import ConcurrencyLimit
from kovacs_core.node.exchange.consumer_recorder import ConsumerRecorder, Delivery
from kovacs_core.node.exchange.decoy_recorder import DECOY_PURPOSE, MAX_DECOY_BYTES
from kovacs_core.node.exchange.failures import ApprovalAwaitedError, BrokenError, failure, is_final
from kovacs_core.node.exchange.late_receipts import LateReceipts
from kovacs_core.node.exchange.pools import Pools
from kovacs_core.node.exchange.spool import Spool
from kovacs_core.node.in_force import InForce
from kovacs_core.node.peers.dialer import Dialer
from kovacs_core.node.peers.link import Link
from kovacs_core.node.peers.scheduler import Scheduler
from kovacs_core.node.plugins.enabled import Plugins
from kovacs_core.node.runtime.service import Working
from kovacs_core.node.runtime.tasks import KeyedSemaphore, Tasks, until_next_step, wait_for_event
from kovacs_core.plugin.errors import AbortedError, InvalidInputError, KovacsError, UnavailableError
from kovacs_core.plugin.transport import ChannelClosedError
from kovacs_core.plugin.wording import Text
from kovacs_core.proto.evidence_pb2 import Transcript
from kovacs_core.proto.peer_pb2 import Frame
from kovacs_core.protocol.consumer import ConsumerExchange
from kovacs_core.protocol.handshake import Session
from kovacs_core.protocol.keeping import for_request
from kovacs_core.protocol.purpose import Purpose
from kovacs_core.protocol.record import Record
from kovacs_core.protocol.states import ConsumerState
from kovacs_core.protocol.stops import PeerStopError, StopError, ViolationError
from kovacs_core.store.database import StoreError
from kovacs_core.store.journal import Attempt
from kovacs_core.store.reports import is_run_key
from kovacs_core.store.store import Store
from kovacs_core.system.clock import Clock

TRIES = 3
"""How often one request is tried. Each broken try uses up one of the attempts that the owner allows per day."""
AT_ONCE_PER_OWNER = 4
"""Kept low, because the owner counts each running exchange as an unfinished attempt."""
OFFER_SECONDS = 120
"""How long to wait for the first chunk. It is long, because an owner with an empty pool has to make a lock first."""
CLOSE_SECONDS = 15
"""How long to wait for the next round or the close. After that, the consumer tries the last value as the seed."""
ROUNDS_SECONDS = 600
SAVE_SECONDS = 1
HANG_UP_SECONDS = 0.05
REQUEST_STEP_SECONDS = 0.004
"""The request leaves at a multiple of this, which hides that preparing a decoy takes slightly longer."""
SETTLE_SECONDS = 0.003
"""Nothing is done for this long before dialling and after hanging up. Only a real request has other work to do there,
which would slow its first and last packets."""
QUIET_SECONDS = 0.5
REPORT_SECONDS = 0.1
MAX_IDEMPOTENCY_KEY = 200


Report = Callable[[Progress], None]


@dataclass(frozen=True)
class DataRequest:
    owner: str
    purpose: Purpose
    idempotency_key: str = ""
    decoy_size: int | None = None


def check_request(purpose: Purpose, idempotency_key: str) -> None:
    purpose.check()
    if len(idempotency_key) > MAX_IDEMPOTENCY_KEY:
        raise InvalidInputError("An idempotency key may have {most} characters. | Shorten it.", MAX_IDEMPOTENCY_KEY)


def is_you(owner: str) -> KovacsError:
    return InvalidInputError("{owner} is you. | Name another owner.", owner, code="own-id")


class _Conversation(NamedTuple):
    usage: str
    exchange: ConsumerExchange
    problem: Exception | None
    moved_bytes: int


@contextlib.contextmanager
def _held_back(report: Report) -> Iterator[Report]:
    """Delay progress reports at first. Sending them takes time that a decoy does not spend, which shows on the wire."""
    held: deque[Progress] = deque()

    def release() -> None:
        timer.cancel()
        while held:
            report(held.popleft())

    timer = asyncio.get_running_loop().call_later(QUIET_SECONDS, release)
    try:
        yield lambda progress: report(progress) if timer.cancelled() else held.append(progress)
    finally:
        release()


async def receive(
    link: Link,
    exchange: ConsumerExchange,
    request: Frame,
    write: Callable[[bytes], object],
    report: Report,
    clock: Clock,
) -> None:
    """Everything from the request to the close."""
    frame = await link.ask(request, OFFER_SECONDS)
    next_report = 0.0
    while exchange.state is ConsumerState.RECEIVING_CHUNKS:
        await asyncio.to_thread(lambda chunk: write(exchange.take_chunk(chunk)), frame)
        if system.monotonic() >= next_report or exchange.received == exchange.total:
            report(Progress(Stage.RECEIVING, exchange.received, exchange.total))
            next_report = system.monotonic() + REPORT_SECONDS
        frame = await link.receive()
    receipt: Frame | None = await asyncio.to_thread(exchange.take_offer, frame, clock.now_ms())
    report(Progress(Stage.ROUNDS, 0, 0))
    try:
        async with asyncio.timeout(ROUNDS_SECONDS):
            while receipt is not None:
                receipt = exchange.take_round(await link.ask(receipt, CLOSE_SECONDS), clock.now_ms())
    except TimeoutError:
        raise ViolationError(Text("rounds that went on for more than {seconds} s", ROUNDS_SECONDS)) from None


class Consumer(Working):
    def __init__(
        self,
        in_force: InForce,
        store: Store,
        spool: Spool,
        pools: Pools,
        dialer: Dialer,
        scheduler: Scheduler,
        plugins: Plugins,
        clock: Clock,
    ) -> None:
        self._clock = clock
        self._profile = profile = in_force.running
        self.columns = Columns(in_force)
        self._agreement = AgreementChecks(in_force)
        self._awaited: dict[DataRequest, Purpose] = {}
        """What an owner has yet to approve, where that has fewer columns than the profile declares."""
        self._store = store
        self._spool = spool
        self._pools = pools
        self._dialer = dialer
        self._recorder = ConsumerRecorder(store, spool, profile.exchange.replay_hours, clock, in_force.purposes)
        self._owners = KeyedSemaphore(AT_ONCE_PER_OWNER)
        self._keys = KeyedSemaphore()
        self._concurrency = ConcurrencyLimit()
        self._plugins = plugins
        self._recent_sizes = deque([0], maxlen=64)
        self._recovered = asyncio.Event()
        self._fetching = 0
        self._unsaved: dict[str, Transcript] = {}
        """What a full disk did not take. With its last value the data can still be opened, and need no second usage."""
        self._late_receipts = LateReceipts(store, dialer)
        scheduler.register(self._late_receipts)

    def start(self, background: Tasks) -> None:
        background.spawn(self.recover())
        background.repeat_when_due(self.tidy, self._store.database)

    async def request(self, wanted: DataRequest, report: Report) -> Delivery:
        check_request(wanted.purpose, wanted.idempotency_key)
        if wanted.owner == self._profile.node.id:
            raise is_you(wanted.owner)
        await self._recovered.wait()
        if not wanted.idempotency_key:
            return await self._fetch(wanted, report)
        async with self._keys.take(key := (wanted.owner, wanted.idempotency_key)):
            # If the disk was full when an earlier try was to be recorded, its data may be here already.
            for usage in await asyncio.to_thread(self._store.deliveries.unfinished, *key):
                await self._finish_interrupted(usage)
            return await self.replay(wanted) or await self._fetch(wanted, report)

    def check_agreement(self, purpose: Purpose) -> None:
        """Raise what the works agreement has against asking anyone for this now.

        It does not concern a kept result, which left its owner while that was allowed.
        """
        self._agreement.check_own_request(purpose.data, self._clock.today())

    def has_answers(self, owners: Iterable[str], idempotency_key: str) -> bool:
        """Whether any of them has delivered under that key. Blocks."""
        return any(self._store.deliveries.result(each, idempotency_key, self._clock.now()) for each in owners)

    async def replay(self, wanted: DataRequest) -> Delivery | None:
        return await asyncio.to_thread(self._recorder.replay, wanted.owner, wanted.purpose, wanted.idempotency_key)

    async def awaits_approval(self, wanted: DataRequest) -> bool:
        """Ask the owner without a signed request, which would add a refusal to the log each time."""
        async with self._dialer.connect(wanted.owner) as (link, _):
            try:
                await link.call(APPROVAL_QUERY, self._to_sign(wanted).message())
            except PeerStopError as stop:
                if not stop.awaits_approval:
                    raise
                return True
        return False

    async def recover(self) -> None:
        """Finish what a crash interrupted, before any request could repeat it."""
        try:
            await self._finish_all_interrupted()
        finally:
            self._recovered.set()

    async def tidy(self) -> float:
        """Return when that is due again."""
        await self._recovered.wait()
        had_none = await self._finish_all_interrupted()
        due = await asyncio.to_thread(self._recorder.sweep)
        return due if had_none else 0

    async def save_rounds(self) -> None:
        """A last try with those that a full disk did not take."""
        for usage in list(self._unsaved):
            with contextlib.suppress(StoreError):
                await asyncio.to_thread(self._save, usage)

    async def _finish_all_interrupted(self) -> bool:
        """Return whether there were none."""
        running = await asyncio.to_thread(self._store.journal.running, Role.CONSUMER)
        if not self._fetching:  # Then nothing works on them: the node crashed, or the disk was full at their end.
            for usage in running:
                with contextlib.suppress(KovacsError):
                    await self._finish_interrupted(usage)
        return not running

    async def _finish_interrupted(self, usage: str) -> None:
        async with self._keys.take(usage):
            await asyncio.to_thread(self._save, usage)
            stored = await asyncio.to_thread(self._store.journal.get, usage)
            if stored is None or stored.outcome:
                return
            await asyncio.to_thread(self._store.journal.mark_interrupted, usage)
            if delivery := await self._unlock(usage, stored.record):
                delivery.file.close()
                return
            detail = Text("This node stopped during the exchange, and no data arrived.")
            await asyncio.to_thread(self._recorder.fail, usage, Outcome.ABORTED, detail)

    def _to_sign(self, wanted: DataRequest) -> Purpose:
        return self._awaited.get(wanted) or self.columns.all_declared(wanted.purpose)

    async def _fetch(self, wanted: DataRequest, report: Report) -> Delivery:
        broken: KovacsError | None = None
        self.check_agreement(wanted.purpose)
        (signed := self._to_sign(wanted)).check()
        self._awaited.pop(wanted, None)
        async with self._owners.take(wanted.owner):
            for name, strategy in self._plugins.chatter.items():
                with self._plugins.guard(name, Text("prepare a request")):
                    await strategy.before_request()
            breaks = narrowings = 0
            while breaks < TRIES:
                self._fetching += 1
                try:
                    result = await self._try(wanted, signed, report, may_narrow=narrowings < len(signed.data))
                    if isinstance(result, Delivery):
                        return result
                    signed, narrowings = result, narrowings + 1
                except BrokenError as error:
                    broken, breaks = error, breaks + 1
                except ApprovalAwaitedError:
                    if signed != self._to_sign(wanted) and len(self._awaited) < MAX_OWNERS:
                        self._awaited[wanted] = signed
                    raise
                except UnavailableError as error:
                    raise broken or error from None
                finally:
                    self._fetching -= 1
        raise AbortedError("{broken} That was the last of {tries} tries.", broken, TRIES)

    async def decoy(self, peer: str) -> int:
        """The same steps and writes as a request, up to the close. Return how many bytes moved."""
        wanted = DataRequest(peer, DECOY_PURPOSE, decoy_size=secrets.choice(self._recent_sizes))
        try:
            attempt = await self._converse(wanted, lambda *_: None)
        except KovacsError:
            return 0
        await asyncio.to_thread(self._spool.remove, attempt.usage)
        return attempt.moved_bytes

    async def _converse(self, wanted: DataRequest, report: Report) -> _Conversation:
        key = await self._pools.key(decoy=wanted.decoy_size is not None)
        problem: Exception | None = None
        async with self._concurrency.turn(), contextlib.AsyncExitStack() as stack:
            await until_next_step(system.monotonic(), SETTLE_SECONDS)
            with self._concurrency.dialling():
                link, session = await stack.enter_async_context(self._dialer.connect(wanted.owner))
            started = system.monotonic()
            exchange = ConsumerExchange(session, key, self._profile.exchange.max_bytes)
            usage, request = await asyncio.to_thread(self._begin, wanted, session, exchange, key)
            ended = asyncio.Event()
            saving = asyncio.create_task(self._save_rounds(usage, exchange, ended))
            try:
                with await asyncio.to_thread(self._spool.create, usage) as file:
                    await until_next_step(started, REQUEST_STEP_SECONDS)
                    await receive(link, exchange, request, partial(self._write, file, exchange), report, self._clock)
                self._concurrency.deadlines_met()
                # Let the owner hang up first, or the order of hanging up would tell a real exchange from a decoy.
                with contextlib.suppress(StopError, ChannelClosedError):
                    await link.receive(HANG_UP_SECONDS)
            except StopError as stop:
                problem = stop
                if stop.reason is Reason.DEADLINE:
                    self._concurrency.deadline_missed()
                await link.explain(stop)
            except (ChannelClosedError, OSError) as error:
                problem = error
            finally:
                await link.channel.close()  # Before the last write, whose duration must not show to others.
                await asyncio.sleep(SETTLE_SECONDS)
                if not exchange.transcript.rounds:  # No key can come now. Free the space, which the store may need.
                    await asyncio.to_thread(self._spool.remove, usage)
                ended.set()
                await saving
        return _Conversation(usage, exchange, problem, link.moved_bytes)

    def _write(self, file: BinaryIO, exchange: ConsumerExchange, chunk: bytes) -> None:
        if not file.tell():
            self._spool.require_room(exchange.total)
        file.write(chunk)
        file.flush()

    async def _save_rounds(self, usage: str, exchange: ConsumerExchange, ended: asyncio.Event) -> None:
        """Save the transcript every second, and at the end.

        A cheating owner could send the seed, go on with rounds until this node crashes, and then claim a delivery.
        The rounds after the seed are what disproves that claim.
        """
        last = False
        while not last:
            await wait_for_event(ended, SAVE_SECONDS)
            last, snapshot = ended.is_set(), Transcript()
            snapshot.CopyFrom(exchange.transcript)
            self._unsaved[usage] = snapshot
            with contextlib.suppress(*[] if last else [StoreError]):
                await asyncio.to_thread(self._save, usage)

    def _save(self, usage: str) -> None:
        if usage in self._unsaved:
            self._store.journal.keep(usage, self._unsaved[usage])
            del self._unsaved[usage]

    async def _try(
        self, wanted: DataRequest, signed: Purpose, report: Report, *, may_narrow: bool
    ) -> Delivery | Purpose:
        """Return the data, or what to ask for instead."""
        with _held_back(report) as later:
            later(Progress(Stage.CONNECTING, 0, 0))
            usage, exchange, problem, _ = await self._converse(replace(wanted, purpose=signed), later)
        if 0 < exchange.total <= MAX_DECOY_BYTES:
            self._recent_sizes.append(exchange.total * 3 // 4)  # Well inside the same size class.
        if exchange.transcript.rounds:
            report(Progress(Stage.UNLOCKING, 0, 0))
        # Try to unlock even after a broken exchange. If the last value was the seed, a retry would be a second usage.
        if delivery := await self._unlock(usage, Record(exchange.transcript), exchange.lock_key):
            if problem:
                with contextlib.suppress(KovacsError):  # Then it stays owed, and the scheduler tries again.
                    await self._late_receipts.send(usage)
            return delivery
        outcome, error = failure(wanted.owner, signed, problem, exchange.received)
        fewer = only_served(wanted.purpose, signed, problem) if may_narrow and outcome is Outcome.REFUSED else None
        ends_wait = is_final(problem, signed) and not fewer
        await asyncio.to_thread(self._recorder.fail, usage, outcome, str(error), is_final=ends_wait)
        if fewer:
            return fewer
        raise error

    def _begin(
        self, wanted: DataRequest, session: Session, exchange: ConsumerExchange, key: PseudonymKey
    ) -> tuple[str, Frame]:
        time_ms = self._clock.now_ms()
        # Every request and every decoy looks this up, and signs a statement of the same length.
        until = self._store.reports.keep_until_for(wanted.idempotency_key, time_ms / 1000)
        state = KeepingState.IN_REPORT if is_run_key(wanted.idempotency_key) else KeepingState.NO_REPORT
        keeping = for_request(state, round(until * 1000) if until else None)
        request = exchange.request(wanted.purpose, time_ms, decoy_size=wanted.decoy_size, keeping=keeping)
        attempt = Attempt.of(Role.CONSUMER, session.peer, wanted.purpose, time_ms, exchange.transcript)
        with self._store.transaction():
            usage = self._recorder.begin(attempt, key, wanted.idempotency_key)
            if wanted.decoy_size is not None:
                self._store.journal.remove(usage)  # A decoy takes the time of the write, and keeps nothing.
        return usage, request

    async def _unlock(self, usage: str, record: Record, key: bytes | None = None) -> Delivery | None:
        if record.offer is None or record.last_value is None:
            return None
        key = key or await self._pools.unlock(record.last_value, record.offer.salt, record.offer.cost)
        return await asyncio.to_thread(self._recorder.open, usage, record, record.offer, key)
