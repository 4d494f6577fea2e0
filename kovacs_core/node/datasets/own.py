"""The owner's datasets: their rows in memory, kept current on a timer.

No request ever reads a source. A calendar's server, or a file server, would learn of the exchange. Only a first
contribution looks whether a file has changed, and only on the node's own disk.
"""

import asyncio
import contextlib
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

from kovacs_core.model.consent import Agreed, agreed_part, common_terms, part_to_read
from kovacs_core.model.dataset import Dataset, OwnDataset, SourceState
from kovacs_core.model.notice import Gravity, Notice, Topic
from kovacs_core.node.datasets import wording
from kovacs_core.node.datasets.provided import last_stored, load_provided
from kovacs_core.node.datasets.state import CHECK_SECONDS, RETRY_SECONDS, State, on_disk_of
from kovacs_core.node.in_force import InForce
from kovacs_core.node.runtime.service import Noticing, Working
from kovacs_core.node.runtime.tasks import KeyedSemaphore, Tasks
from kovacs_core.plugin.connection import ROWS_UNREADABLE
from kovacs_core.plugin.errors import NotFoundError, StateError, UnavailableError
from kovacs_core.plugin.text import printable
from kovacs_core.plugin.wording import Action, Text, joined
from kovacs_core.rows.cache import Rows
from kovacs_core.rows.gathering import Gathered
from kovacs_core.rows.reader import read_sources
from kovacs_core.rows.tallies import Tallies
from kovacs_core.rows.whole_files import Ending
from kovacs_core.store.database import StoreError
from kovacs_core.store.store import Store
from kovacs_core.system.clock import Clock

FIRST_READING_SECONDS = 5
MAX_READERS = 2
"""At a time, for all datasets. One more reads what the user is connecting."""


