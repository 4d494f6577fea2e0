"""When notifications are shown. Each piece of news is shown once, also across restarts."""

import asyncio
import json
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime, timedelta

from kovacs_core.common.operating_system import system
from kovacs_core.language.translator import Translator, languages, translator
from kovacs_core.model.notifications import NotificationMode, Notifications
from kovacs_core.node.notifications.desktop import Desktop
from kovacs_core.node.notifications.news import Item, News, Topic, digest, headline
from kovacs_core.node.runtime.service import Working
from kovacs_core.node.runtime.tasks import Tasks
from kovacs_core.plugin.wording import Text
from kovacs_core.store.store import Store
from kovacs_core.system.clock import Clock

_FACT = "notifications"
DAILY_HOUR = 9
MAX_SEPARATE = 3
PAUSE_SECONDS = 5
"""Between two looks at the store, so that a burst of requests gives few notifications."""
_IDLE_SECONDS = 60
"""Some news comes with the passing of time, and not with a change in the store."""
_RETRY_SECONDS = 120


def _day(now: float) -> str:
    """A day begins when its notification is due."""
    return str((datetime.fromtimestamp(now).astimezone() - timedelta(hours=DAILY_HOUR)).date())


class Notifier(Working):
    def __init__(self, store: Store, news: News, desktop: Desktop, tasks: Tasks, clock: Clock) -> None:
        self._clock = clock
        self._store = store
        self._news = news
        self._desktop = desktop
        self._tasks = tasks
        stored = json.loads(store.facts.get(_FACT) or "{}")
        self._settings = Notifications(NotificationMode(stored.get("mode", "now")), stored.get("language", ""))
        self._shown: set[str] = set(stored.get("shown", ()))
        self._day: str = stored.get("day", "")
        self._seen_changes = -1
        self._not_before = self._next_look = 0.0
        self._turn = asyncio.Lock()

    def start(self, background: Tasks) -> None:
        if self._desktop.exists():
            background.repeat(self.step, 1)

    @property
    def settings(self) -> Notifications:
        if self._settings.mode is not NotificationMode.OFF and not self._desktop.exists():
            return replace(
                self._settings, problem=Text("This node runs outside a desktop, so it can show no notification.")
            )
        return self._settings

    async def change(self, mode: NotificationMode | None, language: str) -> None:
        async with self._turn:
            if language := language.strip().lower():
                await asyncio.to_thread(translator, language)
            if mode is NotificationMode.DAILY and self._settings.mode is not mode:
                self._day = _day(self._clock.now())
            self._settings = Notifications(mode or self._settings.mode, language or self._settings.language)
            self._not_before = 0
            await self._save()

    async def step(self) -> None:
        changes, now = self._store.database.changes, self._clock.monotonic()
        if now < self._not_before or (changes == self._seen_changes and now < self._next_look):
            return
        self._seen_changes, self._not_before, self._next_look = changes, now + PAUSE_SECONDS, now + _IDLE_SECONDS
        await self.look(self._clock.now())

    async def look(self, now: float) -> None:
        async with self._turn:
            mode = self._settings.mode
            if mode is NotificationMode.OFF or (mode is NotificationMode.DAILY and self._day == _day(now)):
                return
            current = {f"{item.topic} {item.key}": item for item in await asyncio.to_thread(self._news.current)}
            before = set(self._shown), self._day
            self._shown &= current.keys()
            new = [key for key in current if key not in self._shown]
            gathered = mode is NotificationMode.DAILY or len(new) > MAX_SEPARATE
            for keys in filter(None, [new] if gathered else [[key] for key in new]):
                if not await self._show([current[key] for key in keys], gathered):
                    break
                self._shown.update(keys)
            else:
                self._day = _day(now)
            if (self._shown, self._day) != before:
                await self._save()

    async def _show(self, items: Sequence[Item], gathered: bool) -> bool:
        words = await asyncio.to_thread(self._translator)
        _ = words.text
        buttons: dict[str, Callable[[], object]] = {}
        if erased := [item.usage for item in items if item.topic is Topic.ERASURE]:
            label = _("Keep this usage") if len(erased) == 1 else _("Keep these usages")
            buttons[label] = lambda: self._tasks.spawn(asyncio.to_thread(self._keep, erased))
        if gathered:
            shown = await self._desktop.show(_("News from Kovacs"), digest(items, words), buttons)
        else:
            shown = await self._desktop.show(headline(items[0], words), _("Open Kovacs to see more."), buttons)
        problem = "" if shown else Text("Your desktop did not take the last notification. Kovacs tries again.")
        self._settings = replace(self._settings, problem=problem)
        if not shown:
            self._not_before = self._clock.monotonic() + _RETRY_SECONDS
        return shown

    def _keep(self, usages: Sequence[str]) -> None:
        for usage in usages:
            self._store.erasures.set_hold(usage, True)

    def _translator(self) -> Translator:
        language = self._settings.language or system.language()
        return translator(language if language in languages() else "en")

    async def _save(self) -> None:
        settings = {"version": 1, "mode": self._settings.mode, "language": self._settings.language}
        content = json.dumps(settings | {"shown": sorted(self._shown), "day": self._day})
        await asyncio.to_thread(self._store.facts.put, _FACT, content.encode())
