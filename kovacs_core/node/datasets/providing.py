"""Rows on their way from a provider to their owners. That is no usage, and nothing of it reaches the ledger."""

import asyncio
from collections.abc import Awaitable, Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from datetime import date

from kovacs_core.model.dataset import Lack, SendReport, SendState, SentRows
from kovacs_core.model.notice import MAX_PER_TOPIC, Gravity, Notice, Topic
from kovacs_core.model.periods import PeriodState, days_in_words
from kovacs_core.model.policy import is_among
from kovacs_core.model.selection import require_dataset
from kovacs_core.node.datasets.comparing import PERIODS_BYTES
from kovacs_core.node.datasets.own import OwnDatasets
from kovacs_core.node.datasets.provided import is_provider
from kovacs_core.node.datasets.receiving import checked, receive_provided
from kovacs_core.node.datasets.sent import sent_rows, take_receipt
from kovacs_core.node.datasets.splitting import Split
from kovacs_core.node.in_force import InForce
from kovacs_core.node.peers.calls import PeerCall, Rate
from kovacs_core.node.peers.dialer import Dialer, for_user
from kovacs_core.node.peers.link import Link
from kovacs_core.node.peers.listener import Answering, Handler
from kovacs_core.node.peers.scheduler import PeerQueue, Reach, RetryPolicy, Scheduler, is_passing
from kovacs_core.node.runtime.service import Noticing
from kovacs_core.plugin.errors import KovacsError, RefusedError
from kovacs_core.plugin.transport import MAX_MESSAGE_BYTES
from kovacs_core.plugin.wording import Text, cause_of, joined
from kovacs_core.proto import peer_pb2 as pb
from kovacs_core.protocol.frames import expect
from kovacs_core.protocol.handshake import Session
from kovacs_core.protocol.stops import StopError
from kovacs_core.store.budget import DAY
from kovacs_core.store.sent_rows import SentPart
from kovacs_core.store.store import Store
from kovacs_core.system.clock import Clock
from kovacs_core.wire.periods import periods_message

WAIT_DAYS = 30
RECORD_DAYS = 400
_FIRST_TRY_SECONDS = 20
_FRAMING_BYTES = 64
PROVIDED_ROWS = PeerCall("provided_rows", "done", Rate(10, burst=200), padding=(4096, 0))
"""As release 0.2 knows it. Rows with a number get the owner's list of periods for an answer."""
_NUMBERED_ROWS = replace(PROVIDED_ROWS, answer="owners_periods", padding=(4096, PERIODS_BYTES))


