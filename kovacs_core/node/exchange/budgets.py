"""How many exchanges each consumer has left unfinished lately. Every method but `start` blocks."""

import asyncio
from dataclasses import dataclass

from kovacs_core.node.runtime.service import Working
from kovacs_core.node.runtime.tasks import Tasks
from kovacs_core.store.store import Store
from kovacs_core.system.clock import Clock


@dataclass(frozen=True)
class BudgetService(Working):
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
