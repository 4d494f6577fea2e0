"""The owner's copy of what it sent in a usage."""

import asyncio
import contextlib
from collections.abc import Callable, Iterator, Sequence

from kovacs_core.model.notice import Notice, Topic
from kovacs_core.node.runtime.service import Noticing
from kovacs_core.node.runtime.tasks import Tasks
from kovacs_core.plugin.wording import Text
from kovacs_core.profile.settings import RightsSettings
from kovacs_core.store.store import Store

_PAUSE_SECONDS = 0.05


class KeptCopies(Noticing):
    def __init__(self, settings: RightsSettings, store: Store, tasks: Tasks) -> None:
        self._settings = settings
        self._store = store
        self._tasks = tasks
        self._unsaved: dict[str, Sequence[bytes]] = {}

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
        return self._unsaved.get(usage) or self._store.copies.get(usage)

    def notices(self) -> Iterator[Notice]:
        if self._settings.copy_bytes and self._is_full():
            text = Text(
                "No more copies of what you send are kept. $ Raise rights.all_copies_bytes, or erase old usages."
            )
            yield Notice(Topic.COPIES, "", text)

    def _is_full(self) -> bool:
        # No old copy gives way to a new one: it may be the one that a complaint needs.
        return self._store.copies.total_bytes() >= self._settings.all_copies_bytes

    async def _save(self, usage: str, data: Sequence[bytes], save: Callable[[str, Sequence[bytes]], None]) -> None:
        try:
            await asyncio.sleep(_PAUSE_SECONDS)
            if not await asyncio.to_thread(self._is_full):
                await asyncio.to_thread(save, usage, data)
        finally:
            self._unsaved.pop(usage, None)