class Providing(Answering, Noticing, PeerQueue):
    policy = RetryPolicy(longest_pause=60, after_refusal=3600)

    def __init__(
        self, in_force: InForce, store: Store, own: OwnDatasets, dialer: Dialer, scheduler: Scheduler, clock: Clock
    ) -> None:
        self._clock = clock
        self._in_force = in_force
        self._person = in_force.running.node.id
        self._store = store
        self._own = own
        self._dialer = dialer
        self._scheduler = scheduler
        scheduler.register(self)

    def peer_calls(self) -> Mapping[PeerCall, Handler]:
        return {PROVIDED_ROWS: self._answer}

    async def send(
        self, name: str, content: bytes, days: tuple[date | None, date | None], *, complete: bool, dry_run: bool
    ) -> SendReport:
        """Only queues the rows. The scheduler delivers them."""
        dataset = require_dataset(name, self._own.in_force)
        if not is_among(self._person, dataset.providers):
            raise RefusedError(
                "You are no provider of {name}. Profiles must name you in datasets.{name}.providers.", dataset.name
            )

        def queue() -> SendReport:
            split, log = Split.of(content, dataset, *days), self._store.sent_rows
            earlier = [
                each for each in sent_rows(self._store, dataset.name) if each.rows and each.lack in ("", Lack.MISSING)
            ]
            if not all(days):
                split.refuse_outlier(earlier)
            absent = split.absent(earlier)
            parts = [split.part(owner) for owner in (*split.rows, *(absent if complete else ()))]
            if not dry_run:
                with self._store.transaction():
                    log.forget(self._clock.now() - RECORD_DAYS * DAY)
                    for sent, message in parts:
                        log.queue(sent, message, self._clock.now())
            return SendReport(tuple(sent for sent, _ in parts), () if complete else tuple(absent))

        return await asyncio.to_thread(queue)

    def notices(self) -> Iterator[Notice]:
        if failed := self._store.sent_rows.count_failed():
            text = Text("Owners who did not get the rows that you sent: {failed}. $ See `kovacs data sent`.", failed)
            yield Notice(Topic.SENT_ROWS, "", text)
        lacking = [pair for pair in self._store.sent_rows.with_missing() if self._provides(pair[0])]
        summary = Text(
            "Owners who have lost rows that you sent as a provider: {count:,}. | Send those days again. "
            "$ `kovacs data sent` lists them.",
            len({owner for _, owner in lacking}),
        )
        for name, owner in lacking[:MAX_PER_TOPIC]:
            periods = self._store.sent_rows.periods(name, owner).periods
            days = days_in_words(each.days for each in periods if each.state is PeriodState.MISSING)
            text = Text("{owner} has lost your rows of {name} for {days}. | Send those days again.", owner, name, days)
            yield Notice(Topic.SENT_ROWS, f"{name} {owner}", text, Gravity.ATTENTION, summary=summary)

    def sent(self) -> list[SentRows]:
        """Blocks."""
        ours = set(filter(self._provides, self._own.declared))
        former = Text("You are no longer a provider.")
        return [
            replace(each, problem=joined([former, cause_of(each.problem)]))
            if each.dataset not in ours and (each.lack or each.state is SendState.DELIVERED)
            else each
            for each in sent_rows(self._store)
        ]

    def cancel(self, dataset: str) -> int:
        """A part may have arrived although its answer did not, so each of its owners is asked. Blocks."""
        log, name = self._store.sent_rows, dataset.strip().lower()
        with self._store.transaction():
            owners = log.cancel(name)
            for owner in set(owners):
                log.compare_soon(name, owner)
        return len(owners)

    async def after_first_try(self, report: SendReport) -> SendReport:
        """Deliver what `send` queued, for a short while, and say how far that got."""
        await self._scheduler.try_now(self, [sent.owner for sent in report.sent], _FIRST_TRY_SECONDS)
        latest = {(each.dataset, each.owner): each for each in await asyncio.to_thread(self.sent)}
        return SendReport(tuple(latest.get((sent.dataset, sent.owner), sent) for sent in report.sent), report.absent)

    def peers(self) -> Iterable[str]:
        return self._store.sent_rows.recipients()

    async def attempt(self, peer: str, reach: Reach) -> None:
        """Oldest first, so that older rows never replace newer ones. A refused part holds up only its own days."""
        log, failure = self._store.sent_rows, None
        held: list[SentPart] = []
        for part in await asyncio.to_thread(log.waiting, peer):
            if self._clock.now() > part.queued + WAIT_DAYS * DAY:
                await asyncio.to_thread(log.expire, part.seq, part.sent.problem)
                continue
            if not (failure and (is_passing(failure) or any(map(part.overlaps, held)))):
                try:
                    await self._deliver(peer, part, reach)
                    continue
                except KovacsError as error:
                    failure = error
            held.append(part)
            state = SendState.WAITING if is_passing(failure) else SendState.REFUSED
            await asyncio.to_thread(log.hold_up, part.seq, state, cause_of(str(failure)))
        if failure:
            raise failure

    def _provides(self, name: str) -> bool:
        return is_provider(self._person, name, self._in_force)

    async def _answer(self, link: Link, session: Session, frame: pb.Frame) -> None:
        answer = await self._receive(session.peer.claim.id, frame.provided_rows)
        if frame.provided_rows.export:
            link.begin(_NUMBERED_ROWS)
        await link.send(answer)

    async def _receive(self, provider: str, message: pb.ProvidedRows) -> pb.Frame:
        store, now = self._store, self._clock.now()
        dataset = await asyncio.to_thread(receive_provided, store, self._in_force, provider, message, now)
        await self._own.take_provided(dataset)
        if not message.export:
            return pb.Frame(done=pb.Done())
        known = await asyncio.to_thread(store.provided.periods, dataset.name, provider)
        return pb.Frame(owners_periods=periods_message(dataset.name, known.periods))

    async def _deliver(self, owner: str, part: SentPart, reach: Reach) -> None:
        if owner == self._person:
            try:
                await self._hand_over(part, lambda frame: self._receive(owner, frame.provided_rows))
            except StopError as stop:
                raise for_user(stop, owner) from None
        else:
            await reach()
            async with self._dialer.connect(owner) as (link, _):
                link.begin(_NUMBERED_ROWS)
                await self._hand_over(part, link.ask)

    async def _hand_over(self, part: SentPart, ask: Callable[[pb.Frame], Awaitable[pb.Frame]]) -> None:
        if (raw := await asyncio.to_thread(self._store.sent_rows.message, part.seq)) is None:
            return  # It was cancelled or replaced while we dialled.
        message = pb.ProvidedRows.FromString(raw)
        message.export = part.export
        known = await asyncio.to_thread(self._store.sent_rows.periods, part.sent.dataset, part.sent.owner)
        message.earlier.CopyFrom(periods_message("", known.periods))
        if message.ByteSize() + _FRAMING_BYTES > MAX_MESSAGE_BYTES:
            message.ClearField("earlier")
        answer = await ask(pb.Frame(provided_rows=message))
        hers = None if answer.HasField("done") else checked(expect(answer, "owners_periods").owners_periods)
        await asyncio.to_thread(take_receipt, self._store, part, hers)
