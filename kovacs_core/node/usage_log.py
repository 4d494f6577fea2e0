"""Reading the log of usages, and following it live. Every method but `follow` blocks."""

import asyncio
from collections.abc import AsyncGenerator, Sequence

from kovacs_core.model.usage import Summary, Usage, UsageFilter
from kovacs_core.store.store import Store
from kovacs_core.store.summary import summarize

_BATCH = 200


class UsageLog:
    def __init__(self, store: Store) -> None:
        self._store = store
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
