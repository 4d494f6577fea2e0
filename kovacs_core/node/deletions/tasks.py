"""Tasks to delete rows from files that the node does not keep. Methods block."""

import asyncio
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from math import inf

from kovacs_core.model.deletion import DeletionTask
from kovacs_core.model.notice import Gravity, Notice, Topic
from kovacs_core.model.stated import purposes_in
from kovacs_core.node.in_force import InForce
from kovacs_core.node.runtime.service import Noticing, Working
from kovacs_core.node.runtime.tasks import Tasks
from kovacs_core.plugin.errors import InvalidInputError, LimitError, NotFoundError
from kovacs_core.plugin.wording import Text
from kovacs_core.store.budget import DAY
from kovacs_core.store.store import Store
from kovacs_core.system.clock import Clock

MAX_PLACES = 50
MAX_PLACE_BYTES = 4096
MAX_IDS = 100_000

Concerns = Callable[[Sequence[str], str], bool]
"""Whether the caller may know of a usage with these data and this tool."""


def anything(data: Sequence[str], tool: str) -> bool:
    return True


@dataclass(eq=False, repr=False)
class DeletionTasks(Noticing, Working):
    _in_force: InForce
    _store: Store
    _clock: Clock

    def __post_init__(self) -> None:
        self._applied: dict[str, int] = {}
        """The purposes' `keep_days` that the store is known to keep to."""

    def start(self, background: Tasks) -> None:
        async def apply() -> float:
            await asyncio.to_thread(self._apply_keep_days)
            return inf

        background.repeat_when_due(apply, self._store.database)

    def all(self, concerns: Concerns = anything) -> list[DeletionTask]:
        self._apply_keep_days()
        return [each for each in self._store.deletion_tasks.all(self._clock.now()) if concerns(each.data, each.tool)]

    def finish(self, ids: Sequence[str], concerns: Concerns = anything) -> int:
        """Return how many of them were open."""
        wanted = set(_within_limit(ids))
        self._apply_keep_days()
        tasks, now = self._store.deletion_tasks, self._clock.now()
        with self._store.transaction():
            found = [each for each in tasks.all(now) if each.id in wanted and concerns(each.data, each.tool)]
            for each in found:
                tasks.finish(each.id, now)
        self._store.erasures.scrub()
        return len(found)

    def note_place(self, usages: Sequence[str], place: str, concerns: Concerns = anything) -> None:
        """It is noted for every usage that allows it, also if others cause an error."""
        _check_place(place)
        tasks = self._store.deletion_tasks
        unknown, full = [], []
        with self._store.transaction():
            for given in _within_limit(usages):
                usage, data, tool = tasks.delivered(given) or ("", (), "")
                if not (usage and concerns(data, tool)):
                    unknown.append(given)
                elif place not in (places := tasks.places(usage)):
                    if len(places) < MAX_PLACES:
                        tasks.set_places(usage, [*places, place])
                    else:
                        full.append(given)
        if unknown:
            # Nothing leads from an erased usage to its task, so only the caller can act on this.
            raise NotFoundError(
                "Usages that have been erased, or gave you no data: {count:,}, such as {id!r}. "
                "| Delete what you have saved of them.",
                len(unknown),
                unknown[0][:16],
            )
        if full:
            raise LimitError(
                "The usage {id} has {most} places already. | Note a folder in place of each of its files.",
                full[0][:8],
                MAX_PLACES,
            )

    def notices(self) -> Iterator[Notice]:
        now = self._clock.now()
        if count := self._store.deletion_tasks.count(now):
            text = Text("Tasks to delete data from your own files: {count:,}. $ See `kovacs deletions list`.", count)
            headline = Text("You have to delete data from your own files.")
            # The key has the day, so that there is one reminder a day, and not one for each task.
            yield Notice(Topic.DELETION, str(int(now // DAY)), text, Gravity.ATTENTION, headline=headline)

    def _apply_keep_days(self) -> None:
        """A later profile can bring the end forward, and never puts it off."""
        days = {each.name: each.keep_days for each in self._in_force.agreement().purposes if each.keep_days}
        tasks = self._store.deletion_tasks
        with self._store.transaction():
            for purpose, most in days.items() - self._applied.items():
                tasks.shorten(purpose, most * DAY)
            for usage, data, time in tasks.undated():
                least = min((days.get(purpose, inf) for purpose in purposes_in(data)), default=inf)
                tasks.keep_until(usage, time + least * DAY)
        self._applied = days


def _check_place(place: str) -> None:
    if not place.strip():
        raise InvalidInputError(Text("The place is empty. | Say where the data are saved."))
    if (size := len(place.encode())) > MAX_PLACE_BYTES:
        raise InvalidInputError(
            "The place has {size:,} bytes, and the limit is {most:,}. | Shorten it.", size, MAX_PLACE_BYTES
        )


def _within_limit(ids: Sequence[str]) -> Iterable[str]:
    if len(ids) > MAX_IDS:
        raise LimitError("That is more than {most:,} ids. | Give them in several calls.", MAX_IDS)
    return dict.fromkeys(each.strip().lower() for each in ids)
