"""The exchanges of reports that are not settled. While an owner has one, she is not asked again for that run."""

from dataclasses import dataclass, field

from kovacs_core.model.kept_report import Answer
from kovacs_core.store.database import Part
from kovacs_core.wire.texts import text_bytes


@dataclass(frozen=True)
class Attempt:
    run: str = field(repr=False)
    owner: str = field(repr=False)
    usage: str | None
    """None once it has been erased or corrected."""
    has_arrived: bool


class ReportAttempts(Part):
    def begin(self, run: str, owner: str, usage: str) -> bool:
        """False unless the report waits for her, and no earlier exchange may have brought her rows."""
        sql = """INSERT OR IGNORE INTO report_attempts (run, owner, usage)
            SELECT idempotency_key, owner, ? FROM report_waits WHERE idempotency_key = ? AND owner = ? RETURNING 1"""
        return bool(self._db.run(sql, usage, run, owner))

    def get(self, run: str, owner: str) -> Attempt | None:
        return next(iter(self._select("run = ? AND owner = ?", run, owner)), None)

    def of_usage(self, usage: str) -> Attempt | None:
        return next(iter(self._select("usage = ?", usage)), None)

    def arrived(self) -> list[Attempt]:
        """Those whose data are still in the spool."""
        return self._select("arrived")

    def mark_arrived(self, attempt: Attempt, keep_until: float | None) -> bool:
        """Return whether the run takes it. It does also if the wait has ended meanwhile, unless its group is fixed."""
        sql = """UPDATE report_answers SET result = 'waiting', detail = '', detail_text = NULL, usage = ?3,
            keep_until = ?4 WHERE run = ?1 AND owner = ?2 AND (result = 'waiting'
                OR (result IN ('offline', 'failed', 'left') AND (SELECT datum FROM report_runs WHERE key = ?1) != ''))
            RETURNING 1"""
        if not self._db.run(sql, attempt.run, attempt.owner, attempt.usage, keep_until):
            self.give_up(attempt, Answer.UNCOUNTED)
            return False
        self._db.run("UPDATE report_attempts SET arrived = 1 WHERE run = ? AND owner = ?", attempt.run, attempt.owner)
        return True

    def is_awaited(self, attempt: Attempt) -> bool:
        """Whether its answer still lacks only its part."""
        sql = """SELECT 1 FROM report_answers JOIN report_runs ON key = run JOIN reports ON id = report
            WHERE run = ? AND owner = ? AND usage = ? AND result = 'waiting' AND NOT removed"""
        return bool(self._db.value(sql, attempt.run, attempt.owner, attempt.usage))

    def keep_until(self, attempt: Attempt) -> float | None:
        sql = "SELECT keep_until FROM report_answers WHERE run = ? AND owner = ?"
        time: float | None = self._db.value(sql, attempt.run, attempt.owner)
        return time

    def give_up(self, attempt: Attempt, result: Answer, detail: str = "") -> None:
        """Her rows have left her, or may have, and will be in no part."""
        sql = """UPDATE report_answers SET result = ?, detail = ?, detail_text = ?, usage = coalesce(usage,
                (SELECT id FROM usages WHERE id = ? AND outcome = 'completed'))
            WHERE run = ? AND owner = ? AND result IN ('waiting', 'refused', 'offline', 'failed', 'left')"""
        with self._db.transaction():
            self._db.run(sql, result, detail, text_bytes(detail), attempt.usage, attempt.run, attempt.owner)
            self.forget(attempt)

    def forget(self, attempt: Attempt) -> None:
        self._db.run("DELETE FROM report_attempts WHERE run = ? AND owner = ?", attempt.run, attempt.owner)

    def _select(self, where: str, *parameters: object) -> list[Attempt]:
        sql = f"SELECT run, owner, usage, arrived FROM report_attempts WHERE {where}"  # noqa: S608
        return [Attempt(run, owner, usage, bool(has)) for run, owner, usage, has in self._db.run(sql, *parameters)]
