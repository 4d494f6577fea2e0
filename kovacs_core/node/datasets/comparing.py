"""Owner and provider compare their lists of periods, so that each finds out what the other holds or has sent.

An owner calls her providers after each start and then daily. Either side also calls when its store says that a
comparison is due. A request never causes a call.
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
from kovacs_core.node.datasets.own import OwnDatasets
from kovacs_core.node.datasets.provided import gaps_in, is_provider
from kovacs_core.node.datasets.receiving import accept_provided, provided_by, take_providers_list
from kovacs_core.node.datasets.sent import answer_owner, take_owners_list
from kovacs_core.node.in_force import InForce
from kovacs_core.node.peers.calls import PeerCall, Rate
from kovacs_core.node.peers.dialer import Dialer, for_user
from kovacs_core.node.peers.directory import Directory
from kovacs_core.node.peers.link import Link
from kovacs_core.node.peers.listener import Answering, Handler
from kovacs_core.node.peers.scheduler import PeerQueue, Reach, RetryPolicy, Scheduler, each_in_turn
from kovacs_core.node.runtime.service import Noticing, Working
from kovacs_core.node.runtime.tasks import Tasks
from kovacs_core.plugin.errors import RefusedError
from kovacs_core.plugin.names import id_spelling
from kovacs_core.plugin.wording import Text, code_of, joined
from kovacs_core.proto import providers_pb2
from kovacs_core.proto.peer_pb2 import Frame
from kovacs_core.protocol.handshake import Session
from kovacs_core.protocol.stops import PeerStopError, StopError, ViolationError
from kovacs_core.store.budget import DAY
from kovacs_core.store.store import Store
from kovacs_core.wire.periods import VERSION, periods_message, periods_of

PERIODS_BYTES = 4096
"""The least size of a list's frame. That holds about 150 periods."""
_RATE = Rate(1, burst=100)
FROM_OWNER = PeerCall("owners_periods", "providers_periods", _RATE, padding=(PERIODS_BYTES, PERIODS_BYTES))
FROM_PROVIDER = PeerCall("providers_periods", "owners_periods", _RATE, padding=(PERIODS_BYTES, PERIODS_BYTES))


def checked(message: providers_pb2.Periods) -> Periods:
    if message.version > VERSION:
        raise StopError(Reason.MISMATCH, Text("The list of periods has a newer format. One node needs an update."))
    try:
        return periods_of(message)
    except ValueError:
        raise ViolationError(Text("a malformed {name}", "Periods")) from None


