"""Reading the log of usages, and following it live. Every method but `follow` blocks."""

import asyncio
from collections.abc import AsyncGenerator, Iterator, Mapping, Sequence
from datetime import UTC, datetime
from functools import partial

from kovacs_core.model.dataset import Dataset
from kovacs_core.model.notice import Gravity, Notice, Topic
from kovacs_core.model.usage import Outcome, Role, Summary, Usage, UsageFilter
from kovacs_core.node.runtime.naming import person, titles
from kovacs_core.node.runtime.service import Noticing
from kovacs_core.plugin.wording import Text
from kovacs_core.store.budget import DAY
from kovacs_core.store.log import Position as Position
from kovacs_core.store.store import Store
from kovacs_core.store.summary import count_since, summarize
from kovacs_core.system.clock import Clock

_BATCH = 200
_NEWEST = 200
_RECEIPT_DAYS = 30
_USED = UsageFilter(delivered=True)
_BROKEN_OFF = UsageFilter(outcome=Outcome.ABORTED)


class UsageLog(Noticing):
    def __init__(self, store: Store, datasets: Mapping[str, Dataset], clock: Clock) -> None:
        self._clock = clock
        self._store = store
        self.datasets = datasets
        self.page, self.all = partial(store.log.page, datasets=datasets), partial(store.log.all, datasets=datasets)
        self.get, self.count = store.log.get, partial(store.log.count, datasets=datasets)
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
        since = datetime.fromtimestamp(self._clock.now() - _RECEIPT_DAYS * DAY, UTC)
        since = since.replace(minute=0, second=0, microsecond=0)  # Else the notice would change at each look.
        if n := count_since(store.database, Outcome.UNACKNOWLEDGED, since.timestamp() * 1000):
            text = Text("Exchanges in which your data may have left without a receipt: {n}.", n)
            yield Notice(Topic.NO_RECEIPT, "", text, Gravity.ATTENTION, since.isoformat())
        with store.database.lock:  # A message makes its usage unread again, and is news of its own.
            unread = store.log.unread(_USED, _NEWEST) + store.log.unread(_BROKEN_OFF, _NEWEST)
            talked_of = {each.usage for each in store.messages.waiting_for_user()}
        yield from (self._news(usage) for usage in unread if usage.role is Role.OWNER and usage.id not in talked_of)

    def _news(self, usage: Usage) -> Notice:
        who, data = person(usage.counterpart_name, usage.counterpart), titles(usage.data, self.datasets)
        if usage.outcome is Outcome.ABORTED:
            topic, text = Topic.BROKEN_OFF, Text("{who} asked for {data}, and the exchange broke off", who, data)
        else:
            topic, text = Topic.USAGE, Text("{who} used {data}", who, data)
        return Notice(topic, usage.id, text, Gravity.NEWS, usage.id, headline=text)

    async def follow(self, wanted: UsageFilter, cursor: int) -> AsyncGenerator[tuple[int, Usage | str], None]:
        """Reads from the store, so a slow watcher costs no memory and misses no usage."""
        changed = asyncio.Event()
        self._watchers.add(changed)
        try:
            while True:
                changed.clear()
                newest = await asyncio.to_thread(self.revision)
                changes = await asyncio.to_thread(self._store.log.changes, wanted, cursor, _BATCH, self.datasets)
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
