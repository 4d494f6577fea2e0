"""The owner's datasets: their rows in memory, kept current on a timer.

No request ever touches a source. A calendar's server, or a file server, would learn of the exchange.
"""

import asyncio
import contextlib
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

from kovacs_core.model.consent import Agreed, agreed_part, common_terms, part_to_read
from kovacs_core.model.dataset import Dataset, OwnDataset, SourceState
from kovacs_core.model.notice import Gravity, Notice, Topic
from kovacs_core.node.datasets.provided import load_provided
from kovacs_core.node.in_force import InForce
from kovacs_core.node.runtime.service import Noticing, Working
from kovacs_core.node.runtime.tasks import KeyedSemaphore, Tasks
from kovacs_core.plugin.connection import file_state
from kovacs_core.plugin.errors import (
    NotFoundError,
    StateError,
    UnavailableError,
)
from kovacs_core.plugin.text import printable
from kovacs_core.plugin.wording import Action, Text, joined
from kovacs_core.rows.cache import Rows
from kovacs_core.rows.gathering import Gathered
from kovacs_core.rows.reader import read_sources
from kovacs_core.rows.whole_files import Ending
from kovacs_core.store.database import StoreError
from kovacs_core.store.store import Store
from kovacs_core.system.clock import Clock

CHECK_SECONDS = 5
POLL_SECONDS = 900
"""Between readings of a source that has no file to watch."""
REREAD_SECONDS = 6 * 3600
"""Between readings of files that have not changed. A calendar's rows depend on the date, too."""
RETRY_SECONDS = 30
MAX_AGE_SECONDS = 2 * POLL_SECONDS
FIRST_READING_SECONDS = 5
REFUSED_SECONDS = 24 * 3600
"""Between tries of a password that was refused. Servers block a whole office after a few."""
MAX_READERS = 2
"""At a time, for all datasets. One more reads what the user is connecting."""
_LACK_THEIR_DAY = Text("The profile would now let out rows that lack their day. | Connect it again if they may leave.")


