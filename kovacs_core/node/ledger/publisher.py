"""Moving entries from the outbox to the ledger."""

import asyncio
from collections.abc import Awaitable, Callable, Collection, Sequence
from dataclasses import replace
from typing import Any

from kovacs_core.node.plugins.enabled import Plugins
from kovacs_core.node.runtime.diagnostics import log
from kovacs_core.plugin.chatter import Delay
from kovacs_core.plugin.errors import KovacsError
from kovacs_core.plugin.ledger import Ledger, Submission
from kovacs_core.plugin.wording import Text
from kovacs_core.store.outbox import QueuedEntry
from kovacs_core.store.store import Store
from kovacs_core.system.clock import Clock

BATCH = 500
RESUBMIT_SECONDS = 20
"""A server may forget what it accepted, so a carrier is offered again until a block holds it."""
FIRST_RETRY_SECONDS = 0.5
"""After a carrier was put off. It doubles each time, up to `RESUBMIT_SECONDS`."""
OVERDUE_SECONDS = 60


class Publisher:
    def __init__(self, store: Store, plugins: Plugins, clock: Clock) -> None:
        self._clock = clock
        self._store = store
        self._plugins = plugins
        self.problem: KovacsError | None = None
        """Why the last batch got no new carriers. It is raised later, so that existing carriers are still submitted."""
        self.holdup = ""
        """Why entries of the last batch may get into no block."""
        self._retries: dict[str, float] = {}

    def delay(self) -> Delay:
        delays = [Delay()]
        for name, strategy in self._plugins.chatter.items():
            # Publishing the entry matters more than hiding its time.
            with self._plugins.guard(name, Text("choose an entry's wait")):
                delays.append(strategy.delay())
        return Delay(
            max(delay.seconds for delay in delays),
            max(delay.other_entries for delay in delays),
            max(delay.at_most_seconds for delay in delays),
        )

    async def reschedule(self) -> list[str]:
        """Draw new waits where several entries would otherwise leave together, which would link them.

        Call it when the follower is at the tip, so that only what the chain really lacks counts as dropped.
        """
        if usages := await asyncio.to_thread(self._unscheduled):
            await asyncio.to_thread(self._queue, {usage: self.delay() for usage in usages})
        return usages

    async def submit(self, ledger: Ledger[Any], due: Sequence[QueuedEntry]) -> dict[str, Submission]:
        self.problem = None
        ready = [waiting for waiting in due if waiting.carrier is not None]
        renewed = await self._carriers(ledger.renew, ready, [waiting.carrier or b"" for waiting in ready])
        ready = renewed + ready[len(renewed) :]
        # Keep a failed renewal as a holdup. Renewals are rare, so as a ledger error it would flicker on and off.
        self.holdup, self.problem = str(self.problem or ""), None
        bare = [waiting for waiting in due if waiting.carrier is None]
        ready += await self._carriers(ledger.prepare, bare, [waiting.payload for waiting in bare])
        if not ready:
            return {}
        answers = await ledger.submit([waiting.carrier or b"" for waiting in ready])
        self.holdup = self.holdup or ledger.holdup()
        await asyncio.to_thread(self._record, ready, answers)
        return {waiting.usage: answer for waiting, answer in zip(ready, answers, strict=True)}

    async def drop_void_carriers(self, ledger: Ledger[Any], stale: Sequence[str], settled_height: int) -> bool:
        """Return whether any of these entries still has its carrier, and is in no block."""
        undecided, outbox = False, self._store.outbox
        for usage in stale:
            if (carrier := await asyncio.to_thread(outbox.carrier, usage)) is None:
                continue
            if await ledger.is_void(carrier, settled_height):
                await asyncio.to_thread(outbox.forget_carrier, usage)
            else:
                undecided = True
        return undecided

    def forget_all_but(self, waiting: Collection[str]) -> None:
        self._retries = {usage: pause for usage, pause in self._retries.items() if usage in waiting}

    async def _carriers(
        self,
        make: Callable[[Sequence[bytes]], Awaitable[Sequence[bytes]]],
        entries: Sequence[QueuedEntry],
        inputs: Sequence[bytes],
    ) -> list[QueuedEntry]:
        """The first few entries, with the carriers that `make` gives them. Those are stored before anyone sees them."""
        try:
            carriers = await make(inputs) if entries else ()
        except KovacsError as error:
            carriers, self.problem = (), error
        pairs = list(zip(entries, carriers, strict=False))
        if changed := [(waiting.usage, carrier) for waiting, carrier in pairs if carrier != waiting.carrier]:
            await asyncio.to_thread(self._store.outbox.set_carriers, changed)
        return [replace(waiting, carrier=carrier) for waiting, carrier in pairs]

    def _unscheduled(self) -> list[str]:
        outbox, now = self._store.outbox, self._clock.now()
        outbox.follow_clock(now)
        if dropped := outbox.dropped(now):
            log.warning("The chain dropped %d entries. They will be published again.", len(dropped))
        # After an outage the oldest goes at once, so that even a node that only runs briefly makes progress.
        return dropped + outbox.overdue(now - OVERDUE_SECONDS)[1:]

    def _queue(self, delays: dict[str, Delay]) -> None:
        with self._store.transaction():
            for usage, delay in delays.items():
                self._store.outbox.queue(usage, delay, self._clock.now())

    def _record(self, batch: Sequence[QueuedEntry], answers: Sequence[Submission]) -> None:
        with self._store.transaction():
            for waiting, answer in zip(batch, answers, strict=True):
                pause = self._retries.pop(waiting.usage, FIRST_RETRY_SECONDS)
                if answer is Submission.ACCEPTED:
                    self._store.outbox.mark_submitted(waiting.usage)
                    pause = RESUBMIT_SECONDS
                else:
                    self._retries[waiting.usage] = min(2 * pause, RESUBMIT_SECONDS)
                self._store.outbox.retry(waiting.usage, pause, self._clock.now())
