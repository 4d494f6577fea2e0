"""The people, data and tools that this node knows by name."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from kovacs_core.model.names import Named, Names, is_pattern
from kovacs_core.model.selection import dataset_of
from kovacs_core.node.plugins.sources import Sources
from kovacs_core.plugin.names import id_spelling
from kovacs_core.profile.settings import Profile
from kovacs_core.store.names import LoggedNames


class KnownNames:
    def __init__(
        self,
        profile: Profile,
        logged: LoggedNames,
        on_cards: Callable[[], Mapping[str, str]],
        sources: Sources,
    ) -> None:
        self._me = profile.node.id
        self._logged = logged
        self._on_cards = on_cards
        self._datasets = profile.datasets
        self._audiences = [each.audience for each in profile.datasets.values()]
        self._audiences += [each.audience for each in profile.statistics.values()]
        self._sources = sources

    def now(self, *, with_files: bool = False) -> Names:
        """Blocks. Listing the files asks every source, which may be slow."""
        people = dict.fromkeys([*self._logged.people(), *(Named(*each) for each in self._on_cards().items())])
        people |= dict.fromkeys(map(Named, self._in_audiences() - {each.id for each in people}))
        data = [Named(each.name, each.title) for each in self._datasets.values()]
        if with_files:
            files = [each.datum.name for each in self._sources.listing()[0]]
            data += [Named(name) for name in files if not dataset_of(name, self._datasets)]
        return Names(tuple(sorted(people, key=_order)), tuple(data), tuple(self._logged.tools()))

    def with_asked_for(self, names: Names) -> Names:
        """With those for whom a tool has asked. A consumer can make up any, so no typed name resolves to them."""
        unknown = set(self._logged.asked_for()) - {each.id for each in names.people}
        return replace(names, people=(*names.people, *map(Named, sorted(unknown))))

    def _in_audiences(self) -> set[str]:
        """They may ask before the node has met them, so a rule against one of them does stop something."""
        named = (person for audience in self._audiences for person in audience)
        return {id_spelling(each) for each in named if not is_pattern(each)} - {self._me}


def _order(person: Named) -> tuple[str, bool]:
    return person.id, not person.shown
