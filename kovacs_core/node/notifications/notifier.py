"""When notifications are shown. Each piece of news is shown once, also across restarts."""

import asyncio
import json
import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from kovacs_core.common.operating_system import system
from kovacs_core.language.translator import Translator, languages, translator
from kovacs_core.model.notice import Notice, Topic
from kovacs_core.model.notifications import NotificationMode, Notifications
from kovacs_core.node.membership import Membership
from kovacs_core.node.notifications.desktop import Desktop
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
_RETRY_SECONDS = 120
_KEYS_OF_0_2 = {
    "company Your company has signed differ": "company fork",
    "company Colleagues whose profile is si": "company other key",
    "company A new profile from your compan": "company refused",
}
"""That release stored the first words of a warning that it had shown."""
_LABELS: dict[str, str] = {
    Topic.USAGE: Text("Usages of your data"),
    Topic.BROKEN_OFF: Text("Exchanges that broke off"),
    Topic.APPROVAL: Text("Requests that wait for you"),
    Topic.QUESTION: Text("Questions"),
    Topic.OBJECTION: Text("Objections"),
    Topic.ANSWER: Text("Answers"),
    Topic.ERASURE: Text("Usages that are to be erased"),
    Topic.ENTRY: Text("Missing or altered entries"),
    Topic.WAITING: Text("Waiting requests that ended without data"),
    Topic.REPORT: Text("News about your reports"),
    Topic.DELETION: Text("Reminders to delete data"),
    Topic.CREDENTIAL: Text("Credentials to renew"),
    Topic.COMPANY: Text("News about your company's profile"),
    Topic.COUNCIL: Text("News about the works council"),
}


def _day(now: float) -> str:
    """A day begins when its notification is due."""
    return str((datetime.fromtimestamp(now).astimezone() - timedelta(hours=DAILY_HOUR)).date())


def _digest(notices: Sequence[Notice], words: Translator) -> str:
    """A line for each topic, with no names."""
    counts = Counter(each.topic for each in notices)
    return "\n".join(f"{words.message(label)}: {words.number(counts[t])}" for t, label in _LABELS.items() if counts[t])


@dataclass(eq=False, repr=False)
class Notifier(Working):
    _store: Store
    _notices: Callable[[], list[Notice]]
    _membership: Membership
    _desktop: Desktop
    _tasks: Tasks
    _clock: Clock

    def __post_init__(self) -> None:
        self._saved = self._store.facts.get(_FACT)
        stored = json.loads(self._saved or "{}")
        self._settings = Notifications(NotificationMode(stored.get("mode", "now")), stored.get("language", ""))
        self._shown: set[str] = {_KEYS_OF_0_2.get(key, key) for key in stored.get("shown", ())}
        self._day: str = stored.get("day", "")
        self._looked_at: object = None
        """How things stood at the last look."""
        self._not_before = 0.0
        self._turn = asyncio.Lock()

    def start(self, background: Tasks) -> None:
        if self._desktop.exists():
            background.repeat(self.step, 1)

    @property
    def settings(self) -> Notifications:
        if self._settings.mode is not NotificationMode.OFF and not self._desktop.exists():
            problem = Text("This node runs outside a desktop, so it can show no notification.")
            return replace(self._settings, problem=problem)
        return self._settings

    async def change(self, mode: NotificationMode | None, language: str) -> None:
        async with self._turn:
            if language := language.strip().lower():
                await asyncio.to_thread(translator, language)
            turns_daily = mode is NotificationMode.DAILY and self._settings.mode is not mode
            day = _day(self._clock.now()) if turns_daily else self._day
            settings = Notifications(mode or self._settings.mode, language or self._settings.language)
            await self._save(settings, day)
            self._settings, self._day, self._not_before = settings, day, 0

    async def step(self) -> None:
        """Look after a change, and at each full hour, since some news come with the passing of time."""
        state = self._store.database.changes, self._membership.alarms, time.localtime(self._clock.now())[:4]
        if self._clock.monotonic() >= self._not_before and state != self._looked_at:
            self._not_before = self._clock.monotonic() + PAUSE_SECONDS
            is_done = await self.look()
            self._looked_at = state if is_done else None

    async def look(self) -> bool:
        """Return False if the desktop did not take a notification."""
        async with self._turn:
            mode, day, is_done = self._settings.mode, _day(self._clock.now()), True
            if mode is NotificationMode.NOW or (mode is NotificationMode.DAILY and self._day != day):
                is_done = await self._show_what_is_new()
                self._day = day if is_done else self._day
            await self._save(self._settings, self._day)
            return is_done

    async def _show_what_is_new(self) -> bool:
        current = {f"{each.topic} {each.key}": each for each in await asyncio.to_thread(self._notices) if each.headline}
        self._shown &= current.keys()
        new = [key for key in current if key not in self._shown]
        gathered = self._settings.mode is NotificationMode.DAILY or len(new) > MAX_SEPARATE
        for keys in filter(None, [new] if gathered else [[key] for key in new]):
            if not await self._show([current[key] for key in keys], gathered):
                return False
            self._shown.update(keys)
        return True

    async def _show(self, notices: Sequence[Notice], gathered: bool) -> bool:
        words = await asyncio.to_thread(self._translator)
        _ = words.text
        buttons: dict[str, Callable[[], object]] = {}
        if erased := [each.about for each in notices if each.topic == Topic.ERASURE]:
            label = _("Keep this usage") if len(erased) == 1 else _("Keep these usages")
            buttons[label] = lambda: self._tasks.spawn(asyncio.to_thread(self._keep, erased))
        if gathered:
            shown = await self._desktop.show(_("News from Kovacs"), _digest(notices, words), buttons)
        else:
            shown = await self._desktop.show(words.message(notices[0].headline), _("Open Kovacs to see more."), buttons)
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

    async def _save(self, settings: Notifications, day: str) -> None:
        stored = {"version": 1, "mode": settings.mode, "language": settings.language}
        if (content := json.dumps(stored | {"shown": sorted(self._shown), "day": day}).encode()) != self._saved:
            await asyncio.to_thread(self._store.facts.put, _FACT, content)
            self._saved = content
