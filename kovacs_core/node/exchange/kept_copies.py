"""The owner's copy of what it sent in a usage."""

import asyncio
import contextlib
from collections.abc import Callable, Iterator, Sequence

from kovacs_core.model.notice import Gravity, Notice, Topic
from kovacs_core.model.usage import Outcome, Role, Usage
from kovacs_core.node.runtime.service import Noticing, Working
from kovacs_core.node.runtime.tasks import Tasks
from kovacs_core.plugin.wording import Text
from kovacs_core.profile.settings import RightsSettings
from kovacs_core.store.budget import DAY
from kovacs_core.store.database import StoreError
from kovacs_core.store.store import Store
from kovacs_core.system.clock import Clock

_PAUSE_SECONDS = 0.05
_RETRY_SECONDS = 5
MAX_DELAYED_BYTES = 64 << 20
_LOSS_SHOWN_DAYS = 7


class KeptCopies(Noticing, Working):
    def __init__(self, settings: RightsSettings, store: Store, tasks: Tasks, clock: Clock) -> None:
        self._settings = settings
        self._store = store
        self._tasks = tasks
        self._clock = clock
        self._unsaved: dict[str, Sequence[bytes]] = {}
        self._delayed: dict[str, Sequence[bytes]] = {}
        """Those that the disk did not take. One that did not fit in memory either is empty."""

    def start(self, background: Tasks) -> None:
        background.repeat(self.save_delayed, _RETRY_SECONDS)

    def is_wanted(self, size: int) -> bool:
        return self._settings.copy_bytes > 0 and size <= self._settings.copy_bytes

    @contextlib.contextmanager
    def keeping(
        self, usage: str, data: Sequence[bytes], save: Callable[[str, Sequence[bytes]], None]
    ) -> Iterator[None]:
        """It can be read at once, and is saved shortly after the block. Before the close, the write would show."""
        if data:
            self._unsaved[usage] = data
        try:
            yield
        finally:
            if data:
                self._tasks.spawn(self._save(usage, data, save))

    def get(self, usage: str) -> Sequence[bytes]:
        """Empty if none was kept. Blocks."""
        return self._unsaved.get(usage) or self._delayed.get(usage) or self._store.copies.get(usage)

    def why_none(self, usage: Usage) -> str:
        """Blocks."""
        if usage.role is Role.CONSUMER:
            return Text("Only the owner's node keeps one.")
        if usage.outcome in (Outcome.REFUSED, Outcome.ABORTED):
            return Text("No data were handed over in that usage.")
        if usage.id in (*self._delayed, *self._store.copies.unsaved()):
            return Text("The disk was too full for it.")
        return Text("The data were too large, the disk was full, or copies were not kept then.")

    def notices(self) -> Iterator[Notice]:
        delayed = self._delayed.copy()
        in_memory = {usage for usage, data in delayed.items() if data}
        if in_memory:
            text = Text(
                "Copies of what you sent that the disk has no room for: {count}. They are lost if the node stops. "
                "| Free some space.",
                len(in_memory),
            )
            yield Notice(Topic.COPIES, "delayed", text, Gravity.PROBLEM)
        if lost := {*delayed, *self._store.copies.unsaved(self._clock.now() - _LOSS_SHOWN_DAYS * DAY)} - in_memory:
            text = Text("Copies of what you sent that a full disk has cost lately: {count}.", len(lost))
            yield Notice(Topic.COPIES, "lost", text, Gravity.ATTENTION)
        if self._settings.copy_bytes and self._is_full():
            text = Text(
                "No more copies of what you send are kept. $ Raise rights.all_copies_bytes, or erase old usages."
            )
            yield Notice(Topic.COPIES, "full", text)

    async def save_delayed(self) -> None:
        for usage, data in list(self._delayed.items()):
            with contextlib.suppress(StoreError):
                await asyncio.to_thread(self._store.copies.mark_unsaved, usage)
                await asyncio.to_thread(self._store.copies.put, usage, data)
                del self._delayed[usage]

    def _is_full(self) -> bool:
        # No old copy gives way to a new one: it may be the one that a complaint needs.
        return self._store.copies.total_bytes() >= self._settings.all_copies_bytes

    async def _save(self, usage: str, data: Sequence[bytes], save: Callable[[str, Sequence[bytes]], None]) -> None:
        try:
            await asyncio.sleep(_PAUSE_SECONDS)
            if not await asyncio.to_thread(self._is_full):
                await asyncio.to_thread(save, usage, data)
        except StoreError:
            if await asyncio.to_thread(self._store.journal.get, usage):  # A decoy has none.
                size = sum(len(datum) for each in (data, *self._delayed.values()) for datum in each)
                self._delayed[usage] = data if size <= MAX_DELAYED_BYTES else ()
                await asyncio.to_thread(self._store.copies.mark_unsaved, usage)
        finally:
            self._unsaved.pop(usage, None)
