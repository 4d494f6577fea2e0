"""The desktop's notification server."""

import asyncio
import contextlib
import os
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from kovacs_core.common.operating_system import WINDOWS

if TYPE_CHECKING:
    from desktop_notifier import DesktopNotifier

_ICON = Path(__file__).parents[2] / "dashboard/static/icon.svg"
_PATIENCE_SECONDS = 10


class Desktop:
    def __init__(self, on_click: Callable[[], None]) -> None:
        self._on_click = on_click
        self._notifier: DesktopNotifier | None = None

    @staticmethod
    def exists() -> bool:
        """A Linux server has no session bus. macOS takes notifications only from a signed application."""
        return WINDOWS or (sys.platform == "linux" and bool(os.environ.get("DBUS_SESSION_BUS_ADDRESS")))

    async def show(self, title: str, body: str, buttons: Mapping[str, Callable[[], object]]) -> bool:
        """Return whether the server took it. Servers read markup in `body`, so others' text belongs in `title`."""
        loop, dispatched = asyncio.get_running_loop(), asyncio.Event()

        def on_loop(action: Callable[[], object]) -> Callable[[], object]:
            return lambda: loop.call_soon_threadsafe(action)  # Windows calls back on a thread of its own.

        notifier = self._notifier
        with contextlib.suppress(ImportError, OSError):  # That includes a timeout.
            library = await asyncio.to_thread(__import__, "desktop_notifier")
            notifier = notifier or library.DesktopNotifier("Kovacs", library.Icon(path=_ICON))
            actions = [library.Button(label, on_pressed=on_loop(action)) for label, action in buttons.items()]
            async with asyncio.timeout(_PATIENCE_SECONDS):
                await notifier.send(
                    title, body, buttons=actions, on_dispatched=dispatched.set, on_clicked=on_loop(self._on_click)
                )
        # After a failure, connect anew: the user may have logged out and in.
        self._notifier = notifier if dispatched.is_set() else None
        return dispatched.is_set()
