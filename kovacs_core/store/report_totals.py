"""How far each run of sums has come. The total itself is a file: see node/reports/totals.py."""

import enum
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from kovacs_core.model.kept_report import Answer
from kovacs_core.store.database import Part
from kovacs_core.store.reports import KeptPart
from kovacs_core.wire.texts import text_bytes, text_from


class TotalState(enum.StrEnum):
    PLANNING = "planning"
    """Nobody is asked, since the council has yet to say whom it would count."""
    COLLECTING = "collecting"
    FAILED = "failed"
    """The contributions are kept, for `retry`."""
    SUMMED = "summed"
    # These are for good. The last four are what became of an answer that was in the total.
    IMPOSSIBLE = "impossible"
    ERASED = "erased"
    EXPIRED = "expired"
    DELETED = "deleted"
    LOST = "lost"


@dataclass(frozen=True)
class SumRun:
    key: str
    report: str
    period: str
    team: str
    wait_until: float
    is_paused: bool
    waiting: int
    """How many may still answer."""
    withheld: int
    """How many contributions have an open objection, or an open request to erase."""
    state: TotalState
    datum: str
    problem: str
    part: KeptPart | None

    @property
    def is_open(self) -> bool:
        return self.state in (TotalState.PLANNING, TotalState.COLLECTING)


@dataclass(frozen=True)
class MemberAnswer:
    run: str
    owner: str = field(repr=False)
    result: Answer
    """With what is withheld for now, and what has expired but is not marked yet."""
    detail: str
    usage: str
    part: KeptPart | None


_OPEN = "state IN ('planning', 'collecting')"


class ReportTotals(Part):
    def get(self, run: str) -> SumRun | None:
        return next(iter(self._runs("key = ?", run)), None)

    def of_report(self, report: str) -> list[SumRun]:
        return self._runs("report = ?", report)

    def open(self) -> list[SumRun]:
        return self._runs(_OPEN)

    def is_open(self, report: str) -> bool:
        return bool(self._runs(f"{_OPEN} AND report = ?", report))

    def datum(self, run: str) -> str:
        """Empty while nobody may be asked."""
        return self._db.value("SELECT datum FROM report_totals WHERE run = ? AND state = 'collecting'", run) or ""

    def answers(self, run: str, now: float) -> dict[str, MemberAnswer]:
        return {each.owner: each for each in self._answers("run = ?", now, run)}

    def in_other_teams(self, run: SumRun, owner: str, now: float) -> list[MemberAnswer]:
        """Her answers for the same report and period."""
        others = "SELECT key FROM report_runs WHERE report = ? AND period = ? AND key != ?"
        return self._answers(f"owner = ? AND run IN ({others})", now, owner, run.report, run.period, run.key)

    def collect(self, run: str, datum: str) -> None:
        sql = "UPDATE report_totals SET state = 'collecting', datum = ?1 WHERE run = ?2"
        self._db.run(f"{sql} AND (state, datum) != ('collecting', ?1)", datum, run)

    def set_state(self, run: str, state: TotalState, problem: str) -> None:
        sql = "UPDATE report_totals SET state = ?1, problem = ?2, problem_text = ?3 WHERE run = ?4"
        self._db.run(f"{sql} AND (state, problem) != (?1, ?2)", state, problem, text_bytes(problem), run)

    def reopen(self, run: str) -> bool:
        """For `retry`. Return whether the run can still get a total."""
        sql = f"UPDATE report_totals SET state = 'planning' WHERE run = ? AND ({_OPEN} OR state = 'failed') RETURNING 1"  # noqa: S608
        return bool(self._db.run(sql, run))

    def lose_all(self) -> None:
        """After a restore. The node that made the backup may have asked anyone since."""
        sql = f"""UPDATE report_totals SET state = 'lost', part = NULL, part_key = NULL
            WHERE {_OPEN} OR state IN ('failed', 'summed')"""  # noqa: S608
        self._db.run(sql)

    def keep(self, run: str, total: KeptPart) -> None:
        """The contributions are no longer needed, and with the council's key they would show each figure."""
        self.set_state(run, TotalState.SUMMED, "")
        self._db.run("UPDATE report_totals SET part = ?, part_key = ? WHERE run = ?", total.id, total.key, run)
        self._db.run("UPDATE report_answers SET part = NULL, part_key = NULL WHERE run = ? AND part NOT NULL", run)

    def discard(self, run: str, owner: str, why: str) -> None:
        """A contribution that is in no total."""
        sql = """UPDATE report_answers SET result = 'uncounted', detail = ?, detail_text = ?, part = NULL,
            part_key = NULL WHERE run = ? AND owner = ? AND result = 'delivered'"""
        self._db.run(sql, why, text_bytes(why), run, owner)

    def move(self, answer: MemberAnswer, run: str) -> None:
        self.remove_answer(run, answer.owner)
        self._db.run("UPDATE report_answers SET run = ? WHERE run = ? AND owner = ?", run, answer.run, answer.owner)

    def remove_answer(self, run: str, owner: str) -> None:
        self._db.run("DELETE FROM report_answers WHERE run = ? AND owner = ?", run, owner)

    def stop_asking(self, run: str, owner: str = "") -> None:
        """That owner, or all. Their answers stay as they are."""
        self._db.run("DELETE FROM waits WHERE idempotency_key = ?1 AND ?2 IN ('', owner)", run, owner)

    def _runs(self, where: str, *parameters: object) -> list[SumRun]:
        answers = "SELECT count(*) FROM report_answers WHERE run = key"
        sql = f"""SELECT key, report, period, team, wait_until, paused, ({answers} AND result = 'waiting'),
                ({answers} AND result = 'delivered' AND usage IN (SELECT usage FROM withheld)),
                state, datum, report_totals.problem_text, report_totals.problem, part, part_key
            FROM report_totals JOIN report_runs ON key = run JOIN reports ON id = report
            WHERE NOT removed AND {where} ORDER BY period, team"""  # noqa: S608
        return [_run(row) for row in self._db.run(sql, *parameters)]

    def _answers(self, where: str, now: float, *parameters: object) -> list[MemberAnswer]:
        why = "(SELECT why FROM withheld WHERE withheld.usage = report_answers.usage)"
        sql = f"""SELECT run, owner,
                iif(result = 'delivered', iif(keep_until <= ?, 'expired', coalesce({why}, result)), result),
                detail_text, detail, usage, part, part_key
            FROM report_answers WHERE {where} ORDER BY owner"""  # noqa: S608
        return [
            MemberAnswer(run, owner, Answer(result), text_from(text, detail), usage or "", _part(*part))
            for run, owner, result, text, detail, usage, *part in self._db.run(sql, now, *parameters)
        ]


def _run(row: Sequence[Any]) -> SumRun:
    key, report, period, team, until, paused, waiting, withheld, state, datum, text, english, *part = row
    outcome = TotalState(state), datum, text_from(text, english), _part(*part)
    return SumRun(key, report, period, team, until, bool(paused), waiting, withheld, *outcome)


def _part(name: str | None, key: bytes) -> KeptPart | None:
    return KeptPart(name, key, 0) if name else None
