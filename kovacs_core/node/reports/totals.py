"""A stored total, and the rows of a report of sums."""

import json
from dataclasses import replace
from decimal import Decimal

from kovacs_core.model.kept_report import Answer
from kovacs_core.model.sum import MissingMember, TeamSum, mean_of
from kovacs_core.node.reports.parts import DamagedPartError, Parts
from kovacs_core.node.sums.collector import told_code
from kovacs_core.plugin.errors import StateError
from kovacs_core.plugin.wording import Text, code_of
from kovacs_core.store.report_totals import MemberAnswer, SumRun, TotalState
from kovacs_core.store.store import Store

VERSION = 1
_EXPIRED = Text("The time for which this period may be kept is over.")
_GONE = {
    TotalState.ERASED: Text("The total was deleted, since a usage in it has been erased."),
    TotalState.EXPIRED: _EXPIRED,
    TotalState.DELETED: Text("The total was deleted, since an objection to it has been accepted."),
    TotalState.LOST: Text("The total was lost, in a restore or on a damaged disk."),
}
_WITHHELD = {
    Answer.EXPIRED: _EXPIRED,
    Answer.OBJECTED: Text("The total is withheld while an objection to it is open."),
    Answer.ERASURE_ASKED: Text("The total is withheld while a request to erase a usage in it is open."),
}
_COLLECTING = Text("The contributions are being collected.")
_REASONS = {
    Answer.WAITING: Text("They have yet to answer."),
    Answer.OBJECTED: Text("They have objected."),
    Answer.ERASURE_ASKED: Text("They have asked to erase the usage."),
    Answer.ERASED: Text("The usage has been erased."),
    Answer.EXPIRED: Text("Their contribution may no longer be kept."),
    Answer.DELETED: Text("Their objection was accepted."),
    Answer.UNCOUNTED: Text("Their contribution is in no total."),
}


def total_bytes(of: TeamSum) -> bytes:
    """Who is in it is in the store, so that a name can go without the file being written again."""
    return json.dumps({"version": VERSION, "total": f"{of.total:f}", "counted": of.counted}).encode()


def total_from(raw: bytes) -> tuple[Decimal, int]:
    stored = json.loads(raw)
    if stored["version"] != VERSION:
        raise StateError(Text("A total was stored by a newer Kovacs. | Update this one."))
    return Decimal(stored["total"]), stored["counted"]


def missing_member(answer: MemberAnswer) -> MissingMember:
    code = told_code(answer.detail) or code_of(answer.detail) or answer.result
    return MissingMember(answer.owner, code, answer.detail or _REASONS.get(answer.result, answer.result))


def sums_of(store: Store, parts: Parts, report_id: str, now: float) -> list[TeamSum]:
    """One for each run, by period and team. A total that is withheld, or has expired by `now`, is left out. Blocks."""
    report, found = store.reports.get(report_id), list[TeamSum]()
    if report is None:
        return found
    for key in [each.key for each in store.report_totals.of_report(report_id)]:
        with store.database.lock:  # Or an erasure could remove the part between the look at the store and its reading.
            if run := store.report_totals.get(key):
                answers = list(store.report_totals.answers(key, now).values())
                try:
                    found.append(_sum(report.order.statistic, run, answers, parts))
                except DamagedPartError:
                    store.report_totals.lose(key)
                    answers = list(store.report_totals.answers(key, now).values())
                    found.append(_sum(report.order.statistic, replace(run, state=TotalState.LOST), answers, parts))
    return found


def _sum(statistic: str, run: SumRun, answers: list[MemberAnswer], parts: Parts) -> TeamSum:
    missing = tuple(missing_member(each) for each in answers if each.result is not Answer.DELIVERED)
    row = TeamSum(statistic, run.team, run.period, missing=missing)
    if run.state is not TotalState.SUMMED or run.part is None:
        return replace(row, problem=_GONE.get(run.state) or run.problem or _COLLECTING)
    group = [each for each in answers if each.is_held]
    for result, why in _WITHHELD.items():
        if any(each.result is result for each in group):
            return replace(row, problem=why)
    total, counted = total_from(parts.read(run.part))
    included = tuple(each.owner for each in group)
    return replace(row, total=total, mean=mean_of(total, counted), counted=counted, included=included)
