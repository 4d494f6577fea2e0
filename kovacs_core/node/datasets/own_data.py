"""All that an owner serves: datasets, and the data of the sources. A name leads to one of the two, never to both."""

import asyncio
import io
from collections.abc import Iterable, Sequence
from contextlib import ExitStack

from kovacs_core.model.dataset import WITHDRAWN
from kovacs_core.model.periods import Days
from kovacs_core.model.selection import (
    Selection,
    dataset_of,
    exact_selection,
    has_selection,
    parse_selection,
    require_dataset,
    spelt_out,
    subject,
)
from kovacs_core.model.statistic import ContributionName
from kovacs_core.node.datasets.contributions import Contributions
from kovacs_core.node.datasets.hearing import Hearing
from kovacs_core.node.datasets.own import OwnDatasets
from kovacs_core.node.datasets.refusing import refusal, refusing_without_rows
from kovacs_core.node.plugins.sources import Listed, OpenData, Sources, not_served
from kovacs_core.plugin.errors import InvalidInputError, NotFoundError
from kovacs_core.plugin.names import datum_name, folded
from kovacs_core.plugin.source import DatumInfo, OpenDatum
from kovacs_core.plugin.wording import Action, Text, code_of
from kovacs_core.protocol.refusals import standard
from kovacs_core.protocol.stops import RefusalError
from kovacs_core.store.store import Store


class OwnData:
    """Its plain methods block."""

    def __init__(
        self, sources: Sources, datasets: OwnDatasets, contributions: Contributions, hearing: Hearing, store: Store
    ) -> None:
        self._hearing = hearing
        self._sources = sources
        self._datasets = datasets
        self._contributions = contributions
        self._stored = store.dataset_sources

    def listing(self) -> tuple[list[Listed], list[str]]:
        """The data, and a sentence for each thing that cannot be requested."""
        files, problems = self._sources.listing()
        data: list[Listed] = []
        dropped = [name for name in self._stored.names() if name not in self._datasets.declared]
        for each in files:
            if self._is_for_a_dataset(each.datum.name):
                problems.append(not_served(each.source, each.datum.name, Text("That name is a dataset's.")))
            else:
                data.append(each)
        for own in self._datasets.describe():
            if own.read:
                kinds = ", ".join(dict.fromkeys(each.source.kind for each in self._datasets.own_sources(own.name)))
                data.append(Listed(kinds or "provider", DatumInfo(own.name, own.size, own.read.timestamp()), own.name))
            elif (own.connected or own.provided) and WITHDRAWN in map(code_of, own.notes):
                dropped.append(own.name)
            elif (self._datasets.own_sources(own.name) or own.provided) and not own.problem:
                problems.append(Text("The dataset {name} is being read.", own.name))
        problems += [notice.text for notice in self._datasets.notices()]
        problems += [
            Text(
                "The profile no longer declares the dataset {name}. "
                "$ `kovacs data rm {name}` removes what you have of it.",
                name,
                action=Action.REMOVE_DATA,
                target=name,
            )
            for name in dropped
        ]
        return sorted(data, key=lambda each: each.datum.name), problems

    def check_names(self, names: Sequence[str]) -> None:
        """Refuse a wrong selection. That depends on the profile and on consent, and says nothing of the rows."""
        for name in filter(self._is_for_a_dataset, names):
            if contribution := ContributionName.read(name):
                self._contributions.check(contribution)
            else:
                self._selection(name)

    def require_complete(self, names: Sequence[str]) -> None:
        """For a report, which asks only once: refuse for now if a provider's rows may be on their way."""
        for name in filter(self._is_for_a_dataset, names):
            if ContributionName.read(name):
                continue
            selection = self._selection(name)
            if not self._datasets.own_sources(selection.dataset):
                self._hearing.require_for_report(selection.dataset, Days.of(selection.first_day, selection.last_day))
                with refusing_without_rows(selection.dataset):
                    self._datasets.require_provided_read(selection.dataset)

    def open(self, names: Sequence[str], cleanup: ExitStack, *, exactly: bool = False) -> OpenData:
        """Unless `exactly`, the name of a source's datum may be spelt as a person would type it."""
        data: list[OpenDatum] = []
        for name in names:
            if self._is_for_a_dataset(name):
                content = self._content(name)
                data.append(OpenDatum(len(content), io.BytesIO(content)))
            else:
                data += self._sources.open([name], cleanup, exactly=exactly).data
        return OpenData(data)

    async def show(self, name: str, cleanup: ExitStack) -> OpenData:
        """For the owner, who needs no selection. Since no peer has asked, it may read a source that has changed."""
        if self._is_for_a_dataset(name):
            dataset = require_dataset(name, self._datasets.declared)
            served = (
                None if parse_selection(name).columns else await asyncio.to_thread(self._datasets.served, dataset.name)
            )
            name = spelt_out(name, {dataset.name: served or dataset})
            await self._datasets.refresh(dataset, retry=True)
            self._datasets.rows(dataset.name)
        try:
            return await asyncio.to_thread(self.open, [datum_name(name)], cleanup)
        except RefusalError as error:
            raise NotFoundError("{for_owner} $ `kovacs data list` shows what you have.", error.for_owner) from None

    def put(self, name: str, chunks: Iterable[bytes]) -> tuple[str, DatumInfo]:
        if self._is_for_a_dataset(name):
            raise InvalidInputError(
                "{name!r} is a dataset's name. | Choose another. $ Or feed the dataset with `kovacs data connect`.",
                name[:80],
            )
        return self._sources.put(name, chunks)

    async def remove(self, name: str) -> None:
        stored = await asyncio.to_thread(self._stored.names)
        if dataset := next((each for each in stored if folded(each) == folded(name)), None):
            await self._datasets.disconnect(dataset, with_provided=True)
        else:
            await asyncio.to_thread(self._sources.remove, name)

    def _is_for_a_dataset(self, name: str) -> bool:
        return has_selection(name) or dataset_of(name, self._datasets.declared) is not None

    def _selection(self, name: str) -> Selection:
        dataset = dataset_of(name, self._datasets.declared)
        if dataset is None:
            for_owner = Text("Your profile has no dataset {subject!r}.", subject(name))
            raise refusal(standard("no-dataset", subject(name)), for_owner)
        if (served := self._datasets.served(dataset.name)) is None:
            for_owner = Text("Your company has withdrawn the columns of {name} that you connected.", dataset.name)
            raise refusal(standard("no-dataset", dataset.name), for_owner)
        try:
            asked = parse_selection(name)
            if others := [each for each in asked.columns if folded(each) not in map(folded, served.columns)]:
                for_owner = Text("You do not serve the column {column!r} of {name}.", others[0][:64], dataset.name)
                raise refusal(standard("columns", Selection(served.name, tuple(served.columns))), for_owner)
            if (asked.first_day or asked.last_day) and not served.time:
                for_owner = Text("You serve {name} without days, so none can be chosen.", dataset.name)
                raise refusal(standard("no-days", dataset.name), for_owner)
            return exact_selection(name, served)
        except InvalidInputError as error:
            for_owner = Text("That is no selection from {name}, as your profile declares it.", dataset.name)
            raise refusal(str(error), for_owner) from None

    def _content(self, name: str) -> bytes:
        if contribution := ContributionName.read(name):
            return self._contributions.contribute(contribution)
        selection = self._selection(name)
        with refusing_without_rows(selection.dataset):
            return self._datasets.rows(selection.dataset, selection.columns).select(selection)
