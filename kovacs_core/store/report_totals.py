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
    OPEN = "open"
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
    is_asking: bool
    waiting: int
    """How many may still answer."""
    withheld: int
    """How many contributions have an open objection, or an open request to erase."""
    state: TotalState
    datum: str
    problem: str
    part: KeptPart | None


@dataclass(frozen=True)
class MemberAnswer:
    run: str
    owner: str = field(repr=False)
    result: Answer
    """With what is withheld for now, and what has expired but is not marked yet."""
    detail: str
    usage: str
    part: KeptPart | None
    is_held: bool
    """Whether the store has it as delivered, whatever `result` says."""


class ReportTotals(Part):
    def get(self, run: str) -> SumRun | None:
        return next(iter(self._runs("key = ?", run)), None)

    def of_report(self, report: str) -> list[SumRun]:
        return self._runs("report = ?", report)

    def open(self) -> list[SumRun]:
        return self._runs("state = 'open'")

    def is_open(self, report: str) -> bool:
        return bool(self._runs("state = 'open' AND report = ?", report))

    def part_ids(self) -> list[str]:
        return self._db.column("SELECT part FROM report_totals WHERE part IS NOT NULL")

    def answers(self, run: str, now: float) -> dict[str, MemberAnswer]:
        return {each.owner: each for each in self._answers("run = ?", now, run)}

    def in_other_teams(self, run: SumRun, owner: str, now: float) -> list[MemberAnswer]:
        """Her answers for the same report and period."""
        others = "SELECT key FROM report_runs WHERE report = ? AND period = ? AND key != ?"
        return self._answers(f"owner = ? AND run IN ({others})", now, owner, run.report, run.period, run.key)

    def has_attempt(self, answer: MemberAnswer) -> bool:
        """Whether her contribution may be on its way."""
        sql = "SELECT 1 FROM report_attempts WHERE run = ? AND owner = ?"
        return bool(self._db.value(sql, answer.run, answer.owner))

    def has_deliveries(self, run: str) -> bool:
        """Also those that may be on their way."""
        sql = """SELECT 1 FROM report_attempts WHERE run = ?1
            UNION ALL SELECT 1 FROM report_answers WHERE run = ?1 AND (usage NOT NULL OR result = 'erased')"""
        return bool(self._db.value(sql, run))

    def adds_up(self, run: SumRun, figure: str) -> bool:
        """Note what the run adds up. False if another run of the report has asked for something else."""
        sql = """SELECT 1 FROM report_totals JOIN report_runs ON key = run
            WHERE report = ? AND run != ? AND report_totals.datum != '' AND figure != ?"""
        with self._db.transaction():
            if self._db.value(sql, run.report, run.key, figure):
                return False
            self._db.run("UPDATE report_totals SET figure = ?1 WHERE run = ?2 AND figure != ?1", figure, run.key)
        return True

    def start_asking(self, run: str, datum: str) -> None:
        self._db.run("UPDATE report_totals SET datum = ?1 WHERE run = ?2 AND datum != ?1", datum, run)
        self._db.run("UPDATE report_runs SET datum = ?1 WHERE key = ?2 AND datum != ?1", datum, run)

    def stop_asking(self, run: str) -> None:
        """The answers stay as they are."""
        self._db.run("UPDATE report_runs SET datum = '' WHERE key = ? AND datum != ''", run)

    def set_state(self, run: str, state: TotalState, problem: str) -> None:
        sql = "UPDATE report_totals SET state = ?1, problem = ?2, problem_text = ?3 WHERE run = ?4"
        self._db.run(f"{sql} AND (state, problem) != (?1, ?2)", state, problem, text_bytes(problem), run)

    def reopen(self, run: str) -> bool:
        """For `retry`. Return whether the run can still get a total. Nobody is asked before the council has been."""
        self.stop_asking(run)
        sql = "UPDATE report_totals SET state = 'open' WHERE run = ? AND state IN ('open', 'failed') RETURNING 1"
        return bool(self._db.run(sql, run))

    def lose(self, run: str) -> None:
        """For a total whose file is damaged."""
        self._db.run("UPDATE report_answers SET result = 'lost' WHERE run = ? AND result = 'delivered'", run)

    def lose_all(self) -> None:
        """After a restore. The node that made the backup may have asked anyone since."""
        sql = "UPDATE report_totals SET state = 'lost', part = NULL, part_key = NULL"
        self._db.run(f"{sql} WHERE state IN ('open', 'failed', 'summed')")

    def keep(self, run: str, total: KeptPart) -> None:
        """The contributions are no longer needed, and with the council's key they would show each figure."""
        self.set_state(run, TotalState.SUMMED, "")
        self._db.run("UPDATE report_totals SET part = ?, part_key = ? WHERE run = ?", total.id, total.key, run)
        sql = """INSERT INTO dropped_parts SELECT part, report FROM report_answers JOIN report_runs ON key = run
            WHERE run = ? AND part NOT NULL"""
        self._db.run(sql, run)
        self._db.run("UPDATE report_answers SET part = NULL, part_key = NULL WHERE run = ? AND part NOT NULL", run)

    def count_self(self, run: str, me: str) -> None:
        """The consumer's own figure is no usage."""
        sql = """INSERT INTO report_answers (run, owner, result, keep_until)
            SELECT ?1, ?2, 'delivered', min(keep_until) FROM report_answers WHERE run = ?1 AND result = 'delivered'"""
        self._db.run(sql, run, me)

    def discard(self, run: str, owner: str, why: str) -> None:
        """A contribution that is in no total."""
        sql = """UPDATE report_answers SET result = 'uncounted', detail = ?, detail_text = ?
            WHERE run = ? AND owner = ? AND result = 'delivered'"""
        self._db.run(sql, why, text_bytes(why), run, owner)

    def move(self, answer: MemberAnswer, run: str) -> None:
        self.remove_answer(run, answer.owner)
        self._db.run("UPDATE report_answers SET run = ? WHERE run = ? AND owner = ?", run, answer.run, answer.owner)

    def remove_answer(self, run: str, owner: str) -> None:
        self._db.run("DELETE FROM report_answers WHERE run = ? AND owner = ?", run, owner)

    def _runs(self, where: str, *parameters: object) -> list[SumRun]:
        answers = "SELECT count(*) FROM report_answers WHERE run = key"
        sql = f"""SELECT key, report, period, team, wait_until, paused, report_runs.datum != '',
                ({answers} AND result = 'waiting'),
                ({answers} AND result = 'delivered' AND usage IN (SELECT usage FROM withheld)),
                state, report_totals.datum, report_totals.problem_text, report_totals.problem, part, part_key
            FROM report_totals JOIN report_runs ON key = run JOIN reports ON id = report
            WHERE NOT removed AND {where} ORDER BY period, team"""  # noqa: S608
        return [_run(row) for row in self._db.run(sql, *parameters)]

    def _answers(self, where: str, now: float, *parameters: object) -> list[MemberAnswer]:
        why = "(SELECT why FROM withheld WHERE withheld.usage = report_answers.usage)"
        sql = f"""SELECT run, owner,
                iif(result = 'delivered', iif(keep_until <= ?, 'expired', coalesce({why}, result)), result),
                detail_text, detail, usage, result = 'delivered', part, part_key
            FROM report_answers WHERE {where} ORDER BY owner"""  # noqa: S608
        return [
            MemberAnswer(run, owner, Answer(result), text_from(text, detail), usage or "", _part(*part), bool(held))
            for run, owner, result, text, detail, usage, held, *part in self._db.run(sql, now, *parameters)
        ]


def _run(row: Sequence[Any]) -> SumRun:
    key, report, period, team, until, paused, asks, waiting, withheld, state, datum, text, english, *part = row
    outcome = TotalState(state), datum, text_from(text, english), _part(*part)
    return SumRun(key, report, period, team, until, bool(paused), bool(asks), waiting, withheld, *outcome)


def _part(name: str | None, key: bytes) -> KeptPart | None:
    return KeptPart(name, key, 0) if name else None
