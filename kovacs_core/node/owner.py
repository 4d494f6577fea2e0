"""Answering a request."""

import asyncio
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack

from kovacs_core.node.clock import now_ms, steady
from kovacs_core.node.link import Link
from kovacs_core.node.logs import log
from kovacs_core.node.owner_books import Ending, Fault, OwnerBooks
from kovacs_core.node.pools import Pools
from kovacs_core.node.publisher import Publisher
from kovacs_core.node.tasks import Turns
from kovacs_core.plugin.transport import ChannelClosedError
from kovacs_core.proto import peer_pb2 as pb
from kovacs_core.protocol.entry import SealedEntry
from kovacs_core.protocol.handshake import Session
from kovacs_core.protocol.owner import OwnerExchange
from kovacs_core.protocol.stops import PeerStopError, Reason, StopError
from kovacs_core.protocol.terms import Terms
from kovacs_core.store.database import StoreError
from kovacs_core.store.journal import Attempt
from kovacs_core.usage import Outcome, Role

_STALL_SHARE = 0.2
"""An owner that notices a deadline this much of it too late was not running itself."""


async def transfer(link: Link, exchange: OwnerExchange, sizes: Sequence[int], content: Iterable[bytes]) -> None:
    """Everything from the first chunk to the last receipt. Nothing here writes to the disk."""
    chunks = exchange.chunks(sizes, content)
    while (chunk := await asyncio.to_thread(next, chunks, None)) is not None:
        await link.send(chunk)
    answer = await link.ask(await asyncio.to_thread(exchange.offer, now_ms()))
    exchange.take_offer_receipt(answer, now_ms())
    while exchange.outcome is not Outcome.COMPLETED:
        value = exchange.next_round(now_ms(), steady())
        try:
            # One limit for sending and receiving, or a consumer could win time by not reading.
            async with asyncio.timeout(exchange.due - steady()):
                answer = await link.ask(value)
        except TimeoutError:
            raise exchange.missed_deadline() from None
        exchange.take_receipt(answer, now_ms(), steady())


class Owner:
    def __init__(
        self, terms: Terms, books: OwnerBooks, pools: Pools, publisher: Publisher, wake_ledger: Callable[[], None]
    ) -> None:
        self._terms = terms
        self._books = books
        self._pools = pools
        self._publisher = publisher
        self._wake_ledger = wake_ledger
        self._admissions = Turns()

    async def answer_request(self, link: Link, session: Session, frame: pb.Frame) -> None:
        exchange = await asyncio.to_thread(OwnerExchange, session, frame, now_ms())
        if exchange.decoy:
            raise StopError(Reason.POLICY, "This node answers no decoys.")
        peer = session.peer
        attempt = Attempt(
            Role.OWNER,
            peer.claim.id,
            peer.claim.display_name,
            peer.scheme,
            exchange.purpose,
            exchange.time_ms,
            exchange.transcript,
        )
        with ExitStack() as cleanup:
            # One at a time for each consumer, or many attempts at once would all pass the budget's check.
            async with self._admissions.take(attempt.counterpart):
                try:
                    data = await asyncio.to_thread(self._books.vet, attempt, cleanup)
                    key = await self._pools.key()
                    entries = await asyncio.to_thread(exchange.seal_entries, key)
                except StopError as stop:
                    await asyncio.to_thread(self._books.refuse, attempt, stop)
                    raise
                lock = await self._pools.lock()
                await asyncio.to_thread(exchange.admit, key, lock, self._terms, self._terms.draw_rounds())
                usage = await asyncio.to_thread(self._books.begin, attempt, key, lock.seed, entries)
            try:
                await transfer(link, exchange, data.sizes, data.content())
            except BaseException as error:
                await self._finish(usage, self._broken(exchange, error), entries)
                raise
        close = exchange.close(now_ms())
        await self._finish(usage, Ending(exchange.outcome, exchange.transcript), entries)
        await link.send(close)

    async def answer_late_receipt(self, link: Link, session: Session, frame: pb.Frame) -> None:
        await asyncio.to_thread(self._books.take_late_receipt, session.peer.claim.id, frame.late_receipt)
        await link.send(pb.Frame(done=pb.Done()))

    def _broken(self, exchange: OwnerExchange, error: BaseException) -> Ending:
        # Only our own errors are believed: a consumer must not talk its way to a refund.
        fault = Fault.CONSUMER
        if isinstance(error, PeerStopError):
            detail = f"The consumer stopped, and said: {error.detail}"
        elif isinstance(error, ChannelClosedError):
            detail = "The connection broke."
        elif isinstance(error, StopError):
            detail = error.detail
            if error.reason is Reason.FAILURE:
                fault = Fault.OWNER
            elif error.reason is Reason.DEADLINE and self._stalled(exchange):
                detail, fault = "This machine was too busy to meet its own deadline.", Fault.OWNER_STALL
        elif isinstance(error, asyncio.CancelledError):
            detail, fault = "This node was stopped.", Fault.OWNER
        else:
            detail, fault = "This node failed.", Fault.OWNER_STALL
        return Ending(exchange.outcome, exchange.transcript, detail, fault)

    def _stalled(self, exchange: OwnerExchange) -> bool:
        return steady() - exchange.due > _STALL_SHARE * self._terms.deadline_ms / 1000

    async def _finish(self, usage: str, ending: Ending, entries: Mapping[Outcome, SealedEntry]) -> None:
        """Keep trying while the disk is full. If the node stops first, its next start recovers the usage."""
        while True:
            try:
                await asyncio.to_thread(self._books.finish, usage, ending, entries, self._publisher.delay())
                break
            except StoreError as error:
                log.error("An outcome cannot be recorded yet. %s", error)
                await asyncio.sleep(2)
        self._wake_ledger()
