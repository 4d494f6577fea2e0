"""Working out what a consumer can truthfully say about the data of each usage. Every method blocks."""

import secrets
from dataclasses import dataclass, replace

from kovacs_core.model.keeping import IN_A_REPORT, KeepingState
from kovacs_core.model.usage import Outcome
from kovacs_core.node.exchange.spool import Spool
from kovacs_core.protocol.keeping import Statement
from kovacs_core.store.keeping_due import Facts
from kovacs_core.store.store import Store
from kovacs_core.system.clock import Clock

DELAY_SECONDS = 60
DELAY_AFTER_EXPIRY_SECONDS = 12 * 3600
"""Rows expire whole days after their request. A call at that moment would tell which exchange had been no decoy."""
_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 10, 3600
_BATCH = 200
_ROUNDING_MS = 1000
random = secrets.SystemRandom()


class _StillOnDiskError(Exception):
    """Rows must leave, and have not."""


@dataclass(frozen=True)
class KeepingReview:
    _store: Store
    _spool: Spool
    _clock: Clock

    def review_some(self) -> bool:
        """Queue a statement for each usage whose last one is out of date. Return whether any was looked at."""
        due, now = self._store.keeping.due, self._clock.now()
        if not due.stale(now, _LONGEST_PAUSE_SECONDS, 1):
            return False
        spooled = set(self._spool.usages())
        with self._store.transaction():
            for usage, looks in due.stale(now, _LONGEST_PAUSE_SECONDS, _BATCH):
                try:
                    self._review(usage, now, is_spooled=usage in spooled)
                    due.mark_current(usage)
                except _StillOnDiskError:
                    due.look_again(usage, now + min(_FIRST_PAUSE_SECONDS << min(looks, 20), _LONGEST_PAUSE_SECONDS))
        return True

    def _review(self, usage: str, now: float, *, is_spooled: bool) -> None:
        keeping, now_ms = self._store.keeping, round(now * 1000)
        facts, said = keeping.due.facts(usage), keeping.latest(usage)
        # After a restore, the report's file may still be on the old computer. So this node says no more about it.
        if facts.was_restored or not (true := _true_of(facts, said, now_ms)):
            return
        if said and (said.state, said.until_ms) == (true.state, true.until_ms):
            return
        if true.until_ms and true.until_ms <= now_ms:  # They are about to expire, and that is the news.
            raise _StillOnDiskError
        if true.state is not KeepingState.IN_REPORT and not self._store.report_rows.has_left(usage):
            raise _StillOnDiskError
        if true.state is KeepingState.DELETED and is_spooled:
            raise _StillOnDiskError
        # With the time in it, a number is new to the owner even if this store was put back from a copy.
        keeping.set_latest(usage, replace(true, number=max(now_ms, said.number + 1 if said else 1)))
        has_expired = said and said.until_ms and said.until_ms <= now_ms
        keeping.due.queue(usage, now + random.uniform(0, DELAY_AFTER_EXPIRY_SECONDS if has_expired else DELAY_SECONDS))


def _true_of(facts: Facts, said: Statement | None, now_ms: int) -> Statement | None:
    """What will be true once the files are as the store wants them. None if there is nothing to add."""
    if facts.outcome == Outcome.UNACKNOWLEDGED:
        return Statement(KeepingState.NOT_RECEIVED, now_ms)
    if facts.outcome != Outcome.COMPLETED:
        return None
    if facts.in_report:
        until_ms = round(facts.keep_until * 1000) if facts.keep_until else None
        if said and said.until_ms and until_ms and abs(until_ms - said.until_ms) < _ROUNDING_MS:
            until_ms = said.until_ms
        return Statement(KeepingState.WITHHELD if facts.is_withheld else KeepingState.IN_REPORT, now_ms, until_ms)
    if facts.has_copies:
        return Statement(KeepingState.NO_REPORT, now_ms) if said else None
    if said and said.state in IN_A_REPORT:
        return Statement(KeepingState.DELETED, now_ms)
    return Statement(KeepingState.DELETED, round(facts.copies_deleted * 1000)) if facts.copies_deleted else None
