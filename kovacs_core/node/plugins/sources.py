"""The owner's data, across all sources. Every method blocks."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace

from kovacs_core.model.check import Check
from kovacs_core.model.stop_reason import Reason
from kovacs_core.node.plugins.enabled import Plugins
from kovacs_core.plugin.errors import InvalidInputError, NotFoundError, StateError
from kovacs_core.plugin.names import datum_name, folded
from kovacs_core.plugin.source import DatumInfo, OpenDatum, WritableSource
from kovacs_core.plugin.wording import Action, Text, joined
from kovacs_core.protocol.parcel import CHUNK_BYTES
from kovacs_core.protocol.refusals import standard
from kovacs_core.protocol.stops import RefusalError, StopError

_MAX_PROBLEMS = 100


@dataclass(frozen=True)
class OpenData:
    data: Sequence[OpenDatum]
    _read: list[list[bytes]] = field(default_factory=list, repr=False)

    @property
    def sizes(self) -> list[int]:
        return [datum.size for datum in self.data]

    def copy(self) -> list[bytes]:
        """Each datum, as `content` with `keep` gave it. The source may have changed since."""
        return [b"".join(pieces) for pieces in self._read]

    def content(self, *, keep: bool = False) -> Iterator[bytes]:
        for datum in self.data:
            left = datum.size
            if keep:
                self._read.append([])
            try:
                while left and (piece := datum.content.read(min(left, CHUNK_BYTES))):
                    left -= len(piece)
                    if keep:
                        self._read[-1].append(piece)
                    yield piece
                changed = left or datum.content.read(1)
            except Exception:
                raise StopError(Reason.FAILURE, Text("The owner's node could not read a datum to its end.")) from None
            if changed:
                raise StopError(Reason.FAILURE, Text("A datum changed while it was being sent. | Try again."))


@dataclass(frozen=True)
class Listed:
    source: str
    datum: DatumInfo
    name_in_source: str


def not_served(source: str, datum: str, why: str) -> str:
    return Text("{datum!r} in the source '{source}' cannot be requested. {why}", datum[:300], source, why)


class Sources:
    """Of two data with one name, the first source's counts. A source that fails is named, and stops no other."""

    def __init__(self, plugins: Plugins, max_bytes: int) -> None:
        self._plugins = plugins
        self._max_bytes = max_bytes

    def listing(self) -> tuple[list[Listed], list[str]]:
        """The data, and a sentence for each thing that cannot be requested."""
        data, passed_over = self._list()
        for name, source in self._plugins.sources.items():
            with self._plugins.guard(name, Text("say what it passed over")):
                passed_over += [(name, *each) for each in source.passed_over()]
        problems = [not_served(*each) for each in passed_over]
        if len(problems) > _MAX_PROBLEMS:
            more = len(problems) - _MAX_PROBLEMS
            problems[_MAX_PROBLEMS:] = [Text("Another {most:,} cannot be requested either.", more)]
        return data, [*self._failures(), *problems]

    def check(self) -> list[Check]:
        data = self._list()[0]
        counts = Counter(each.source for each in data)
        for each in {each.source: each for each in data}.values():
            if opened := self._open_in(each.source, each.name_in_source, []):
                opened.content.close()
        problems = {name: joined(self._plugins.problems(name)) for name in self._plugins.names("source")}
        return [
            Check("source", not why, why or Text("{name} lists {counts:,} data.", name, counts[name]))
            for name, why in problems.items()
        ]

    def open(self, names: Sequence[str], cleanup: ExitStack, *, exactly: bool = False) -> OpenData:
        """Unless `exactly`, a name may be spelt as a person would type it, if only one datum fits that."""
        data = []
        for name in names:
            data.append(self._open(name, exactly))
            cleanup.callback(data[-1].content.close)
        return OpenData(data)

    def put(self, name: str, chunks: Iterable[bytes]) -> tuple[str, DatumInfo]:
        for plugin, source in self._plugins.sources.items():
            if isinstance(source, WritableSource):
                return plugin, source.write(datum_name(name), chunks)
        remedy = joined(self._failures()) or Text("$ `kovacs plugins list` shows the sources.")
        raise StateError("No enabled source can be written to. {remedy}", remedy)

    def remove(self, name: str) -> None:
        data = {each.datum.name: each for each in self._list()[0]}
        if (listed := data.get(datum_name(name))) is None:
            unknown = Text("There is no datum named {name!r}. $ `kovacs data list` shows yours.", name)
            alike = [Text("Did you mean {other!r}?", other) for other in data if folded(other) == folded(name)]
            raise NotFoundError(joined([unknown, *alike]))
        source = self._plugins.sources[listed.source]
        if not isinstance(source, WritableSource):
            raise StateError(
                "{name!r} comes from the source '{source}', which cannot be written to. "
                "$ Change plugins.{source} in the profile, or forbid its use with `kovacs policy deny`.",
                name,
                listed.source,
                action=Action.OPEN_RULES,
            )
        source.remove(listed.name_in_source)

    def _failures(self) -> list[str]:
        return [text for name in self._plugins.names("source") for text in self._plugins.problems(name)]

    def _list(self) -> tuple[list[Listed], list[tuple[str, str, str]]]:
        found: dict[str, Listed] = {}
        passed_over: list[tuple[str, str, str]] = []
        for plugin, source in self._plugins.sources.items():
            with self._plugins.guard(plugin, Text("list its data")):
                for datum in source.list():
                    try:
                        name = datum_name(datum.name)
                    except InvalidInputError:
                        passed_over.append((plugin, datum.name, Text("That is no data name.")))
                        continue
                    if name in found:
                        why = Text("The source '{source}' has one of that name.", found[name].source)
                        passed_over.append((plugin, name, why))
                        continue
                    found[name] = Listed(plugin, replace(datum, name=name), datum.name)
                    if datum.size > self._max_bytes:
                        passed_over.append((plugin, name, Text("It is larger than exchange.max_bytes.")))
        return [found[name] for name in sorted(found)], passed_over

    def _open(self, name: str, exactly: bool) -> OpenDatum:
        failures: list[str] = []
        for plugin in self._plugins.sources:
            if opened := self._open_in(plugin, name, failures):
                return opened
        # Rules compare folded names too, so a rule covers every spelling that gets here.
        alike = [] if exactly else [each for each in self._list()[0] if folded(each.datum.name) == folded(name)]
        if len(alike) == 1 and (opened := self._open_in(alike[0].source, alike[0].name_in_source, failures)):
            return opened
        unknown = standard("no-datum", name)
        if failures := failures or self._failures():
            raise RefusalError(Reason.UNKNOWN_DATUM, standard("source-failing", name), failures[0])
        if len(alike) > 1:
            why = Text("You have several data that are spelt almost like {name!r}.", name)
            raise RefusalError(Reason.UNKNOWN_DATUM, unknown, why)
        raise RefusalError(Reason.UNKNOWN_DATUM, unknown, Text("You have no datum named {name!r}.", name))

    def _open_in(self, plugin: str, name: str, failures: list[str]) -> OpenDatum | None:
        with self._plugins.guard(plugin, Text("open a datum")), suppress(NotFoundError):
            return self._plugins.sources[plugin].open(name)
        failures += self._plugins.problems(plugin)
        return None
