"""The one loop that talks to the ledger: read to the tip, then publish.

It calls the server on a fixed beat, and when an entry's wait is over. An exchange causes no call, and does not shift
the beat, or the server could tell when it happened, and that it was no decoy.
"""

import asyncio
from collections.abc import Iterator
from math import inf

from kovacs_core.model.notice import Gravity, Notice, Topic
from kovacs_core.model.rights import LedgerReport
from kovacs_core.node.ledger.follower import Follower
from kovacs_core.node.ledger.publisher import BATCH, Publisher
from kovacs_core.node.ledger.stuck import StuckEntries, UnconfirmedEntries
from kovacs_core.node.plugins.enabled import Plugins
from kovacs_core.node.runtime.diagnostics import log, log_failure
from kovacs_core.node.runtime.service import Noticing, Working
from kovacs_core.node.runtime.tasks import Tasks, until_next_beat, wait_for_event
from kovacs_core.plugin.errors import KovacsError
from kovacs_core.plugin.ledger import Submission
from kovacs_core.plugin.wording import Text
from kovacs_core.profile.settings import LedgerSettings
from kovacs_core.store.budget import DAY
from kovacs_core.store.store import JUST_RESTORED, Store
from kovacs_core.system.clock import Clock

_MAX_BACKOFF_SECONDS = 5
_TIMER_SLACK_SECONDS = 0.002
"""A timer may fire this much early, and would then find nothing due."""


