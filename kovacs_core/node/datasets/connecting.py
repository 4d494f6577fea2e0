"""Choosing where a dataset's rows come from: all of its sources at once, or one by itself."""

import asyncio
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from kovacs_core.model.consent import Agreed, common_terms, terms_of, without_dropped
from kovacs_core.model.dataset import Connected, Dataset, OwnDataset, Preview, SourceTrial
from kovacs_core.model.selection import require_dataset
from kovacs_core.node.datasets.own import OwnDatasets
from kovacs_core.node.datasets.wording import barred, withdrawn
from kovacs_core.node.in_force import InForce
from kovacs_core.plugin.errors import InvalidInputError, LimitError, NotFoundError, StateError
from kovacs_core.plugin.wording import Text, fill_in
from kovacs_core.rows.reader import secret_options, try_source
from kovacs_core.rows.trying import PREVIEW_ROWS
from kovacs_core.store.store import Store

MAX_SOURCES = 100
_UNNAMED = Text("Name a kind of connection, and a place to read from.")


class Connecting:
    def __init__(self, in_force: InForce, store: Store, datasets: OwnDatasets, folder: Path) -> None:
        self._in_force = in_force
        self._stored = store.dataset_sources
        self._datasets = datasets
        self._folder = folder

    async def connect(self, name: str, sources: Sequence[Connected], *, add: bool, dry_run: bool) -> Preview:
        """Adding a source keeps the earlier consent. Adding none connects the earlier ones again, and so renews it."""
        dataset = require_dataset(name, self._datasets.declared)
        async with self._datasets.turn(dataset):
            allowed, terms = self._on_offer(dataset)
            earlier = await asyncio.to_thread(self._stored.agreed, dataset.name) if add else []
            if earlier and sources:
                terms = common_terms(earlier)
            else:
                earlier = [Agreed(each.source, terms) for each in earlier]
            if not (agreed := [*earlier, *(Agreed(_checked(each, dataset), terms) for each in sources)]):
                raise InvalidInputError(_UNNAMED)
            await asyncio.to_thread(_check_together, agreed, self._folder)
            state = await self._datasets.read_on_trial(dataset, allowed, agreed, agreed[len(earlier) :] or agreed)
            if state.gathered.rows is None:
                raise InvalidInputError(state.gathered.problem)
            if not dry_run:
                await self._datasets.adopt(dataset, agreed, state)
        described = await asyncio.to_thread(self._datasets.describe_one, dataset.name, agreed, state)
        return Preview(described, state.gathered.rows.first(PREVIEW_ROWS))

    async def try_one(self, name: str, given: Connected, source_id: str) -> SourceTrial:
        dataset = require_dataset(name, self._datasets.declared)
        allowed, _ = self._on_offer(dataset)
        source = await self._completed(dataset, given, source_id)
        shown = dataset.only({*allowed.columns, dataset.time})
        async with self._datasets.reader_for_the_user:
            trial = await try_source(self._in_force.running.node.id, shown, source.within(shown), self._folder)
        location = source.location if source.location == given.location else source.without_secrets().location
        return replace(trial, source=replace(trial.source, location=location))

    async def save_one(self, name: str, given: Connected, source_id: str, seen: Dataset | None = None) -> OwnDataset:
        """Another source may be broken meanwhile. Else two files that have moved could not be mended one by one."""
        dataset = require_dataset(name, self._datasets.declared)
        async with self._datasets.turn(dataset):
            allowed, terms = self._on_offer(dataset)
            if seen and (seen.columns, seen.time) != (allowed.columns, allowed.time):
                raise StateError("The columns of {name} have changed meanwhile. | Look at them again.", dataset.name)
            new = Agreed(await self._completed(dataset, given, source_id), terms)
            earlier = await asyncio.to_thread(self._stored.agreed, dataset.name)
            agreed = [new if each.source.id == source_id else each for each in earlier] + [new] * (not source_id)
            await asyncio.to_thread(_check_together, agreed, self._folder)
            state = await self._datasets.read_on_trial(dataset, allowed, agreed, [new])
            own = next((each for each in state.gathered.sources if each.id == new.source.id), None)
            if own is None or set(terms) != set(common_terms(agreed)):  # Then not all of it was read.
                alone = await self._datasets.read_on_trial(dataset, allowed, [new], [new])
                problem = alone.gathered.problem
            else:
                problem = own.problem
            if problem:
                raise InvalidInputError(problem)
            await self._datasets.adopt(dataset, agreed, state)
        return await asyncio.to_thread(self._datasets.describe_one, dataset.name, agreed, state)

    async def remove_one(self, name: str, source_id: str) -> None:
        dataset = require_dataset(name, self._datasets.declared)
        async with self._datasets.turn(dataset):
            await self._connected(dataset, source_id)
            earlier = await asyncio.to_thread(self._stored.agreed, dataset.name)
            await self._datasets.adopt(dataset, [each for each in earlier if each.source.id != source_id])

    def _on_offer(self, dataset: Dataset) -> tuple[Dataset, Sequence[str]]:
        """What the profile allows now, and the terms that connecting agrees to."""
        if (allowed := self._in_force.allowed(dataset.name)) is None:
            raise StateError(withdrawn(dataset.name))
        if not allowed.own_sources:
            raise StateError(barred(dataset.name))
        return allowed, without_dropped(terms_of(dataset), allowed)

    async def _connected(self, dataset: Dataset, source_id: str) -> Connected:
        for source in await asyncio.to_thread(self._stored.connected, dataset.name):
            if source.id == source_id:
                return source
        raise NotFoundError("{name} no longer has that source. | Look at its sources again.", dataset.name)

    async def _completed(self, dataset: Dataset, given: Connected, source_id: str) -> Connected:
        """A stored password goes only to the address that it was given for."""
        if not source_id:
            return _checked(given, dataset)
        stored = await self._connected(dataset, source_id)
        if not given.kind:
            return stored.within(dataset)
        if given.location.strip() in ("", stored.without_secrets().location):
            given = replace(given, location=stored.location)
        given = _checked(given, dataset)
        is_moved = (given.kind, given.location) != (stored.kind, stored.location)
        if is_moved or stored.options.keys() <= given.options.keys():
            return given
        async with self._datasets.reader_for_the_user:
            secret = await secret_options(stored.kind, self._folder)
        kept = {name: value for name, value in stored.options.items() if name in secret}
        return replace(given, options=kept | dict(given.options))


