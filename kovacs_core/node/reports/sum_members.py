"""Keeping a run's answers in step with whom the council would count. Call it all inside a transaction."""

from dataclasses import dataclass

from kovacs_core.model.kept_report import Answer
from kovacs_core.node.sums import council_words
from kovacs_core.plugin.wording import Text, code_of
from kovacs_core.proto.release_pb2 import SumAnswer
from kovacs_core.protocol.release import UNCOUNTED
from kovacs_core.store.report_totals import MemberAnswer, SumRun, TotalState
from kovacs_core.store.store import Store

_UNANSWERED = (Answer.REFUSED, Answer.OFFLINE, Answer.FAILED, Answer.LEFT)
_MAY_COUNT = (Answer.WAITING, Answer.DELIVERED, Answer.OBJECTED, Answer.ERASURE_ASKED)
_NEWCOMER = Text("They joined the team after this period was asked for.", code="newcomer")
_MOVED = Text("They have changed teams, and were asked for this period in the other one.", code="moved")
_TOO_LATE = Text("The wait was over before they could be asked.", code="too-late")
_LEFT_OUT = {*UNCOUNTED, "newcomer", "moved", "too-late"}
"""The codes of those whom this node has not asked, or has stopped asking."""


@dataclass(frozen=True)
class Members:
    _store: Store
    _run: SumRun
    _me: str
    _now: float

    def follow(self, plan: SumAnswer) -> None:
        totals, key = self._store.report_totals, self._run.key
        totals.remove_answer(key, self._me)
        answers, countable = totals.answers(key, self._now), set(plan.countable) - {self._me}
        codes = {each.person: each.code for each in plan.uncounted}
        for owner in (answers.keys() | codes.keys()) - countable - {self._me}:
            if _is_unasked(answers.get(owner)):
                code = codes.get(owner, "not-in-group" if plan.is_fixed else "not-in-team")
                self._leave_out(owner, answers.get(owner), council_words.missing(owner, code).reason)
        newcomers = {each for each in countable if _is_newcomer(answers.get(each))}
        for owner in countable - newcomers:
            # A wait can have run out before its time only while the clock was ahead.
            if _is_unasked(answers[owner]) or (answers[owner].result is Answer.OFFLINE and not self._is_over):
                self._take_in(owner, answers[owner])
        hoped_for = [each for each in totals.answers(key, self._now).values() if each.result in _MAY_COUNT]
        is_enough = sum(each.owner in countable for each in hoped_for) >= plan.needed
        for owner in newcomers:
            if is_enough:
                self._leave_out(owner, answers.get(owner), _NEWCOMER)
            else:
                self._take_in(owner, answers.get(owner))

    @property
    def _is_over(self) -> bool:
        return self._now >= self._run.wait_until

    def _take_in(self, owner: str, answer: MemberAnswer | None) -> None:
        """Whoever has changed teams is not asked again. Her contribution is the same in either."""
        totals = self._store.report_totals
        for other in totals.in_other_teams(self._run, owner, self._now):
            run = totals.get(other.run)
            if other.is_held and other.part and run and run.state is not TotalState.SUMMED:
                totals.move(other, self._run.key)
                self._store.reports.set_answer(other.run, owner, Answer.REFUSED, _MOVED)
                return
            if totals.has_attempt(other) or not (other.result in _UNANSWERED or _is_unasked(other)):
                self._leave_out(owner, answer, _MOVED)
                return
            if other.result is Answer.WAITING:
                self._store.reports.set_answer(other.run, owner, Answer.REFUSED, _MOVED)
        if answer and answer.result is Answer.WAITING:
            return
        if not self._is_over:
            self._store.reports.set_answer(self._run.key, owner, Answer.WAITING)
        else:
            self._leave_out(owner, answer, _TOO_LATE)

    def _leave_out(self, owner: str, answer: MemberAnswer | None, why: str) -> None:
        if answer is None or (answer.result, answer.detail) != (Answer.REFUSED, why):
            self._store.reports.set_answer(self._run.key, owner, Answer.REFUSED, why)


def _is_unasked(answer: MemberAnswer | None) -> bool:
    """She has neither delivered, nor given a refusal of her own."""
    if answer is None:
        return True
    if answer.result is Answer.WAITING:
        return not answer.usage
    return answer.result is Answer.REFUSED and code_of(answer.detail) in _LEFT_OUT


def _is_newcomer(answer: MemberAnswer | None) -> bool:
    return answer is None or (answer.result is Answer.REFUSED and code_of(answer.detail) == "newcomer")