class LedgerLoop(Noticing, Working):
    def __init__(
        self, settings: LedgerSettings, store: Store, plugins: Plugins, publisher: Publisher, clock: Clock
    ) -> None:
        self._clock = clock
        self.follower = Follower(settings, store, plugins, clock)
        self.error = ""
        self.last_error = ""
        self.read_until = 0.0
        """Every block from before this time has been read."""
        self._poll = settings.poll_seconds
        self._store = store
        self._publisher = publisher
        self._stuck = StuckEntries(clock)
        self._unconfirmed = UnconfirmedEntries(clock)
        self._woken = asyncio.Event()
        self._read_now = False
        self._to_settle = 0
        """A stale carrier can be judged once the block at this height is confirmed."""
        self._looked = 0.0
        """When the outbox was last asked for what is due."""
        self._turn = asyncio.Lock()
        self._idle_at: int | None = None
        """The store's count of changes when there was nothing to publish."""

    def wake(self) -> None:
        """An entry was queued."""
        self._woken.set()

    def backlog(self) -> int:
        """How many of our entries are in no block yet. Blocks."""
        return self._store.outbox.backlog()

    def notices(self) -> Iterator[Notice]:
        if self.error:
            text = Text("The ledger cannot be used. New entries wait on this computer.")
            yield Notice(Topic.LEDGER, "error", text, Gravity.ATTENTION)
        holdups = {"lag": self.follower.holdup(), "stuck": self._stuck.text, "unconfirmed": self._unconfirmed.text}
        for key, holdup in holdups.items():
            if holdup and not self.error:
                yield Notice(Topic.LEDGER, key, holdup, Gravity.PROBLEM)
        if dropped := self._store.outbox.dropped_since(self._clock.now() - 7 * DAY):
            text = Text(
                "In the last 7 days the chain dropped {dropped} of your entries. They are published again.", dropped
            )
            yield Notice(Topic.LEDGER, "dropped", text)

    def start(self, background: Tasks) -> None:
        background.spawn(self._run(), endless=True)

    async def _run(self) -> None:
        backoff = self._poll
        while True:
            self._read_now = False
            try:
                async with self._turn:
                    progressed = await self.step()
                if self.error:
                    log.info("The ledger works again.")
                self.error, backoff = "", self._poll
                if not progressed:
                    await self._rest()
            except Exception as error:
                self._fail(error)
                await asyncio.sleep(backoff)
                backoff = max(self._poll, min(2 * backoff, _MAX_BACKOFF_SECONDS))

    async def read_to_tip(self) -> None:
        async with self._turn:
            await self._read_to_tip()

    async def adopt(self) -> str:
        async with self._turn:
            self._to_settle = 0
            return await self.follower.adopt()

    async def verify(self) -> LedgerReport:
        """Whatever is not in place is then read again, and published again if it is gone."""
        report = await self.follower.verify()
        if findings := report.findings:
            async with self._turn:
                heights = [at for each in findings for at in (each.logged_block, each.found_block) if at is not None]
                await self.follower.rewind_to(min(heights) - 1)
            self._read_now = True
            self.wake()
        return report

    async def _rest(self) -> None:
        """Until the next beat, or until an entry is due."""
        clock = asyncio.get_running_loop().time
        beat = clock() + until_next_beat(self._poll)
        while not self._read_now:
            self._woken.clear()
            pause = beat - clock()
            if self._store.database.changes != self._idle_at:
                due = await asyncio.to_thread(self._store.outbox.next_due, self._looked)
                pause = min(beat - clock(), inf if due is None else due - self._clock.now() + _TIMER_SLACK_SECONDS)
            await wait_for_event(self._woken, pause)
            if not self._woken.is_set():
                return

    async def _read_to_tip(self) -> bool:
        began = self._clock.now()
        current = await self.follower.catch_up()
        if current and self._store.database.changes != self._idle_at:
            await self.follower.reread_if_wanted()
        if current:
            self.read_until = began
        return current

    async def step(self) -> bool:
        """Return whether there was progress, after which there may be more to do at once."""
        changes = self._store.database.changes
        current = await self._read_to_tip()
        if self._store.database.changes == self._idle_at:
            return False
        progressed = await self._publish(current)
        outbox = self._store.outbox
        waiting, included = await asyncio.to_thread(lambda: (outbox.waiting(), outbox.unconfirmed()))
        self._publisher.forget_all_but(waiting)
        patience = self.follower.ledger.patience_seconds
        self._stuck.review(waiting, self._height, patience)
        self._unconfirmed.review(included, waiting, patience * self.follower.confirmations)
        if current and not waiting and not included:
            self._idle_at = changes
        return progressed

    async def _publish(self, current: bool) -> bool:
        outbox, ledger = self._store.outbox, self.follower.ledger
        self._looked = self._clock.now()
        if await asyncio.to_thread(self._store.facts.get, JUST_RESTORED):
            # The original node may have submitted entries that are in no block yet. We must not publish them again.
            if await asyncio.to_thread(outbox.backlog):
                await ledger.advance()
                current = await self._read_to_tip()
            if not current:
                return False
            await asyncio.to_thread(self._store.facts.delete, JUST_RESTORED)
        if current:
            self._stuck.forget(await self._publisher.reschedule())
        self._looked = self._clock.now()
        if due := await asyncio.to_thread(outbox.due, self._looked, BATCH):
            await self.follower.require_same_chain()
        answers = await self._publisher.submit(ledger, due)
        self._stuck.offered((entry.usage for entry in due), answers, self._height, self._publisher.holdup)
        # A carrier that was just mined is reported as stale too, so read the chain before making another.
        stale = [usage for usage, answer in answers.items() if answer is Submission.STALE]
        if stale and await self.follower.catch_up():
            undecided = await self._publisher.drop_void_carriers(ledger, stale, self.follower.settled_height)
            self._to_settle = self._height if undecided else self._to_settle
        before = self.follower.checkpoint
        unsettled = self.follower.settled_height < self._to_settle and await asyncio.to_thread(outbox.backlog) > 0
        if unsettled or await asyncio.to_thread(outbox.needs_blocks):
            await ledger.advance()
            await self.follower.catch_up()
        if self._publisher.problem:
            raise self._publisher.problem
        return Submission.ACCEPTED in answers.values() or self.follower.checkpoint != before

    @property
    def _height(self) -> int:
        return self.follower.checkpoint.height if self.follower.checkpoint else 0

    def _fail(self, error: Exception) -> None:
        if isinstance(error, KovacsError):
            text = str(error)
            if text != self.error:
                log.warning("Ledger: %s", text)
        else:
            text = Text("The ledger plugin failed with {name}. The node's log says where.", type(error).__name__)
            if text != self.error:
                log_failure("The ledger", error)
        self.error = self.last_error = text
