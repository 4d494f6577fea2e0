"""Reports, their runs, and what each owner has answered. The rows themselves are files: see node/reports/parts.py."""

import secrets
from dataclasses import dataclass, field

from kovacs_core.model.kept_report import Answer, ReportOrder
from kovacs_core.proto import reports_pb2 as pb
from kovacs_core.store.database import Part
from kovacs_core.wire.messages import message_of, value_of
from kovacs_core.wire.texts import text_bytes


@dataclass(frozen=True)
class StoredReport:
    id: str
    order: ReportOrder
    token: str
    """The name of the one that made it, if any."""
    is_paused: bool


@dataclass(frozen=True)
class Run:
    """One period of a report. For sums, there is one for each team."""

    key: str
    """The idempotency key of its requests."""
    report: str
    period: str
    team: str
    wait_until: float


@dataclass(frozen=True)
class KeptPart:
    """An encrypted file with one owner's rows, or with one total."""

    id: str
    key: bytes = field(repr=False)
    rows: int


class Reports(Part):
    def add(self, order: ReportOrder, token: str = "") -> StoredReport:
        report = StoredReport(secrets.token_hex(8), order, token, False)
        raw = message_of(pb.ReportOrder, order).SerializeToString()
        self._db.run(
            "INSERT INTO reports (id, name, asked, token) VALUES (?, ?, ?, ?)", report.id, order.name, raw, token
        )
        return report

    def all(self) -> list[StoredReport]:
        rows = self._db.run("SELECT id, asked, token, paused FROM reports WHERE NOT removed ORDER BY name")
        return [
            StoredReport(report, value_of(ReportOrder, pb.ReportOrder.FromString(raw)), token, bool(paused))
            for report, raw, token, paused in rows
        ]

    def add_run(self, run: Run) -> None:
        sql = "INSERT INTO report_runs (key, report, period, team, wait_until) VALUES (?, ?, ?, ?, ?)"
        self._db.run(sql, run.key, run.report, run.period, run.team, run.wait_until)

    def runs(self, report: str) -> list[Run]:
        sql = "SELECT key, report, period, team, wait_until FROM report_runs WHERE report = ? ORDER BY period, team"
        return [Run(*row) for row in self._db.run(sql, report)]

    def set_answer(self, run: str, owner: str, result: Answer, detail: str = "") -> None:
        sql = """INSERT INTO report_answers (run, owner, result, detail, detail_text) VALUES (?1, ?2, ?3, ?4, ?5)
            ON CONFLICT DO UPDATE SET result = ?3, detail = ?4, detail_text = ?5"""
        self._db.run(sql, run, owner, result, detail, text_bytes(detail))

    def deliver(self, run: str, owner: str, usage: str, part: KeptPart, keep_until: float | None) -> None:
        sql = """UPDATE report_answers SET result = 'delivered', detail = '', detail_text = NULL, usage = ?, part = ?,
            part_key = ?, rows = ?, keep_until = ? WHERE run = ? AND owner = ?"""
        self._db.run(sql, usage, part.id, part.key, part.rows, keep_until, run, owner)
