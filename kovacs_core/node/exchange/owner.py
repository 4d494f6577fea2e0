"""Answering a request."""

import asyncio
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, aclosing, nullcontext
from dataclasses import dataclass, field, replace

from kovacs_core.common.operating_system import system
from kovacs_core.model.stop_reason import Reason
from kovacs_core.model.usage import Outcome, Role
from kovacs_core.node.datasets.own import OwnDatasets
from kovacs_core.node.exchange.approvals import AWAITED
from kovacs_core.node.exchange.calls import APPROVAL_QUERY, LATE_RECEIPT, REQUEST
from kovacs_core.node.exchange.decoy_recorder import MAX_DECOY_BYTES, DecoyRecorder
from kovacs_core.node.exchange.kept_copies import KeptCopies
from kovacs_core.node.exchange.owner_recorder import Ending, Fault, OwnerRecorder
from kovacs_core.node.exchange.pools import Pools
from kovacs_core.node.exchange.sizes import selects, told_by_size_class
from kovacs_core.node.ledger.loop import LedgerLoop
from kovacs_core.node.ledger.publisher import Publisher
from kovacs_core.node.peers.calls import PeerCall
from kovacs_core.node.peers.link import Link
from kovacs_core.node.peers.listener import Answering, Handler
from kovacs_core.node.plugins.enabled import Plugins
from kovacs_core.node.runtime.diagnostics import log
from kovacs_core.node.runtime.tasks import KeyedSemaphore, in_thread, until_next_step
from kovacs_core.plugin.transport import ChannelClosedError
from kovacs_core.plugin.wording import Text, joined
from kovacs_core.proto import peer_pb2 as pb
from kovacs_core.protocol.entry import SealedEntry
from kovacs_core.protocol.handshake import Session
from kovacs_core.protocol.owner import OwnerExchange
from kovacs_core.protocol.parcel import parcel_size
from kovacs_core.protocol.purpose import Purpose
from kovacs_core.protocol.states import OwnerState
from kovacs_core.protocol.stops import PeerStopError, StopError
from kovacs_core.protocol.terms import Terms
from kovacs_core.store.database import StoreError
from kovacs_core.store.journal import Attempt
from kovacs_core.system.clock import Clock

Recorder = OwnerRecorder | DecoyRecorder
_STALL_SHARE = 0.2
"""If we notice a timeout later than this share of the deadline, our process stalled: the consumer is not to blame."""
_CLOSE_STEP_SECONDS = 0.008
"""The close is delayed to the next multiple of this, which hides that recording a decoy takes slightly longer."""
_DATA_STEP_SECONDS = 0.006
"""The same for the first chunk. Where rows may be selected, the step grows with the size class."""
_SELECTION_SECONDS_PER_BYTE = 0.030 / (1 << 20)


async def transfer(
    link: Link, exchange: OwnerExchange, sizes: Sequence[int], content: Iterable[bytes], clock: Clock
) -> None:
    """Everything from the first chunk to the last receipt. Nothing here writes to the disk."""

    def offering() -> Iterator[pb.Frame]:
        yield from exchange.chunks(sizes, content)
        yield exchange.offer(clock.now_ms())

    async with aclosing(in_thread(offering())) as frames:
        async for frame in frames:
            await link.send(frame)
    exchange.take_offer_receipt(await link.receive(), clock.now_ms())
    while exchange.state is OwnerState.ROUND_DUE:
        value = exchange.next_round(clock.now_ms(), system.monotonic())
        try:
            # The deadline covers our send too. Otherwise a consumer could gain time by not reading.
            async with asyncio.timeout(exchange.due - system.monotonic()):
                answer = await link.ask_without_limit(value)
        except TimeoutError:
            raise exchange.missed_deadline() from None
        exchange.take_receipt(answer, clock.now_ms(), system.monotonic())


