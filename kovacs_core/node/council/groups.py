"""The groups that the council's node has added up, and since when it remembers them all. Every method blocks."""

import hashlib
from datetime import UTC, date, datetime, timedelta

from kovacs_core.model.group import Group
from kovacs_core.model.statistic import MONTH, WEEK, Period
from kovacs_core.node.council.marks import Marks
from kovacs_core.plugin.errors import StateError
from kovacs_core.plugin.wording import Text
from kovacs_core.proto import groups_pb2 as pb
from kovacs_core.protocol.release import KeptGroup
from kovacs_core.store.database import StoreError
from kovacs_core.store.store import Store
from kovacs_core.wire.messages import message_of, value_of

VERSION = 1
_MEMORY = "memory of groups"
_EARLIEST_ZONE = timedelta(hours=14)
_PAGE_BYTES = 1 << 20


class Groups:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._marks = Marks(store.database.path.parent, "groups.mark-")

    def begin_as_first(self) -> None:
        """No node before this one has released anything."""
        self._mark(0)

    def doubt(self) -> None:
        """Another node may have released groups that this one does not know. `settle` then draws the line."""
        self._store.council.delete(_MEMORY)

    def releases_from(self, now: float) -> date | None:
        """A period that ended before this day may have a group that the node does not know. It writes nothing."""
        with self._store.database.lock:
            since_ms = self._since_ms(self._memory(), now)
        return (datetime.fromtimestamp(since_ms / 1000, UTC) + _EARLIEST_ZONE).date() if since_ms else None

    def settle(self, now: float) -> None:
        """If the node may have forgotten groups, it remembers from now on. Call it before and after `keep`.

        It also removes older marks. Only then would an older store be noticed, so no answer may leave before.
        """
        with self._store.database.lock:
            if (memory := self._memory()) is None or not self._stands(memory):
                with self._store.transaction():
                    memory = self._mark(self._since_ms(memory, now))
            try:
                self._marks.keep_only(memory.mark)
            except OSError as error:
                raise _failed(error) from None

    def keep(self, kept: KeptGroup, now: float) -> None:
        group = kept.group
        stored = pb.StoredGroup(
            version=VERSION, group=message_of(pb.Group, group), definition=kept.definition, seals=kept.seals
        )
        seals = hashlib.sha256(b"".join(kept.seals)).hexdigest()
        with self._store.transaction():
            self._store.groups.put(f"{_prefix(kept.period, group.dataset)}{seals}", stored.SerializeToString())
            self._mark(self._since_ms(self._memory(), now))

    def around(self, dataset: str, period: Period, people: frozenset[str], team: str) -> list[KeptGroup]:
        """The dataset's groups that share a day with the period, and have one of these people, or that team's name."""
        days = [period.first_day + timedelta(n) for n in range((period.last_day - period.first_day).days + 1)]
        periods = sorted({Period.around(day, per) for day in days for per in (MONTH, WEEK)})
        found = (_read(raw) for each in periods for raw in self._store.groups.items(_prefix(each, dataset)).values())
        return [
            KeptGroup(value_of(Group, each.group), each.definition, tuple(each.seals))
            for each in found
            if each.group.dataset == dataset and (each.group.team == team or not people.isdisjoint(each.group.people))
        ]

    def page(self, cursor: str, limit: int) -> tuple[tuple[Group, ...], str]:
        """The latest period first, and the cursor of the next page. Large groups make a page shorter."""
        groups: list[Group] = []
        size = 0
        for key, raw in self._store.groups.before(cursor, limit + 1).items():
            if len(groups) == limit or size > _PAGE_BYTES:
                return tuple(groups), cursor
            groups.append(value_of(Group, _read(raw).group))
            cursor, size = key, size + len(raw)
        return tuple(groups), ""

    def _memory(self) -> pb.GroupMemory | None:
        if (raw := self._store.council.get(_MEMORY)) is None:
            return None
        require_readable((memory := pb.GroupMemory.FromString(raw)).version)
        return memory

    def _stands(self, memory: pb.GroupMemory) -> bool:
        return self._marks.stands(memory.mark, memory.mark_changed_ns)

    def _since_ms(self, memory: pb.GroupMemory | None, now: float) -> int:
        if memory and self._stands(memory):
            return memory.since_ms
        return max(int(now * 1000), memory.since_ms if memory else 1)

    def _mark(self, since_ms: int) -> pb.GroupMemory:
        try:
            mark, changed_ns = self._marks.new()
        except OSError as error:
            raise _failed(error) from None
        memory = pb.GroupMemory(version=VERSION, since_ms=since_ms, mark=mark, mark_changed_ns=changed_ns)
        self._store.council.put(_MEMORY, memory.SerializeToString())
        return memory


def require_readable(version: int) -> None:
    if version > VERSION:
        raise StateError(Text("A newer Kovacs has kept the council's groups and keys. | Update this one."))


def _prefix(period: Period, dataset: str) -> str:
    return f"{period.last_day} {period.per} {dataset} "


def _read(raw: bytes) -> pb.StoredGroup:
    require_readable((stored := pb.StoredGroup.FromString(raw)).version)
    return stored


def _failed(error: OSError) -> StoreError:
    return StoreError("The store cannot be used: {error}. | Check the disk's free space.", error)