class Comparing(Answering, Noticing, PeerQueue, Working):
    policy = RetryPolicy(longest_pause=900)

    def __init__(
        self,
        in_force: InForce,
        store: Store,
        own: OwnDatasets,
        directory: Directory,
        dialer: Dialer,
        scheduler: Scheduler,
    ) -> None:
        self._in_force = in_force
        self._person = in_force.running.node.id
        self._declared = in_force.running.datasets
        self._store = store
        self._own = own
        self._directory = directory
        self._dialer = dialer
        self._scheduler = scheduler
        self._asked: set[tuple[str, str]] = set()
        """The datasets and providers that have had today's call."""
        scheduler.register(self)

    def peer_calls(self) -> Mapping[PeerCall, Handler]:
        return {FROM_OWNER: self._answer_owner, FROM_PROVIDER: self._answer_provider}

    def start(self, background: Tasks) -> None:
        if any(dataset.providers for dataset in self._declared.values()):
            background.repeat(self._ask_again, DAY, first_after=DAY)

    async def accept(self, name: str) -> None:
        dataset = require_dataset(name, self._declared)
        await asyncio.to_thread(accept_provided, self._store, dataset.name)
        await self._own.take_provided(dataset)

    def notices(self) -> Iterator[Notice]:
        """Of gaps in a dataset that is otherwise served. One that is not served at all has its own notice."""
        for name in {name for name, _ in self._store.provided.pairs()} - {each.about for each in self._own.notices()}:
            if self._in_force.allowed(name) and not self._store.dataset_sources.connected(name):
                for gap in gaps_in(self._store, self._in_force, self._declared[name]):
                    summary = Text("Some days of {name} are not served. $ See `kovacs data list`.", name)
                    text = joined([Text("Some days of {name} are not served.", name), gap.why])
                    key = f"{name} {gap.provider} {gap.why.code}"
                    yield Notice(Topic.DATASET, key, text, Gravity.ATTENTION, name, summary)

    def peers(self) -> Iterable[str]:
        return [peer for _, peer in (*self._providers_to_ask(), *self._store.sent_rows.due())]

    async def attempt(self, peer: str, reach: Reach) -> None:
        as_owner = [name for name, each in await asyncio.to_thread(self._providers_to_ask) if each == peer]
        as_provider = [name for name, _ in await asyncio.to_thread(self._store.sent_rows.due, peer)]
        calls = [partial(self._ask_provider, self._declared[name], peer) for name in as_owner]
        calls += [partial(self._ask_owner, name, peer) for name in as_provider]
        await each_in_turn(calls, _at_home if peer == self._person else reach, lambda call: call())

    async def _ask_again(self) -> None:
        self._asked = set()
        self._scheduler.hurry(self, {peer for _, peer in await asyncio.to_thread(self._providers_to_ask)})

    def _providers_to_ask(self) -> list[tuple[str, str]]:
        """A pattern may fit the whole company, so it counts only for those who have sent something. Blocks."""
        named = {(name, id_spelling(each)) for name, dataset in self._declared.items() for each in dataset.providers}
        if not named:
            return []
        known = {(name, peer) for name, peer in named if self._directory.addresses(peer)}
        wanted = (known | set(self._store.provided.pairs())) - self._asked.copy() | set(self._store.provided.due())
        return sorted((name, peer) for name, peer in wanted if is_provider(peer, name, self._in_force))

    async def _ask_provider(self, dataset: Dataset, provider: str) -> None:
        lists = self._store.provided
        before = await asyncio.to_thread(lists.periods, dataset.name, provider)
        theirs = await self._call(provider, FROM_OWNER, periods_message(dataset.name, before.periods))

        def take() -> bool:
            with self._store.transaction():
                is_news = theirs is not None and take_providers_list(self._store, dataset, provider, theirs)
                now = lists.periods(dataset.name, provider)
                new = replace(now, peer_is_old=theirs is None and bool(now.periods), due=max(now.due - before.due, 0))
                lists.save(new)
                return is_news or new != now

        if await asyncio.to_thread(take):
            await self._own.take_provided(dataset)
        self._asked.add((dataset.name, provider))

    async def _ask_owner(self, name: str, owner: str) -> None:
        before = await asyncio.to_thread(self._store.sent_rows.periods, name, owner)
        try:
            hers = await self._call(owner, FROM_PROVIDER, periods_message(name, before.periods))
        except RefusedError as error:
            if code_of(error) == Reason.POLICY.name.lower():  # Should her profile name us again, she calls by herself.
                await asyncio.to_thread(self._store.sent_rows.give_up, name, owner)
            raise
        await asyncio.to_thread(take_owners_list, self._store, before, hers)

    async def _call(self, peer: str, call: PeerCall, message: providers_pb2.Periods) -> Periods | None:
        """None from a node that does not know the call."""
        if peer == self._person:
            answer = self._providers_answer if call is FROM_OWNER else self._owners_answer
            try:
                return checked(await answer(peer, message))
            except StopError as stop:
                raise for_user(stop, peer) from None
        async with self._dialer.connect(peer) as (link, _):
            try:
                return checked(getattr(await link.call(call, message), call.answer))
            except PeerStopError as stop:
                if stop.reason is not Reason.VIOLATION:
                    raise
        return None

    async def _answer_owner(self, link: Link, session: Session, frame: Frame) -> None:
        answer = await self._providers_answer(session.peer.claim.id, frame.owners_periods)
        await link.send(Frame(providers_periods=answer))

    async def _answer_provider(self, link: Link, session: Session, frame: Frame) -> None:
        answer = await self._owners_answer(session.peer.claim.id, frame.providers_periods)
        await link.send(Frame(owners_periods=answer))

    async def _providers_answer(self, owner: str, message: providers_pb2.Periods) -> providers_pb2.Periods:
        """A caller learns only what was sent to her. A node that is no provider stores nothing of her list."""
        hers, dataset = checked(message), dataset_of(message.dataset[:1000], self._declared)
        if dataset is None or not is_among(self._person, dataset.providers):
            return periods_message("", ())
        periods = await asyncio.to_thread(answer_owner, self._store, dataset.name, owner, hers)
        if await asyncio.to_thread(self._store.sent_rows.due, owner):
            self._scheduler.hurry(self, [owner])
        return periods_message(dataset.name, periods)

    async def _owners_answer(self, provider: str, message: providers_pb2.Periods) -> providers_pb2.Periods:
        dataset = provided_by(provider, message.dataset, self._in_force)
        if await asyncio.to_thread(take_providers_list, self._store, dataset, provider, checked(message)):
            await self._own.take_provided(dataset)
        known = await asyncio.to_thread(self._store.provided.periods, dataset.name, provider)
        return periods_message(dataset.name, known.periods)


async def _at_home() -> None:
    """A provider may be one of its own owners, whom it always reaches."""
