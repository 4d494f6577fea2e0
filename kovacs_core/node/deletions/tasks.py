"""Tasks to delete rows from files that the node does not keep. Methods block."""

import asyncio
import contextlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from math import inf

from kovacs_core.model.access import Token
from kovacs_core.model.deletion import DeletionTask
from kovacs_core.model.notice import Gravity, Notice, Topic
from kovacs_core.model.stated import purposes_in
from kovacs_core.node.exchange.spool import Spool
from kovacs_core.node.in_force import InForce
from kovacs_core.node.runtime.service import Noticing, Working
from kovacs_core.node.runtime.tasks import Tasks
from kovacs_core.node.tokens import as_allowed
from kovacs_core.plugin.errors import InvalidInputError, LimitError, NotFoundError, RefusedError
from kovacs_core.plugin.wording import Text
from kovacs_core.protocol.purpose import Purpose
from kovacs_core.store.budget import DAY
from kovacs_core.store.database import StoreError
from kovacs_core.store.store import Store
from kovacs_core.system.clock import Clock

MAX_PLACES = 50
MAX_PLACE_BYTES = 4096
MAX_IDS = 100_000


@dataclass(eq=False, repr=False)
class DeletionTasks(Noticing, Working):
    _in_force: InForce
    _store: Store
    _spool: Spool
    _scrub: Callable[[], None]
    _clock: Clock

    def __post_init__(self) -> None:
        self._applied: dict[str, int] = {}
        """The purposes' `keep_days` that the store is known to keep to."""

    def start(self, background: Tasks) -> None:
        async def apply() -> float:
            await asyncio.to_thread(self._apply_keep_days)
            return inf

        background.repeat_when_due(apply, self._store.database)

    def all(self) -> list[DeletionTask]:
        with contextlib.suppress(StoreError):  # On a full disk, show what is known.
            self._apply_keep_days()
        return self._store.deletion_tasks.all(self._clock.now())

    def finish(self, ids: Sequence[str]) -> int:
        """Return how many of them were open."""
        wanted = set(_within_limit(ids))
        tasks, now = self._store.deletion_tasks, self._clock.now()
        with self._store.transaction():
            usages = [tasks.finish(each, now) for each in sorted(wanted & tasks.ids(now))]
        self.clear_away(filter(None, usages))
        return len(usages)

    def clear_away(self, usages: Iterable[str]) -> None:
        """After a transaction that has deleted their data. If a crash comes first, the next start does it."""
        for usage in usages:
            if not self._store.deliveries.needs_ciphertext(usage, self._clock.now()):
                self._spool.remove(usage)
        self._scrub()

    def note_place(self, usages: Sequence[str], place: str, token: Token | None = None) -> None:
        """It is noted for every usage that allows it, also if others cause an error."""
        _check_place(place)
        tasks = self._store.deletion_tasks
        unknown, full = [], []
        with self._store.transaction():
            for given in _within_limit(usages):
                usage, data, tool = tasks.delivered(given) or ("", (), "")
                if not (usage and _could_ask(token, data, tool)):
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


def _could_ask(token: Token | None, data: tuple[str, ...], tool: str) -> bool:
    """To a token with limits, any other usage looks like one that does not exist."""
    try:
        return as_allowed(token, Purpose(data, "", tool), "").tool == tool
    except RefusedError:
        return False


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
