"""Reading the log of usages, and following it live. Every method but `follow` blocks."""

import asyncio
from collections.abc import AsyncGenerator, Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from itertools import islice

from kovacs_core.language.log_words import period_words, sum_headline
from kovacs_core.model.keeping import KeepingState, judged
from kovacs_core.model.notice import Gravity, Notice, Topic
from kovacs_core.model.stated import Titles, contribution_in
from kovacs_core.model.usage import Outcome, Role, Summary, Usage, UsageFilter
from kovacs_core.node.in_force import InForce
from kovacs_core.node.log_titles import LogTitles
from kovacs_core.node.runtime.naming import person, titles
from kovacs_core.node.runtime.service import Noticing
from kovacs_core.plugin.text import printable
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


def _judged(usage: Usage, keep_days: int | None, now: datetime, *, was_restored: bool) -> Usage:
    # A masked figure that no report keeps leads to no task, so no word of its deletion is to be expected.
    if usage.keeping is None or (usage.statistic and usage.keeping.state == KeepingState.NO_REPORT):
        return usage
    allowed_until = usage.time + timedelta(days=keep_days) if keep_days else None
    return replace(usage, keeping=judged(usage.keeping, allowed_until, now, was_restored=was_restored))


class UsageLog(Noticing):
    def __init__(self, store: Store, in_force: InForce, clock: Clock) -> None:
        self._clock = clock
        self._store = store
        self.datasets = in_force.running.datasets
        self.titles = LogTitles(store.profile_versions, in_force)
        self.revision, self.totals, self.unread = store.log.revision, store.log.totals, store.unread.all
        self._watchers: set[asyncio.Event] = set()
        loop = asyncio.get_running_loop()
        store.database.on_commit = lambda: self._watchers and loop.call_soon_threadsafe(self._wake)

    def get(self, id_or_start: str) -> Usage:
        return self._completed([self._store.log.get(id_or_start)])[0]

    def page(self, wanted: UsageFilter, limit: int, before: Position | None = None) -> list[tuple[Position, Usage]]:
        rows = self._store.log.page(wanted, limit, before, self._titles_for(wanted))
        return list(zip((place for place, _ in rows), self._completed([usage for _, usage in rows]), strict=True))

    def all(self, wanted: UsageFilter) -> Iterator[Usage]:
        usages = self._store.log.all(wanted, self._titles_for(wanted))
        while batch := list(islice(usages, _BATCH)):
            yield from self._completed(batch)

    def count(self, wanted: UsageFilter) -> int:
        return self._store.log.count(wanted, self._titles_for(wanted))

    def _changes(self, wanted: UsageFilter, cursor: int) -> list[tuple[int, Usage | str]]:
        changes = self._store.log.changes(wanted, cursor, _BATCH, self._titles_for(wanted))
        titled = iter(self._completed([each for _, each in changes if isinstance(each, Usage)]))
        return [(number, each if isinstance(each, str) else next(titled)) for number, each in changes]

    def _completed(self, usages: Sequence[Usage]) -> list[Usage]:
        """With what the profile and today's date add to the store's rows."""
        usages = self.titles.given_to(usages)
        if not (dated := [each for each in usages if each.keeping and (each.purposes or each.keeping.due)]):
            return usages
        days, restored = self.titles.keep_days(dated), self._store.keeping.restored([each.id for each in dated])
        now = datetime.fromtimestamp(self._clock.now(), UTC)
        return [_judged(each, days.get(each.id), now, was_restored=each.id in restored) for each in usages]

    def _titles_for(self, wanted: UsageFilter) -> list[Titles]:
        return self.titles.ever() if wanted.search or wanted.statistic else []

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
        new = [usage for usage in unread if usage.role is Role.OWNER and usage.id not in talked_of]
        yield from map(self._news, self.titles.given_to(new))

    def _news(self, usage: Usage) -> Notice:
        who, data = person(usage.counterpart_name, usage.counterpart), titles(usage.data, self.datasets)
        text: str
        if usage.outcome is Outcome.ABORTED:
            topic, text = Topic.BROKEN_OFF, Text("{who} asked for {data}, and the exchange broke off", who, data)
        elif contribution := contribution_in(usage.data):
            today = datetime.fromtimestamp(self._clock.now()).astimezone().date()
            # Only the company's titles, and never a name that the consumer chose.
            statistic = printable(usage.statistic_title) or Text("a statistic")
            period = period_words(contribution.period, today)
            topic, text = Topic.USAGE, sum_headline(usage.role, usage.outcome, who, statistic, period)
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
                changes = await asyncio.to_thread(self._changes, wanted, cursor)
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
