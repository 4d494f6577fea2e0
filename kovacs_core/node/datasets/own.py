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

from kovacs_core.model.consent import agreed_part, part_to_read, terms_of, without_dropped
from kovacs_core.model.dataset import Connected, Dataset, OwnDataset, Preview
from kovacs_core.model.notice import Gravity, Notice, Topic
from kovacs_core.model.selection import require_dataset
from kovacs_core.node.datasets.provided import load_provided
from kovacs_core.node.in_force import InForce
from kovacs_core.node.runtime.service import Noticing, Working
from kovacs_core.node.runtime.tasks import KeyedSemaphore, Tasks
from kovacs_core.plugin.connection import file_state
from kovacs_core.plugin.errors import (
    InvalidInputError,
    LimitError,
    NotFoundError,
    StateError,
    UnavailableError,
    suggest,
)
from kovacs_core.plugin.text import printable
from kovacs_core.plugin.wording import Action, Text, fill_in, joined
from kovacs_core.rows.cache import Rows
from kovacs_core.rows.gathering import Gathered
from kovacs_core.rows.reader import read_sources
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
MAX_SOURCES = 100
PREVIEW_ROWS = 50


@dataclass(frozen=True)
class _State:
    """Its times are by the wall clock, which goes on while a laptop sleeps."""

    gathered: Gathered
    allowed: Dataset | None
    """What the profile allowed at the time."""
    read: float
    current: float
    """When the rows were last known to be the source's."""
    failures: int = 0

    def is_too_old(self, now: float) -> bool:
        return self.gathered.rows is not None and abs(now - self.current) > MAX_AGE_SECONDS

    def is_due(self, now: float) -> bool:
        """Blocks."""
        gathered = self.gathered
        if gathered.problem:
            pause = min(RETRY_SECONDS * self.failures**2, REREAD_SECONDS if gathered.watched else POLL_SECONDS)
        else:
            pause = POLL_SECONDS if gathered.is_polled else REREAD_SECONDS
        changed = any(file_state(Path(path)) != state for path, state in gathered.watched.items())
        return changed or abs(now - self.read) >= pause


