"""How many exchanges each consumer has left unfinished lately. Every method but `start` blocks."""

import asyncio
from collections.abc import Iterator
from dataclasses import dataclass

from kovacs_core.model.notice import Gravity, Notice, Topic
from kovacs_core.model.usage import UsageFilter
from kovacs_core.node.exchange.sizes import unfinished_selections
from kovacs_core.node.runtime.naming import person
from kovacs_core.node.runtime.service import Noticing, Working
from kovacs_core.node.runtime.tasks import Tasks
from kovacs_core.plugin.wording import Text, joined
from kovacs_core.store.store import Store
from kovacs_core.system.clock import Clock

_WORTH_TELLING = 3


@dataclass(frozen=True)
class BudgetService(Noticing, Working):
    limit: int
    _store: Store
    _clock: Clock

    def start(self, background: Tasks) -> None:
        forget = self._store.budgets.forget_old
        background.repeat_when_due(lambda: asyncio.to_thread(forget, self._clock.now()), self._store.database)

    def used(self) -> dict[str, int]:
        return self._store.budgets.used(self._clock.now())

    def reset(self, consumer: str) -> None:
        self._store.budgets.reset(consumer)

    def notices(self) -> Iterator[Notice]:
        summary = Text("Someone has broken off several exchanges within a day. $ See `kovacs budget list`.")
        for consumer, used in self._store.budgets.broken_off(self._clock.now()).items():
            if used >= _WORTH_TELLING:
                text: str = Text("{who} broke off {n} exchanges within a day.", self._who(consumer), used)
                logged = self._store.log.count(UsageFilter(counterpart=consumer, unfinished=True))
                if logged < used:  # An erasure refunds no attempt, and a decoy leaves no usage.
                    text = joined([text, Text("Your log holds {n} of them.", logged)])
                yield Notice(Topic.BROKEN_OFF, consumer, text, Gravity.ATTENTION, consumer, summary)
        summary = Text("Someone may know the rough size of rows that they did not get. $ See `kovacs log list`.")
        for consumer in unfinished_selections(self._store.budgets, self._clock.now()):
            text = Text("{who} asked for your rows and got none, but may know their rough size.", self._who(consumer))
            yield Notice(Topic.BROKEN_OFF, f"{consumer} size", text, Gravity.ATTENTION, consumer, summary)

    def _who(self, consumer: str) -> str:
        latest = self._store.log.page(UsageFilter(counterpart=consumer), 1)
        return person(latest[0][1].counterpart_name if latest else "", consumer)