@dataclass(frozen=True)
class State:
    """Its times are by the wall clock, which goes on while a laptop sleeps."""

    gathered: Gathered
    allowed: Dataset | None
    """What the profile allowed at the time."""
    read: float
    current: float
    """When the rows were last known to be the source's."""
    failures: int = 0
    unfinished: Gathered | None = None
    """A later reading that found a file half written. The earlier rows are served until they are too old."""

    def is_too_old(self, now: float) -> bool:
        return self.gathered.rows is not None and abs(now - self.current) > MAX_AGE_SECONDS

    def is_due(self, now: float) -> bool:
        """Blocks."""
        gathered, passed = self.unfinished or self.gathered, abs(now - self.read)
        if gathered.is_refused:
            return passed >= REFUSED_SECONDS
        if gathered.is_unfinished:  # No change shows when a program closes the file.
            pause = min(CHECK_SECONDS * (self.failures - 1), RETRY_SECONDS)
        elif gathered.problem:
            only_files = gathered.watched and not gathered.is_polled
            pause = min(RETRY_SECONDS * self.failures**2, REREAD_SECONDS if only_files else POLL_SECONDS)
        else:
            pause = POLL_SECONDS if gathered.is_polled else REREAD_SECONDS
        return passed >= pause or any(file_state(Path(path)) != state for path, state in gathered.watched.items())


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
                or await asyncio.to_thread(state.is_due, now)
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
        if not await asyncio.to_thread(self._sources.connected, dataset.name):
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
            now = self._clock.now()
            gathered = await self._gather(dataset, allowed, agreed, endings)
        return State(gathered, allowed, now, now, failures=bool(gathered.problem))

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

    def served(self, name: str) -> Dataset | None:
        """The columns and days that may leave now. Blocks."""
        with self._store.database.lock:  # So that a dropped column is missing from one of the two.
            allowed, agreed = self._in_force.allowed(name), self._sources.agreed(name)
        served = agreed_part(allowed, common_terms(agreed)) if allowed and agreed else allowed
        return served if served and served.columns else None

    def rows(self, name: str, columns: Collection[str] = ()) -> Rows:
        """Raises an error for the owner if there are none to serve."""
        being_read = UnavailableError("The source of {name} is being read. | Try again in a moment.", name)
        if (state := self._states.get(name)) is None or state.is_too_old(self._clock.now()):
            raise being_read
        if state.gathered.is_unfinished:  # The consumer is told to try again.
            raise UnavailableError(_failure(name, state.gathered.problem))
        if state.gathered.problem:
            raise StateError(_failure(name, state.gathered.problem))
        if state.gathered.rows is None:
            raise NotFoundError(
                "You have no rows for {name}. $ Connect a source with `kovacs data connect`.",
                name,
                action=Action.OPEN_DATA,
            )
        if not state.gathered.rows.dataset.columns.keys() >= set(columns):
            raise being_read
        return state.gathered.rows

    def describe(self) -> list[OwnDataset]:
        """Blocks."""
        return [self.describe_one(name, self._sources.agreed(name), self._states.get(name)) for name in self.declared]

    def notices(self) -> Iterator[Notice]:
        for name, state in self._states.copy().items():
            if state.gathered.problem:
                yield Notice(Topic.DATASET, name, _failure(name, state.gathered.problem), Gravity.PROBLEM, name)
            elif columns := self._undecided(name, self._sources.agreed(name)):
                text = Text(
                    "These columns of {name} do not leave: {columns}. | Connect it again if they may.",
                    name,
                    ", ".join(columns),
                    action=Action.OPEN_DATASET,
                    target=name,
                )
                yield Notice(Topic.DATASET, f"{name} has new columns", text, Gravity.NOTE, name)

    def _any_is_unread(self) -> bool:
        now = self._clock.now()
        return any(name not in self._states or self._states[name].is_too_old(now) for name in self.declared)

    def _save_dropped(self) -> None:
        """The user may have dropped a column in her own settings, or agreed to that just before a crash."""
        with contextlib.suppress(StoreError):
            self._in_force.save()

    async def _read(self, dataset: Dataset) -> None:
        now, before, allowed = self._clock.now(), self._states.get(dataset.name), self._in_force.allowed(dataset.name)
        agreed = await asyncio.to_thread(self._sources.agreed, dataset.name)
        if allowed is None:
            gathered = Gathered()
        elif agreed:
            async with self._readers:
                now = self._clock.now()
                gathered = await self._gather(dataset, allowed, agreed, self._endings.get(dataset.name, {}))
        else:
            gathered = await asyncio.to_thread(load_provided, self._store, self._in_force, dataset)
        failures = (before.failures if before else 0) + 1 if gathered.problem else 0
        state = State(gathered, allowed, self._clock.now(), now, failures)
        if gathered.is_unfinished and before and before.gathered.rows and before.allowed == allowed:
            earlier = replace(before, read=state.read, failures=failures, unfinished=gathered)
            state = state if earlier.is_too_old(state.read + 2 * RETRY_SECONDS) else earlier
        self._keep(dataset.name, state)

    def _keep(self, name: str, state: State) -> None:
        self._states[name] = state
        self._endings[name] = {**self._endings.get(name, {}), **state.gathered.endings}

    async def _gather(
        self, dataset: Dataset, allowed: Dataset, agreed: Sequence[Agreed], endings: Mapping[str, Ending]
    ) -> Gathered:
        """A column that may not leave is not read, so it cannot stop the others."""
        terms = common_terms(agreed)
        if not (served := agreed_part(allowed, terms).columns):
            why = Text("Its columns have changed since you connected it. | Connect it again if they may leave.")
            return Gathered(problem=why)
        if (part := part_to_read(dataset, served, terms)) is None:
            return Gathered(problem=_LACK_THEIR_DAY)
        sources = [each.source.within(part) for each in agreed]
        return await read_sources(self._owner, part, sources, self._folder, endings)

    def _undecided(self, name: str, agreed: Sequence[Agreed]) -> tuple[str, ...]:
        if not (agreed and (allowed := self._in_force.allowed(name))):
            return ()
        decided = agreed_part(allowed, common_terms(agreed)).columns
        return tuple(column for column in allowed.columns if column not in decided)

    def _state_of(self, name: str, agreed: Agreed, state: State | None) -> SourceState:
        read = (state.unfinished or state.gathered).sources if state else ()
        found = next((each for each in read if each.id == agreed.source.id), SourceState(agreed.source.id))
        if part_to_read(self.declared[name], (), agreed.terms) is None:
            found = replace(found, problem=_LACK_THEIR_DAY)
        return replace(found, undecided=self._undecided(name, [agreed]))

    def describe_one(self, name: str, agreed: Sequence[Agreed], state: State | None) -> OwnDataset:
        """Blocks."""
        own = OwnDataset(
            name, tuple(each.source.without_secrets() for each in agreed), self._store.provided.summaries(name)
        )
        own = replace(own, sources=tuple(self._state_of(name, each, state) for each in agreed))
        if self._in_force.allowed(name) is None:
            return replace(own, notes=(withdrawn(name),))
        own = replace(own, held_back=self._undecided(name, agreed))
        if state is None or state.is_too_old(self._clock.now()):
            return own
        notes = state.gathered.notes
        if state.unfinished:
            notes = [joined([state.unfinished.problem, Text("The earlier rows are served for now.")]), *notes]
        if own.connected and own.provided:
            notes = [*notes, Text("The rows that were sent to you are not served while a source is connected.")]
        own = replace(own, problem=state.gathered.problem, notes=tuple(notes))
        if rows := state.gathered.rows:
            read = state.current if state.unfinished else state.read
            own = replace(own, rows=rows.count, size=rows.size, read=datetime.fromtimestamp(read, UTC))
        return own


def withdrawn(name: str) -> str:
    return Text(
        "Your company's latest profile has withdrawn {name}, so nothing of it leaves. $ See `kovacs company show`.",
        name,
        action=Action.OPEN_COMPANY,
    )


def _failure(name: str, problem: str) -> str:
    cause = Text("The dataset {name} is not served.", name, action=Action.OPEN_DATASET, target=name)
    return joined([cause, printable(problem)])