class OwnDatasets(Noticing, Working):
    def __init__(self, in_force: InForce, store: Store, folder: Path, clock: Clock) -> None:
        self._clock = clock
        self.declared: Mapping[str, Dataset] = in_force.running.datasets
        self._owner = in_force.running.node.id
        self._in_force = in_force
        self._store = store
        self._sources = store.dataset_sources
        self._folder = folder
        self._states: dict[str, _State] = {}
        self._turns = KeyedSemaphore()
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
                or (retry and state.gathered.problem)
                or await asyncio.to_thread(state.is_due, now)
            ):
                await self._read(dataset)
            elif not state.gathered.is_polled:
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

    async def connect(self, name: str, sources: Sequence[Connected], *, add: bool, dry_run: bool) -> Preview:
        """Adding a source keeps the earlier consent. Adding none connects the earlier ones again, and so renews it."""
        dataset = require_dataset(name, self.declared)
        unnamed = InvalidInputError(Text("Name a kind of connection, and a place to read from."))
        if not all(source.kind.strip() and source.location.strip() for source in sources):
            raise unnamed
        async with self._turns.take(dataset.name):
            earlier = await asyncio.to_thread(self._sources.connected, dataset.name) if add else ()
            if (allowed := self._in_force.allowed(dataset.name)) is None:
                raise StateError(_withdrawn(dataset.name))
            if earlier and sources:
                terms = await asyncio.to_thread(self._sources.agreed_terms, dataset.name)
            else:
                terms = without_dropped(terms_of(dataset), allowed)
            for column in {column for source in sources for column in source.headings} - dataset.columns.keys():
                hint = suggest(column, allowed.columns)
                raise InvalidInputError("{name} has no column {column!r} to map. {hint}", dataset.name, column, hint)
            sources = [replace(source, kind=source.kind.strip().lower()) for source in sources]
            if not (sources := [*earlier, *sources]):
                raise unnamed
            if len({(each.kind, each.location) for each in sources}) < len(sources):
                raise InvalidInputError(
                    "That source would be read twice. $ To change its options, connect without --add.", **fill_in("add")
                )
            if len(sources) > MAX_SOURCES:
                raise LimitError("A dataset may have {most} sources. | Connect fewer.", MAX_SOURCES)
            now = self._clock.now()
            state = _State(await self._gather(dataset, allowed, sources, terms), allowed, now, now)
            if state.gathered.rows is None:
                raise InvalidInputError(state.gathered.problem)
            if not dry_run:
                await asyncio.shield(self._adopt(dataset, sources, terms, state))
        described = await asyncio.to_thread(self._describe, dataset.name, sources, terms, state)
        return Preview(described, state.gathered.rows.first(PREVIEW_ROWS))

    async def disconnect(self, name: str, *, with_provided: bool = False) -> None:
        """`name` is exact. It may be that of a dataset which is no longer declared."""

        def remove() -> None:
            with self._store.transaction():
                if not (with_provided or self._sources.connected(name)):
                    raise NotFoundError("Nothing is connected to {name}. $ `kovacs data list` shows what is.", name)
                self._sources.connect(name, (), ())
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
            allowed, terms = self._in_force.allowed(name), self._sources.agreed_terms(name)
        served = agreed_part(allowed, terms) if allowed and terms else allowed
        return served if served and served.columns else None

    def rows(self, name: str, columns: Collection[str] = ()) -> Rows:
        """Raises an error for the owner if there are none to serve."""
        being_read = UnavailableError("The source of {name} is being read. | Try again in a moment.", name)
        if (state := self._states.get(name)) is None or state.is_too_old(self._clock.now()):
            raise being_read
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
        return [
            self._describe(
                name, self._sources.connected(name), self._sources.agreed_terms(name), self._states.get(name)
            )
            for name in self.declared
        ]

    def notices(self) -> Iterator[Notice]:
        for name, state in self._states.copy().items():
            if state.gathered.problem:
                yield Notice(Topic.DATASET, name, _failure(name, state.gathered.problem), Gravity.PROBLEM, name)
            elif columns := self._held_back(name, self._sources.agreed_terms(name)):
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

    async def _adopt(self, dataset: Dataset, sources: Sequence[Connected], terms: Sequence[str], state: _State) -> None:
        def save() -> None:
            with self._in_force.saving():
                self._sources.connect(dataset.name, sources, terms)

        await asyncio.to_thread(save)
        self._states[dataset.name] = state

    async def _read(self, dataset: Dataset) -> None:
        now, before, allowed = self._clock.now(), self._states.get(dataset.name), self._in_force.allowed(dataset.name)
        sources = await asyncio.to_thread(self._sources.connected, dataset.name)
        if allowed is None:
            gathered = Gathered()
        elif sources:
            terms = await asyncio.to_thread(self._sources.agreed_terms, dataset.name)
            gathered = await self._gather(dataset, allowed, sources, terms)
        else:
            gathered = await asyncio.to_thread(load_provided, self._store, self._in_force, dataset)
        failures = (before.failures if before else 0) + 1 if gathered.problem else 0
        self._states[dataset.name] = _State(gathered, allowed, self._clock.now(), now, failures)

    async def _gather(
        self, dataset: Dataset, allowed: Dataset, sources: Sequence[Connected], terms: Sequence[str]
    ) -> Gathered:
        """A column that may not leave is not read, so it cannot stop the others."""
        if not (served := agreed_part(allowed, terms).columns):
            why = Text("Its columns have changed since you connected it. | Connect it again if they may leave.")
            return Gathered(problem=why)
        if (part := part_to_read(dataset, served, terms)) is None:
            why = Text("The profile would now let out rows that lack their day. | Connect it again if they may leave.")
            return Gathered(problem=why)
        sources = [
            replace(each, headings={name: heading for name, heading in each.headings.items() if name in part.columns})
            for each in sources
        ]
        return await read_sources(self._owner, part, sources, self._folder)

    def _held_back(self, name: str, terms: Sequence[str]) -> tuple[str, ...]:
        if not (terms and (allowed := self._in_force.allowed(name))):
            return ()
        return tuple(column for column in allowed.columns if column not in agreed_part(allowed, terms).columns)

    def _describe(
        self, name: str, sources: Sequence[Connected], terms: Sequence[str], state: _State | None
    ) -> OwnDataset:
        own = OwnDataset(name, tuple(each.without_secrets() for each in sources), self._store.provided.summaries(name))
        if self._in_force.allowed(name) is None:
            return replace(own, notes=(_withdrawn(name),))
        own = replace(own, held_back=self._held_back(name, terms))
        if state is None or state.is_too_old(self._clock.now()):
            return own
        notes = state.gathered.notes
        if own.connected and own.provided:
            notes = [*notes, Text("The rows that were sent to you are not served while a source is connected.")]
        own = replace(own, problem=state.gathered.problem, notes=tuple(notes))
        if rows := state.gathered.rows:
            own = replace(own, rows=rows.count, size=rows.size, read=datetime.fromtimestamp(state.read, UTC))
        return own


def _withdrawn(name: str) -> str:
    return Text(
        "Your company's latest profile has withdrawn {name}, so nothing of it leaves. $ See `kovacs company show`.",
        name,
        action=Action.OPEN_COMPANY,
    )


def _failure(name: str, problem: str) -> str:
    cause = Text("The dataset {name} is not served.", name, action=Action.OPEN_DATASET, target=name)
    return joined([cause, printable(problem)])