class OwnDatasets(Noticing, Working):
    def __init__(self, in_force: InForce, store: Store, folder: Path, clock: Clock) -> None:
        self._clock = clock
        self.declared: Mapping[str, Dataset] = in_force.running.datasets
        self._owner = in_force.running.node.id
        self._in_force = in_force
        self._store = store
        self._sources = store.dataset_sources
        self._folder = folder
        self._states: dict[str, State] = {}
        self._being_read: set[str] = set()
        self._endings: dict[str, Mapping[str, Ending]] = {}
        """Of each dataset's files, when they were last served."""
        self._turns = KeyedSemaphore()
        self._readers = asyncio.Semaphore(MAX_READERS)
        self.reader_for_the_user = asyncio.Semaphore()
        self._wait_until: float | None = None

    @property
    def in_force(self) -> dict[str, Dataset]:
        """The declared ones, less what a later version has taken away."""
        allowed = self._in_force.allowed
        return {name: allowed(name) or replace(each, audience=(), providers=()) for name, each in self.declared.items()}

    def start(self, background: Tasks) -> None:
        background.spawn(asyncio.to_thread(self._save_dropped))
        for dataset in self.declared.values():
            background.repeat(partial(self.refresh, dataset), CHECK_SECONDS)

    async def refresh(self, dataset: Dataset, *, retry: bool = False) -> None:
        """Read the dataset if that is due. With `retry`, also if the last reading failed."""
        async with self._turns.take(dataset.name):
            state, now = self._states.get(dataset.name), self._clock.now()
            if (
                state is None
                or state.allowed != self._in_force.allowed(dataset.name)
                or (retry and (state.gathered.problem or state.unfinished))
                or await asyncio.to_thread(state.is_due, now, self._clock.today())
            ):
                await self._read(dataset)
            elif not (state.gathered.is_polled or state.unfinished):
                self._states[dataset.name] = replace(state, current=now)
        if not self._any_is_unread():
            self._wait_until = None

    async def refresh_all(self) -> None:
        await asyncio.gather(*map(self.refresh, self.declared.values()))

    async def take_provided(self, dataset: Dataset) -> None:
        """A provider's rows have changed in the store."""
        if not await asyncio.to_thread(self.own_sources, dataset.name):
            async with self._turns.take(dataset.name):
                await self._read(dataset)

    async def wait_for_first_readings(self) -> None:
        """Just after a start or a sleep. Every request waits alike, so the wait says nothing of what it asks for."""
        while self._any_is_unread():
            self._wait_until = self._wait_until or self._clock.monotonic() + FIRST_READING_SECONDS
            if self._clock.monotonic() >= self._wait_until:
                return
            await asyncio.sleep(0.05)

    def turn(self, dataset: Dataset) -> contextlib.AbstractAsyncContextManager[None]:
        """While it is held, nothing else reads the dataset or changes its sources."""
        return self._turns.take(dataset.name)

    async def read_on_trial(
        self, dataset: Dataset, allowed: Dataset, agreed: Sequence[Agreed], chosen: Collection[Agreed]
    ) -> State:
        """The owner is looking at the `chosen` ones, so they may have become shorter in any way."""
        paths = {str(Path(each.source.location)) for each in chosen}
        endings = {path: each for path, each in self._endings.get(dataset.name, {}).items() if path not in paths}
        async with self.reader_for_the_user:
            now, day = self._clock.now(), self._clock.today()
            gathered = await self._gather(dataset, allowed, agreed, endings)
        state = State(gathered, allowed, now, now, failures=bool(gathered.problem), day=day)
        return await asyncio.to_thread(self._tallied, dataset.name, state)

    async def adopt(self, dataset: Dataset, agreed: Sequence[Agreed], state: State | None = None) -> None:
        """Store the sources, and serve `state`, or else read them. The caller holds the turn."""

        def save() -> None:
            with self._in_force.saving():
                self._sources.connect(dataset.name, agreed)

        async def switch() -> None:
            await asyncio.to_thread(save)
            self._states.pop(dataset.name, None)
            if state:
                self._keep(dataset.name, state)

        await asyncio.shield(switch())
        if state is None:
            await self._read(dataset)

    async def disconnect(self, name: str, *, with_provided: bool = False) -> None:
        """`name` is exact. It may be that of a dataset which is no longer declared."""

        def remove() -> None:
            with self._store.transaction():
                if not (with_provided or self._sources.connected(name)):
                    raise NotFoundError("Nothing is connected to {name}. $ `kovacs data list` shows what is.", name)
                self._sources.connect(name, ())
                if with_provided:
                    self._store.provided.remove(name)

        async with self._turns.take(name):
            await asyncio.to_thread(remove)
            self._states.pop(name, None)
            if dataset := self.declared.get(name):
                await self._read(dataset)

    def own_sources(self, name: str) -> list[Agreed]:
        """Those that stand in place of providers' rows. Blocks.

        A version that she has not agreed to can stop them. It cannot put other rows into her answers.
        """
        return self._sources.agreed(name) if self.declared[name].own_sources else []

    def served(self, name: str) -> Dataset | None:
        """The columns and days that may leave now. Blocks."""
        with self._store.database.lock:  # So that a dropped column is missing from one of the two.
            allowed, agreed = self._in_force.allowed(name), self.own_sources(name)
        if not (allowed and agreed):
            return allowed
        served = agreed_part(allowed, common_terms(agreed))
        return served if served.columns and served.own_sources else None

    def rows(self, name: str, columns: Collection[str] = ()) -> Rows:
        """Raises an error for the owner if there are none to serve."""
        if (rows := self._sound_state(name).gathered.rows) is None:
            raise wording.no_rows(self.declared[name])
        if not rows.dataset.columns.keys() >= set(columns):
            raise wording.being_read(name)
        return rows

    def settled_state(self, name: str) -> State:
        """Like `rows`, but it also raises an error while they are being read again, or are about to be."""
        if (last := self._states.get(name)) and last.may_soon_recover:
            raise UnavailableError(wording.failure(name, last.gathered.problem))
        is_being_read, state = name in self._being_read, self._sound_state(name)
        if is_being_read or state.allowed != self._in_force.allowed(name):
            raise wording.being_read(name)
        return state

    def require_provided_read(self, name: str) -> None:
        """Raises an error while the store has providers' rows that are not served yet. Blocks."""
        if self._sound_state(name).provided != last_stored(self._store, name):
            raise wording.being_read(name)

    def describe(self) -> list[OwnDataset]:
        """Blocks."""
        return [self.describe_one(name, self._sources.agreed(name), self._states.get(name)) for name in self.declared]

    def notices(self) -> Iterator[Notice]:
        for name, state in self._states.copy().items():
            if state.gathered.problem:
                yield Notice(Topic.DATASET, name, wording.failure(name, state.gathered.problem), Gravity.PROBLEM, name)
                continue
            if left_out := state.notes(ROWS_UNREADABLE):
                cause = Text("Some rows of {name} are not served.", name, action=Action.OPEN_DATASET, target=name)
                text = joined([cause, wording.no_figure(name) if state.tallies else "", printable(left_out[0])])
                yield Notice(Topic.DATASET, f"{name} lacks rows", text, Gravity.ATTENTION, name, wording.SOME_LEFT_OUT)
            if columns := self._undecided(name, self._sources.agreed(name)):
                text = Text(
                    "These columns of {name} do not leave: {columns}. | Connect it again if they may.",
                    name,
                    ", ".join(columns),
                    action=Action.OPEN_DATASET,
                    target=name,
                )
                yield Notice(Topic.DATASET, f"{name} has new columns", text, Gravity.NOTE, name)

    def _sound_state(self, name: str) -> State:
        if (state := self._states.get(name)) is None or state.is_too_old(self._clock.now()):
            raise wording.being_read(name)
        if state.gathered.is_unfinished:  # The consumer is told to try again.
            raise UnavailableError(wording.failure(name, state.gathered.problem))
        if state.gathered.problem:
            raise StateError(wording.failure(name, state.gathered.problem))
        return state

    def _any_is_unread(self) -> bool:
        now = self._clock.now()
        return any(name not in self._states or self._states[name].is_too_old(now) for name in self.declared)

    def _save_dropped(self) -> None:
        """The user may have dropped a column in her own settings, or agreed to that just before a crash."""
        with contextlib.suppress(StoreError):
            self._in_force.save()

    async def _read(self, dataset: Dataset) -> None:
        now, before, allowed = self._clock.now(), self._states.get(dataset.name), self._in_force.allowed(dataset.name)
        self._being_read.add(dataset.name)
        day, provided = self._clock.today(), None
        agreed = await asyncio.to_thread(self.own_sources, dataset.name)
        if allowed is None:
            gathered = Gathered()
        elif agreed and not allowed.own_sources:
            gathered = Gathered(problem=wording.BARRED_BY_AN_UPDATE)
        elif agreed:
            async with self._readers:
                now = self._clock.now()
                gathered = await self._gather(dataset, allowed, agreed, self._endings.get(dataset.name, {}))
        else:
            provided = await asyncio.to_thread(last_stored, self._store, dataset.name)
            gathered = await asyncio.to_thread(load_provided, self._store, self._in_force, dataset)
        failures = (before.failures if before else 0) + 1 if gathered.problem else 0
        state = State(gathered, allowed, self._clock.now(), now, failures, day=day, provided=provided)
        state = await asyncio.to_thread(self._tallied, dataset.name, state)
        if gathered.is_unfinished and before and before.gathered.rows and before.allowed == allowed:
            earlier = replace(before, read=state.read, failures=failures, unfinished=gathered)
            state = state if earlier.is_too_old(state.read + 2 * RETRY_SECONDS) else earlier
        self._keep(dataset.name, state)

    def _tallied(self, name: str, state: State) -> State:
        """Blocks."""
        statistics = [each for each in self._in_force.running.statistics.values() if each.dataset == name]
        if not statistics or state.gathered.problem:
            return state
        rows = state.gathered.rows or Rows.of(self.declared[name], [])
        tallies = {
            each.value: Tallies.of(rows, each.value)
            for each in statistics
            if rows.dataset.time == each.time and each.value in ("", *rows.dataset.columns)
        }
        return replace(state, tallies=tallies, local_files=frozenset(on_disk_of(self._folder, state.gathered.watched)))

    def _keep(self, name: str, state: State) -> None:
        self._states[name] = state
        self._being_read.discard(name)
        self._endings[name] = {**self._endings.get(name, {}), **state.gathered.endings}

    async def _gather(
        self, dataset: Dataset, allowed: Dataset, agreed: Sequence[Agreed], endings: Mapping[str, Ending]
    ) -> Gathered:
        """A column that may not leave is not read, so it cannot stop the others."""
        terms = common_terms(agreed)
        if not (served := agreed_part(allowed, terms).columns):
            return Gathered(problem=wording.NO_CONSENT)
        if (part := part_to_read(dataset, served, terms)) is None:
            return Gathered(problem=wording.LACK_THEIR_DAY)
        sources = [each.source.within(part) for each in agreed]
        return await read_sources(self._owner, part, sources, self._folder, endings)

    def _undecided(self, name: str, agreed: Sequence[Agreed]) -> tuple[str, ...]:
        if not (agreed and (allowed := self._in_force.allowed(name)) and allowed.own_sources):
            return ()
        decided = agreed_part(allowed, common_terms(agreed)).columns
        return tuple(column for column in allowed.columns if column not in decided)

    def _state_of(self, name: str, agreed: Agreed, state: State | None) -> SourceState:
        read = (state.unfinished or state.gathered).sources if state else ()
        found = next((each for each in read if each.id == agreed.source.id), SourceState(agreed.source.id))
        if part_to_read(self.declared[name], (), agreed.terms) is None:
            found = replace(found, problem=wording.LACK_THEIR_DAY)
        return replace(found, undecided=self._undecided(name, [agreed]))

    def describe_one(self, name: str, agreed: Sequence[Agreed], state: State | None) -> OwnDataset:
        """Blocks."""
        own = OwnDataset(
            name, tuple(each.source.without_secrets() for each in agreed), self._store.provided.summaries(name)
        )
        own = replace(own, sources=tuple(self._state_of(name, each, state) for each in agreed))
        if (allowed := self._in_force.allowed(name)) is None:
            return replace(own, notes=(wording.withdrawn(name),))
        own = replace(own, held_back=self._undecided(name, agreed))
        if not allowed.own_sources:
            own = replace(own, notes=(wording.barred(name), *([wording.kept(own)] if agreed else [])))
        if state is None or state.is_too_old(self._clock.now()):
            return own
        notes = [*own.notes, *state.gathered.notes]
        if state.unfinished:
            notes = [joined([state.unfinished.problem, Text("The earlier rows are served for now.")]), *notes]
        if own.connected and own.provided and allowed.own_sources:
            notes = [*notes, Text("The rows that were sent to you are not served while a source is connected.")]
        own = replace(own, problem=state.gathered.problem, notes=tuple(notes))
        if rows := state.gathered.rows:
            read = state.current if state.unfinished else state.read
            own = replace(own, rows=rows.count, size=rows.size, read=datetime.fromtimestamp(read, UTC))
        return own