@dataclass(eq=False, repr=False)
class Owner(Answering):
    _terms: Terms
    _recorder: OwnerRecorder
    _pools: Pools
    _plugins: Plugins
    _publisher: Publisher
    _ledger: LedgerLoop
    _datasets: OwnDatasets
    _copies: KeptCopies
    _clock: Clock
    _admissions: KeyedSemaphore = field(default_factory=KeyedSemaphore, init=False)
    _selections: KeyedSemaphore = field(default_factory=KeyedSemaphore, init=False)
    _sending: list[tuple[str, tuple[str, ...]]] = field(default_factory=list, init=False)
    """The consumer and the data of each exchange that has been admitted, and is running."""

    def peer_calls(self) -> Mapping[PeerCall, Handler]:
        return {
            REQUEST: self.answer_request,
            APPROVAL_QUERY: self.answer_approval_query,
            LATE_RECEIPT: self.answer_late_receipt,
        }

    async def answer_request(self, link: Link, session: Session, frame: pb.Frame) -> None:
        exchange = await asyncio.to_thread(OwnerExchange, session, frame, self._clock.now_ms())
        if not exchange.decoy:
            # One selection at a time. Else a consumer could learn many sizes before the first counts as broken off.
            consumer, names = session.peer.claim.id, exchange.purpose.data
            may_tell_more = selects(names) and (consumer, names) not in self._sending
            async with self._selections.take(consumer) if may_tell_more else nullcontext():
                await self._exchange(link, session, exchange, self._recorder)
            return
        strategy = next((s for s in self._plugins.chatter.values() if s.admit_decoy(session.peer.claim.id)), None)
        if strategy is None:
            raise StopError(Reason.POLICY, Text("This node answers no decoy now."))
        try:
            await self._exchange(link, session, exchange, DecoyRecorder(self._recorder, exchange.decoy_size))
        finally:
            strategy.decoy_answered(link.moved_bytes)

    async def _exchange(self, link: Link, session: Session, exchange: OwnerExchange, recorder: Recorder) -> None:
        attempt = Attempt.of(Role.OWNER, session.peer, exchange.purpose, exchange.time_ms, exchange.transcript)
        await self._datasets.wait_for_first_readings()
        started = system.monotonic()
        with ExitStack() as cleanup:
            # Admit one request per consumer at a time. Parallel ones would all pass the budget check.
            async with self._admissions.take(attempt.counterpart):
                try:
                    data = await asyncio.to_thread(recorder.admit, attempt, cleanup)
                    key = await self._pools.key(decoy=exchange.decoy)
                    entries = await asyncio.to_thread(exchange.seal_entries, key)
                    lock = await self._pools.lock(decoy=exchange.decoy)
                    await asyncio.to_thread(exchange.admit, key, lock, self._terms, self._terms.draw_rounds())
                    usage = await asyncio.to_thread(recorder.begin, attempt, key, lock.seed, entries)
                except StopError as stop:
                    await asyncio.to_thread(recorder.refuse, attempt, stop)
                    raise
            self._sending.append(sending := (attempt.counterpart, attempt.purpose.data))
            cleanup.callback(self._sending.remove, sending)
            try:
                if (size := parcel_size(data.sizes)) <= MAX_DECOY_BYTES:
                    selecting = _SELECTION_SECONDS_PER_BYTE * size if self._datasets.declared else 0
                    await until_next_step(started, _DATA_STEP_SECONDS + selecting)
                content = data.content(keep=self._copies.is_wanted(sum(data.sizes)))
                await transfer(link, exchange, data.sizes, content, self._clock)
            except BaseException as error:
                copy = data.copy() if exchange.outcome is Outcome.UNACKNOWLEDGED else ()
                ending = self._broken(exchange, error)
                if ending.outcome is Outcome.ABORTED and exchange.parcel_salt:  # A chunk may have left.
                    told = told_by_size_class(exchange.purpose.data, parcel_size(data.sizes))
                    ending = replace(ending, detail=joined([told, ending.detail]))
                with self._copies.keeping(usage, copy, recorder.keep_copy):
                    await self._finish(recorder, usage, ending, entries)
                raise
        receipted = system.monotonic()
        exchange.close(self._clock.now_ms())
        with self._copies.keeping(usage, data.copy(), recorder.keep_copy):
            ending = Ending(exchange.outcome, exchange.transcript, exchange.parcel_salt)
            await self._finish(recorder, usage, ending, entries)
            await until_next_step(receipted, _CLOSE_STEP_SECONDS)
            await link.send(exchange.close_with_key())

    async def answer_approval_query(self, link: Link, session: Session, frame: pb.Frame) -> None:
        purpose = Purpose.of(frame.approval_query)
        if await asyncio.to_thread(self._recorder.awaits_approval, session.peer.claim.id, purpose):
            raise StopError(Reason.POLICY, AWAITED, awaits_approval=True)
        await link.send(pb.Frame(done=pb.Done()))

    async def answer_late_receipt(self, link: Link, session: Session, frame: pb.Frame) -> None:
        await asyncio.to_thread(self._recorder.take_late_receipt, session.peer.claim.id, frame.late_receipt)
        await link.send(pb.Frame(done=pb.Done()))

    def _broken(self, exchange: OwnerExchange, error: BaseException) -> Ending:
        # Only an error that we raised ourselves can refund an attempt. What the consumer says does not count.
        fault = Fault.CONSUMER
        if isinstance(error, PeerStopError):
            detail: str = Text("The consumer stopped, and said: {detail}", error.detail)
        elif isinstance(error, ChannelClosedError):
            detail = Text("The connection broke.")
        elif isinstance(error, StopError):
            detail = error.detail
            if error.reason is Reason.FAILURE:
                fault = Fault.OWNER
            elif error.reason is Reason.DEADLINE and self._stalled(exchange):
                detail, fault = Text("This machine was too busy to meet its own deadline."), Fault.OWNER
        elif isinstance(error, asyncio.CancelledError):
            detail, fault = Text("This node was stopped."), Fault.OWNER
        else:
            detail, fault = Text("This node failed."), Fault.OWNER
        return Ending(exchange.outcome, exchange.transcript, exchange.parcel_salt, detail, fault)

    def _stalled(self, exchange: OwnerExchange) -> bool:
        return system.monotonic() - exchange.due > _STALL_SHARE * self._terms.deadline_ms / 1000

    async def _finish(
        self, recorder: Recorder, usage: str, ending: Ending, entries: Mapping[Outcome, SealedEntry]
    ) -> None:
        """Keep trying while the disk is full. If the node stops first, its next start recovers the usage."""
        while True:
            try:
                await asyncio.to_thread(recorder.finish, usage, ending, entries, self._publisher.delay())
                break
            except StoreError as error:
                log.error("An outcome cannot be recorded yet. %s", error)
                await asyncio.sleep(2)
        # Publish a little later. Doing it now would delay the close of a real exchange, but not that of a decoy.
        asyncio.get_running_loop().call_later(0.05, self._ledger.wake)
