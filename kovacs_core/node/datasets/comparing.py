"""Owner and provider compare their lists of periods, so that each finds out what the other holds or has sent.

An owner calls her providers after each start and then daily. A provider does the same with the owners who have not
called: a new laptop knows neither a former provider nor one that a pattern names. Either side also calls when its store
says that a comparison is due. `hearing.py` adds calls, for sums and reports. A request never causes a call.
"""

import asyncio
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial

from kovacs_core.model.dataset import Dataset
from kovacs_core.model.notice import Gravity, Notice, Topic
from kovacs_core.model.periods import Periods
from kovacs_core.model.policy import is_among
from kovacs_core.model.selection import dataset_of, require_dataset
from kovacs_core.model.stop_reason import Reason
from kovacs_core.node.datasets.claims import take_claim
from kovacs_core.node.datasets.hearing import Hearing
from kovacs_core.node.datasets.own import OwnDatasets
from kovacs_core.node.datasets.provided import claims_in, gaps_in, is_provider
from kovacs_core.node.datasets.receiving import accept_provided, checked, take_providers_list
from kovacs_core.node.datasets.sent import answer_owner, take_owners_list, undelivered
from kovacs_core.node.datasets.state import CHECK_SECONDS
from kovacs_core.node.in_force import InForce
from kovacs_core.node.peers.calls import PeerCall, Rate
from kovacs_core.node.peers.dialer import Dialer, for_user
from kovacs_core.node.peers.directory import Directory
from kovacs_core.node.peers.link import Link
from kovacs_core.node.peers.listener import Answering, Handler
from kovacs_core.node.peers.scheduler import PeerQueue, Reach, RetryPolicy, Scheduler, each_in_turn
from kovacs_core.node.runtime.service import Noticing, Working
from kovacs_core.node.runtime.tasks import Tasks
from kovacs_core.plugin.errors import KovacsError
from kovacs_core.plugin.names import id_spelling
from kovacs_core.plugin.wording import Text, joined
from kovacs_core.proto import providers_pb2
from kovacs_core.proto.peer_pb2 import Frame
from kovacs_core.protocol.handshake import Session
from kovacs_core.protocol.stops import PeerStopError, StopError
from kovacs_core.store.budget import DAY
from kovacs_core.store.store import Store
from kovacs_core.wire.periods import periods_message

PERIODS_BYTES = 4096
"""The least size of a list's frame. That holds about 150 periods."""
_RATE = Rate(1, burst=100)
FROM_OWNER = PeerCall("owners_periods", "providers_periods", _RATE, padding=(PERIODS_BYTES, PERIODS_BYTES))
FROM_PROVIDER = PeerCall("providers_periods", "owners_periods", _RATE, padding=(PERIODS_BYTES, PERIODS_BYTES))


