"""One try at a run's total, from the contributions that the report has kept."""

import asyncio
from collections.abc import Sequence
from dataclasses import dataclass

from kovacs_core.model.kept_report import Answer
from kovacs_core.model.sum import MissingMember
from kovacs_core.node.reports.parts import DamagedPartError, Parts
from kovacs_core.node.reports.sum_members import Members
from kovacs_core.node.reports.totals import missing_member
from kovacs_core.node.sums import council_words
from kovacs_core.node.sums.adding import Adding
from kovacs_core.node.sums.collector import PASSING, Received, read_contribution
from kovacs_core.node.sums.service import Sums
from kovacs_core.plugin.errors import KovacsError, RefusedError, UnavailableError
from kovacs_core.plugin.wording import Text
from kovacs_core.store.report_totals import MemberAnswer, SumRun, TotalState
from kovacs_core.store.store import Store
from kovacs_core.system.clock import Clock

_HELD_BACK = Text(
    "The total waits, since a trouble that may pass would keep someone out for ever. "
    "| See who is missing, and why. Go ahead to do without them.",
    code="held-back",
)
_UNDECIDED = (Answer.OBJECTED, Answer.ERASURE_ASKED, Answer.FAILED)
_DAMAGED = Text("Their contribution was damaged on this machine's disk.", code="damaged")


class NotYet(Exception):
    """Someone may still answer, or the report was paused or removed meanwhile."""


class TooFewError(RefusedError):
    """All have answered, so waiting does not help."""


@dataclass(eq=False, repr=False)
class AddingKept(Adding):
    """Its errors name nobody, since they are stored for longer than a usage. The run's answers have the names."""

    _run: str
    _sums: Sums
    _store: Store
    _parts: Parts
    _clock: Clock

    async def _collect(self) -> bool:
        await asyncio.to_thread(self._follow_plan)
        return False

    def _follow_plan(self) -> None:
        me, plan, now = self._asker.id, self._plan, self._clock.now()
        with self._store.transaction():
            run = self._settled_run()
            answers = self._store.report_totals.answers(self._run, now)
        if run is None:
            raise NotYet
        may_pass = not plan.is_fixed and any(each.code == "key-waits" for each in plan.uncounted)
        for owner in plan.countable:
            if owner not in self._received:
                self._received[owner] = self._own_part() if owner == me else self._read(answers[owner])
            if isinstance(content := self._received[owner].content, MissingMember):
                may_pass |= content.code in PASSING if owner == me else answers[owner].result in _UNDECIDED
        if may_pass and now < run.wait_until:
            raise UnavailableError(_HELD_BACK)

    def _settled_run(self) -> SumRun | None:
        """None while someone may still answer. Otherwise nobody is asked from now on, so the answers stand."""
        totals = self._store.report_totals
        if (run := totals.get(self._run)) is None or run.state is not TotalState.OPEN or run.is_paused:
            return None
        Members(self._store, run, self._asker.id, self._clock.now()).follow(self._plan)
        if (run := totals.get(run.key) or run).waiting:
            totals.start_asking(run.key, str(self._question.name))
            totals.set_state(run.key, TotalState.OPEN, "")
            return None
        totals.stop_asking(run.key)
        return run

    def _own_part(self) -> Received:
        own = self._sums.own_part(self._question)
        if isinstance(own.content, MissingMember):
            self._store.reports.set_answer(self._run, own.owner, Answer.REFUSED, own.content.reason)
        return own

    def _read(self, answer: MemberAnswer) -> Received:
        if answer.result is not Answer.DELIVERED or answer.part is None:
            return Received(answer.owner, missing_member(answer))
        try:
            return Received(answer.owner, read_contribution(answer.owner, self._parts.read(answer.part)))
        except DamagedPartError:
            return Received(answer.owner, MissingMember(answer.owner, "damaged", _DAMAGED))

    def _hold_back_for(self, absent: Sequence[MissingMember]) -> None:
        """`_collect` has done that."""

    async def _fixed_without(self, left_out: Sequence[str]) -> None:
        """Nobody is waited for by then."""

    def _lacking(self, cause: str, absent: Sequence[MissingMember]) -> KovacsError:
        return TooFewError("{cause} | See who is missing, and retry when they can answer.", cause)

    def _too_small(self) -> KovacsError:
        return council_words.refusal(self._plan)
