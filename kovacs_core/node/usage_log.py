"""Reading the log of usages, and following it live. Every method but `follow` blocks."""

import asyncio
from collections.abc import AsyncGenerator, Iterator, Mapping, Sequence

from kovacs_core.model.dataset import Dataset
from kovacs_core.model.notice import Gravity, Notice, Topic
from kovacs_core.model.usage import Role, Summary, Usage, UsageFilter
from kovacs_core.node.runtime.naming import person, titles
from kovacs_core.node.runtime.service import Noticing
from kovacs_core.plugin.wording import Text
from kovacs_core.store.budget import DAY
from kovacs_core.store.store import Store
from kovacs_core.store.summary import count_unacknowledged, summarize
from kovacs_core.system.clock import Clock

_BATCH = 200
_NEWEST = 200
_RECEIPT_DAYS = 30


class UsageLog(Noticing):
    def __init__(self, store: Store, datasets: Mapping[str, Dataset], clock: Clock) -> None:
        self._clock = clock
        self._store = store
        self._datasets = datasets
        self.get, self.page, self.all = store.log.get, store.log.page, store.log.all
        self.revision, self.totals, self.unread = store.log.revision, store.log.totals, store.unread.all
        self._watchers: set[asyncio.Event] = set()
        loop = asyncio.get_running_loop()
        store.database.on_commit = lambda: self._watchers and loop.call_soon_threadsafe(self._wake)

    def summary(self, starts_ms: Sequence[float]) -> Summary:
        return summarize(self._store.database, starts_ms)

    def mark_read(self, id_or_start: str) -> None:
        """Without an id, every usage."""
        if id_or_start:
            self._store.unread.clear(self.get(id_or_start).id)
        else:
            self._store.unread.clear_all()

    def notices(self) -> Iterator[Notice]:
        store = self._store
        if n := count_unacknowledged(store.database, (self._clock.now() - _RECEIPT_DAYS * DAY) * 1000):
            text = Text("Exchanges in which your data may have left without a receipt: {n}.", n)
            yield Notice(Topic.NO_RECEIPT, "", text, Gravity.ATTENTION)
        with store.database.lock:  # A message makes its usage unread again, and is news of its own.
            unread, talked_of = store.log.unread(_NEWEST), {each.usage for each in store.messages.waiting_for_user()}
        for usage in unread:
            if usage.role is Role.OWNER and usage.id not in talked_of:
                who = person(usage.counterpart_name, usage.counterpart)
                text = Text("{who} used {data}", who, titles(usage.data, self._datasets))
                yield Notice(Topic.USAGE, usage.id, text, Gravity.NEWS, usage.id, headline=text)

    async def follow(self, wanted: UsageFilter, cursor: int) -> AsyncGenerator[tuple[int, Usage | str], None]:
        """Reads from the store, so a slow watcher costs no memory and misses no usage."""
        changed = asyncio.Event()
        self._watchers.add(changed)
        try:
            while True:
                changed.clear()
                newest = await asyncio.to_thread(self.revision)
                changes = await asyncio.to_thread(self._store.log.changes, wanted, cursor, _BATCH)
                for cursor, usage in changes:
                    yield cursor, usage
                if len(changes) < _BATCH:
                    cursor = max(cursor, newest)
                    await changed.wait()
        finally:
            self._watchers.discard(changed)

    def _wake(self) -> None:
        for watcher in self._watchers:
            watcher.set()