def _checked(source: Connected, dataset: Dataset) -> Connected:
    if not (source.kind.strip() and source.location.strip()):
        raise InvalidInputError(_UNNAMED)
    source.check_columns(dataset)
    for column in source.headings.keys() & set(source.empty):
        raise InvalidInputError("The column {column} cannot both have a heading and stay empty. | Choose one.", column)
    location = os.path.expanduser(source.location)  # noqa: PTH111 - Path would change an address.
    return replace(
        source, kind=source.kind.strip().lower(), location=location, empty=tuple(dict.fromkeys(source.empty))
    )


def _check_together(agreed: Sequence[Agreed], folder: Path) -> None:
    """Blocks. A link, or another spelling of its path, is the same file."""
    if len(agreed) > MAX_SOURCES:
        raise LimitError("A dataset may have {most} sources. | Connect fewer.", MAX_SOURCES)
    places = {(each.source.kind, _place(each.source, folder)) for each in agreed}
    if len(places) < len(agreed):
        raise InvalidInputError(
            "That source would be read twice. | Change the one that is connected. $ Or connect without --add.",
            **fill_in("add"),
        )


def _place(source: Connected, folder: Path) -> str:
    if "://" in source.location or "\0" in source.location:
        return source.id
    return os.path.normcase(os.path.realpath(folder / source.location))