class Comparing(Answering, Noticing, PeerQueue, Working):
    policy = RetryPolicy(longest_pause=900)

    def __init__(
        self,
        in_force: InForce,
        store: Store,
        own: OwnDatasets,
        hearing: Hearing,
        directory: Directory,
        dialer: Dialer,
        scheduler: Scheduler,
    ) -> None:
        self._in_force = in_force
        self._person = in_force.running.node.id
        self._declared = in_force.running.datasets
        self._store = store
        self._own = own
        self._hearing = hearing
        self._to_hear: set[tuple[str, str]] = set()
        """The datasets and providers that were due for that at the last beat."""
        self._directory = directory
        self._dialer = dialer
        self._scheduler = scheduler
        self._asked: set[tuple[str, str]] = set()
        """The datasets and providers that have had today's call."""
        self._unreached: set[tuple[str, str]] = set()
        """Those among the others for which a call has failed."""
        self._claimed: set[tuple[str, str]] = set()
        """The datasets and claimants of today. One claim a day keeps a stranger from making work."""
        self._heard: set[tuple[str, str]] = set()
        """The datasets and owners that have called today."""
        self._silent: set[tuple[str, str]] | None = None
        """Those that are still to be called, since they did not. None until the store has been read."""
        scheduler.register(self)

    def peer_calls(self) -> Mapping[PeerCall, Handler]:
        return {FROM_OWNER: self._answer_owner, FROM_PROVIDER: self._answer_provider}

    def start(self, background: Tasks) -> None:
        if self._declared:
            background.repeat(self._ask_again, DAY, first_after=DAY)
        if self._hearing.datasets:
            background.repeat(self.keep_hearing, CHECK_SECONDS)

    async def keep_hearing(self) -> None:
        """Only a provider that has just become due is hurried. The scheduler goes on trying the others."""
        has_changed = self._hearing.beat()
        before, self._to_hear = self._to_hear, await asyncio.to_thread(self._hearing.due)
        if providers := {peer for _, peer in (self._to_hear if has_changed else self._to_hear - before)}:
            self._scheduler.hurry(self, providers)

    async def accept(self, name: str) -> None:
        dataset = require_dataset(name, self._declared)
        await asyncio.to_thread(accept_provided, self._store, dataset.name)
        await self._own.take_provided(dataset)

    def notices(self) -> Iterator[Notice]:
        not_served = {each.about for each in self._own.notices()}
        pairs = *self._store.provided.pairs(), *self._store.claims.with_missing(), *self._unreached
        for name in sorted({name for name, _ in pairs}):
            if self._in_force.allowed(name) and name in self._declared and not self._own.own_sources(name):
                if name not in not_served:  # That has a notice of its own.
                    yield from self._gap_notices(name)
                yield from self._doubt_notices(name)

    def _gap_notices(self, name: str) -> Iterator[Notice]:
        for gap in gaps_in(self._store, self._in_force, self._declared[name]):
            summary = Text("Some days of {name} are not served. $ See `kovacs data list`.", name)
            text = joined([Text("Some days of {name} are not served.", name), gap.why])
            yield Notice(Topic.DATASET, f"{name} {gap.provider} {gap.why.code}", text, Gravity.ATTENTION, name, summary)

    def _doubt_notices(self, name: str) -> Iterator[Notice]:
        for claimant, note in claims_in(self._store, self._in_force, self._declared[name]).items():
            summary = Text("A former provider's rows of {name} may be missing. $ See `kovacs data list`.", name)
            yield Notice(Topic.DATASET, f"{name} {claimant} {note.code}", note, Gravity.ATTENTION, name, summary)
        unreached = [peer for each, peer in self._unreached if each == name]
        if any(not self._store.provided.periods(name, peer).periods for peer in unreached):
            text = Text(
                "Your node has not reached a provider of {name} yet. On a new computer, its rows may be missing.", name
            )
            yield Notice(Topic.DATASET, f"{name} is not compared", text, Gravity.NOTE, name)

    def peers(self) -> Iterable[str]:
        if self._silent is None:
            self._silent = self._owners() - self._heard.copy()
        return [peer for _, peer in (*self._providers_to_ask(), *self._store.sent_rows.due(), *self._silent.copy())]

    async def attempt(self, peer: str, reach: Reach) -> None:
        as_owner = [name for name, each in await asyncio.to_thread(self._providers_to_ask) if each == peer]
        as_provider = {name for name, _ in await asyncio.to_thread(self._store.sent_rows.due, peer)}
        as_provider |= {name for name in self._declared if (name, peer) in (self._silent or ())}
        calls = [partial(self._ask_provider, self._declared[name], peer) for name in as_owner]
        calls += [partial(self._ask_owner, name, peer) for name in sorted(as_provider)]
        asked = self._hearing.asking()
        try:
            await each_in_turn(calls, _at_home if peer == self._person else reach, lambda call: call())
        except KovacsError:
            for name in as_owner:
                await asyncio.to_thread(self._hearing.failed, (name, peer), asked)
            raise
        finally:
            self._unreached = (self._unreached | {(name, peer) for name in as_owner}) - self._asked

    async def _ask_again(self) -> None:
        self._silent = await asyncio.to_thread(self._owners) - self._heard
        self._asked, self._claimed, self._heard = set(), set(), set()
        self._scheduler.hurry(self, set(await asyncio.to_thread(self.peers)))

    def _owners(self) -> set[tuple[str, str]]:
        """Blocks."""
        return {pair for pair in self._store.sent_rows.able_to_compare() if pair[0] in self._declared}

    def _is_compared(self, name: str, owner: str) -> None:
        if self._silent:
            self._silent.discard((name, owner))

    def _providers_to_ask(self) -> list[tuple[str, str]]:
        """A pattern may fit the whole company, so it counts only for those who have sent something. Blocks."""
        named = {(name, id_spelling(each)) for name, dataset in self._declared.items() for each in dataset.providers}
        if not named:
            return []
        known = {(name, peer) for name, peer in named if self._directory.addresses(peer)}
        wanted = (known | set(self._store.provided.pairs())) - self._asked.copy() | set(self._store.provided.due())
        wanted |= self._hearing.due()
        return sorted((name, peer) for name, peer in wanted if is_provider(peer, name, self._in_force))

    async def _ask_provider(self, dataset: Dataset, provider: str) -> None:
        lists = self._store.provided
        before = await asyncio.to_thread(lists.periods, dataset.name, provider)
        asked = self._hearing.asking()
        theirs, waiting = await self._call(provider, FROM_OWNER, periods_message(dataset.name, before.periods))

        def take() -> bool:
            with self._store.transaction():
                is_news = theirs is not None and take_providers_list(self._store, dataset, provider, theirs)
                now = lists.periods(dataset.name, provider)
                new = replace(now, peer_is_old=theirs is None and bool(now.periods), due=max(now.due - before.due, 0))
                lists.save(new)
                return is_news or new != now

        if await asyncio.to_thread(take):
            await self._own.take_provided(dataset)
        asked = replace(asked, is_old=theirs is None)
        await asyncio.to_thread(self._hearing.answered, (dataset.name, provider), asked, waiting)
        self._asked.add((dataset.name, provider))

    async def _ask_owner(self, name: str, owner: str) -> None:
        before = await asyncio.to_thread(self._store.sent_rows.periods, name, owner)
        hers, _ = await self._call(owner, FROM_PROVIDER, periods_message(name, before.periods))
        await asyncio.to_thread(take_owners_list, self._store, before, hers)
        self._is_compared(name, owner)

    async def _call(self, peer: str, call: PeerCall, message: providers_pb2.Periods) -> tuple[Periods | None, Periods]:
        """The peer's list, and what it has yet to deliver. A node that does not know the call has no list."""
        if peer == self._person:
            answer = self._providers_answer if call is FROM_OWNER else self._owners_answer
            try:
                return _lists(await answer(peer, message))
            except StopError as stop:
                raise for_user(stop, peer) from None
        async with self._dialer.connect(peer) as (link, _):
            try:
                return _lists(getattr(await link.call(call, message), call.answer))
            except PeerStopError as stop:
                if stop.reason is not Reason.VIOLATION:
                    raise
        return None, ()

    async def _answer_owner(self, link: Link, session: Session, frame: Frame) -> None:
        answer = await self._providers_answer(session.peer.claim.id, frame.owners_periods)
        await link.send(Frame(providers_periods=answer))

    async def _answer_provider(self, link: Link, session: Session, frame: Frame) -> None:
        answer = await self._owners_answer(session.peer.claim.id, frame.providers_periods)
        await link.send(Frame(owners_periods=answer))
        # Only after the answer, or its delay would tell a stranger what the profile declares.
        await self._take_claim(session.peer.claim.id, frame.providers_periods)

    async def _take_claim(self, caller: str, message: providers_pb2.Periods) -> None:
        dataset = dataset_of(message.dataset[:1000], self._declared)
        if not dataset or is_provider(caller, dataset.name, self._in_force) or (dataset.name, caller) in self._claimed:
            return
        if await asyncio.to_thread(take_claim, self._store, dataset.name, caller, checked(message)):
            self._claimed.add((dataset.name, caller))
            await self._own.take_provided(dataset)

    async def _providers_answer(self, owner: str, message: providers_pb2.Periods) -> providers_pb2.Periods:
        """A caller learns only what was sent to her. A node that is no provider stores nothing of her list."""
        hers, dataset = checked(message), dataset_of(message.dataset[:1000], self._declared)
        if dataset is None or not is_among(self._person, dataset.providers):
            return periods_message("", ())
        periods = await asyncio.to_thread(answer_owner, self._store, dataset.name, owner, hers)
        self._heard.add((dataset.name, owner))
        self._is_compared(dataset.name, owner)
        if await asyncio.to_thread(self._store.sent_rows.due, owner):
            self._scheduler.hurry(self, [owner])
        answer = periods_message(dataset.name, periods)
        waiting = await asyncio.to_thread(undelivered, self._store, dataset.name, owner)
        answer.undelivered.extend(periods_message("", waiting).periods)
        return answer

    async def _owners_answer(self, provider: str, message: providers_pb2.Periods) -> providers_pb2.Periods:
        """A caller learns only what it sent her. Its list counts only if her profile names it."""
        theirs, dataset = checked(message), dataset_of(message.dataset[:1000], self._declared)
        if dataset and is_provider(provider, dataset.name, self._in_force):
            await self._take_list(dataset, provider, theirs)
        name = dataset.name if dataset else message.dataset[:1000]
        known = await asyncio.to_thread(self._store.provided.periods, name, provider)
        return periods_message(name if known.periods else "", known.periods)

    async def _take_list(self, dataset: Dataset, provider: str, theirs: Periods) -> None:
        if await asyncio.to_thread(take_providers_list, self._store, dataset, provider, theirs):
            await self._own.take_provided(dataset)


def _lists(message: providers_pb2.Periods) -> tuple[Periods, Periods]:
    return checked(message), checked(providers_pb2.Periods(version=message.version, periods=message.undelivered))


async def _at_home() -> None:
    """A provider may be one of its own owners, whom it always reaches."""
