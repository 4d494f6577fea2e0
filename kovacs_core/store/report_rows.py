"""What a report's files should hold, and how far they do. The triggers of the schema keep that up to date."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from math import inf

from kovacs_core.model.kept_report import CSV, PARQUET, ReportOrder, ReportResult
from kovacs_core.plugin.columns import ColumnType
from kovacs_core.proto import reports_pb2 as pb
from kovacs_core.store.budget import DAY
from kovacs_core.store.database import Part
from kovacs_core.store.reports import KEY_PREFIX, KeptPart
from kovacs_core.wire.messages import value_of
from kovacs_core.wire.texts import text_bytes, text_from

_ANSWERS = "report_runs CROSS JOIN report_answers ON run = key"
_IS_IN_FILE = "result = 'delivered' AND withheld = ''"
_OF_REPORT = "run IN (SELECT key FROM report_runs WHERE report = ?)"


def file_names(order: ReportOrder) -> tuple[str, str]:
    """Of the rows, and of the results."""
    suffix = CSV if order.format == CSV else PARQUET
    return f"{order.name}.{suffix}", f"{order.name}.results.{suffix}"


@dataclass(frozen=True)
class FileState:
    """The counters are those of the table `reports`."""

    report: str
    order: ReportOrder
    is_removed: bool
    changed: int
    shrunk: int
    written: int
    columns: Mapping[str, ColumnType]
    keep_days: int | None
    stamp: str

    @property
    def must_shrink(self) -> bool:
        """Whether its files may hold something that must go."""
        return self.is_removed or self.written < self.shrunk


@dataclass(frozen=True, slots=True)
class Included:
    """One delivery whose rows belong in the file."""

    owner: str = field(repr=False)
    period: str
    part: KeptPart


class ReportRows(Part):
    def states(self, report: str | None = None) -> list[FileState]:
        """Removed reports come first, since a new one may have taken the name."""
        sql = """SELECT id, asked, removed, changed, shrunk, written, columns, keep_days, stamp FROM reports
            WHERE id = coalesce(?, id) ORDER BY removed DESC, name"""
        return [
            FileState(
                report,
                value_of(ReportOrder, pb.ReportOrder.FromString(raw)),
                bool(removed),
                changed,
                shrunk,
                written,
                {name: ColumnType(kind) for name, kind in json.loads(columns).items()},
                keep_days,
                stamp,
            )
            for report, raw, removed, changed, shrunk, written, columns, keep_days, stamp in self._db.run(sql, report)
        ]

    def set_written(self, report: str, changed: int, stamp: str) -> None:
        self._db.run("UPDATE reports SET written = ?, stamp = ? WHERE id = ?", changed, stamp, report)

    def results(self, report: str, period: str | None = None) -> list[ReportResult]:
        sql = f"""SELECT owner, period, team, iif(result = 'delivered' AND withheld != '', withheld, result),
            detail_text, detail, usage, keep_until, missing_columns FROM {_ANSWERS}
            WHERE report = ? AND period = coalesce(?, period) ORDER BY period, team, owner"""  # noqa: S608
        return [
            ReportResult(
                owner,
                period,
                team,
                result,
                text_from(text, detail),
                usage or "",
                None if until is None else datetime.fromtimestamp(until, UTC),
                tuple(filter(None, lacking.split(","))),
            )
            for owner, period, team, result, text, detail, usage, until, lacking in self._db.run(sql, report, period)
        ]

    def included(self, report: str) -> list[Included]:
        sql = f"""SELECT owner, period, part, part_key, rows FROM {_ANSWERS}
            WHERE report = ? AND {_IS_IN_FILE} AND part IS NOT NULL ORDER BY period, team, owner"""  # noqa: S608
        return [Included(owner, period, KeptPart(*part)) for owner, period, *part in self._db.run(sql, report)]

    def missing(self, report: str) -> list[str]:
        """The owners whom the file lacks for some period. A period that has expired as a whole lacks nobody."""
        sql = f"""SELECT DISTINCT owner FROM {_ANSWERS}
            WHERE report = ? AND NOT expired AND NOT ({_IS_IN_FILE}) ORDER BY owner"""  # noqa: S608
        return self._db.column(sql, report)

    def row_count(self, report: str) -> int:
        return int(self._db.value(f"SELECT total(rows) FROM {_ANSWERS} WHERE report = ? AND {_IS_IN_FILE}", report))  # noqa: S608

    def has_left(self, usage: str) -> bool:
        """Whether the usage's rows have really left the disk, or, while they are withheld, the report's file."""
        sql = f"""SELECT 1 FROM report_answers JOIN report_runs ON run = key JOIN reports ON reports.id = report
            WHERE usage = ? AND (({_IS_IN_FILE}) OR removed OR written < shrunk
                OR EXISTS (SELECT 1 FROM dropped_parts WHERE dropped_parts.report = reports.id))"""  # noqa: S608
        return not self._db.value(sql, usage)

    def move(self, old_usage: str, new_usage: str) -> None:
        """For a rectification. Call it before the old usage is erased."""
        self._db.run("UPDATE report_answers SET usage = ? WHERE usage = ?", new_usage, old_usage)

    def delete(self, usage: str) -> None:
        """Its rows leave for good, and the usage stays."""
        sql = "UPDATE report_answers SET result = 'deleted' WHERE usage = ? AND result IN ('delivered', 'waiting')"
        self._db.run(sql, usage)

    def lose(self, report: str, parts: list[str], detail: str) -> None:
        sql = f"""UPDATE report_answers SET result = 'lost', detail = ?, detail_text = ?
            WHERE {_OF_REPORT} AND part IN (SELECT value FROM json_each(?))"""  # noqa: S608
        self._db.run(sql, detail, text_bytes(detail), report, json.dumps(parts))

    def remove(self, report: str) -> None:
        """The report stays, hidden, until `purge`."""
        with self._db.transaction():
            sql = f"UPDATE report_answers SET result = 'deleted' WHERE result = 'delivered' AND {_OF_REPORT}"  # noqa: S608
            self._db.run(sql, report)
            sql = "UPDATE reports SET removed = 1, changed = changed + 1, shrunk = changed + 1 WHERE id = ?"
            self._db.run(sql, report)

    def purge(self, report: str) -> None:
        """For a removed report whose files and parts are gone."""
        with self._db.transaction():
            self._db.run("DELETE FROM dropped_parts WHERE report = ?", report)
            self._db.run("DELETE FROM reports WHERE id = ?", report)
            self._db.run("INSERT OR REPLACE INTO counters VALUES ('scrub_due', 1)")

    def next_expiry(self) -> float:
        until = self._db.value(
            "SELECT min(keep_until) FROM report_answers WHERE result = 'delivered' AND keep_until > 0"
        )
        return float(until or inf)

    def expire(self, until: float) -> None:
        self._db.run(
            "UPDATE report_answers SET result = 'expired' WHERE result = 'delivered' AND keep_until <= ?", until
        )

    def overdue(self, report: str, now: float, seconds: float | None) -> list[str | None]:
        """The parts that are past their time, for a store that takes no writes. A sum's have no id."""
        sql = f"""SELECT part FROM {_ANSWERS} WHERE report = ?1 AND result = 'delivered' AND (keep_until <= ?2
            OR (?3 IS NOT NULL AND (SELECT time_ms / 1000.0 + ?3 FROM usages WHERE id = usage) <= ?2))"""  # noqa: S608
        return self._db.column(sql, report, now, seconds)

    def close_expired_runs(self, report: str, waits_ended_before: float) -> None:
        """Once a run's rows have all expired, nothing can be short, so it keeps no name that the log does not have.

        A run whose rows all left earlier counts as expired when the last of them would have.
        """
        sql = """SELECT key FROM report_runs WHERE report = ?1 AND iif(expired,
            EXISTS (SELECT 1 FROM report_answers WHERE run = key AND usage IS NULL),
            NOT EXISTS (SELECT 1 FROM report_answers WHERE run = key AND result IN ('delivered', 'waiting'))
            AND (wait_until <= ?2 OR EXISTS (SELECT 1 FROM report_answers WHERE run = key AND result = 'expired')))"""
        with self._db.lock:
            for run in self._db.column(sql, report, waits_ended_before):
                with self._db.transaction():
                    self._db.run("UPDATE report_runs SET expired = 1 WHERE key = ?", run)
                    self._db.run("UPDATE reports SET changed = changed + 1 WHERE id = ?", report)
                    self._db.run("DELETE FROM report_answers WHERE run = ? AND usage IS NULL", run)
                    self._db.run("INSERT OR REPLACE INTO counters VALUES ('scrub_due', 1)")

    def ciphertexts_to_back_up(self) -> list[str]:
        """The usages whose spooled files a restored node needs. A report's is none, unless no key opens it."""
        sql = """SELECT usage FROM deliveries JOIN usages ON id = usage WHERE rebuttal
            OR (instr(coalesce(idempotency_key, ''), ?) != 1 AND (outcome IS NULL OR expires IS NOT NULL))"""
        return self._db.column(sql, KEY_PREFIX)

    def is_spent(self, usage: str, now: float) -> bool:
        """Whether the usage's spooled file is a report's that will not become a part, or is past its time."""
        sql = """SELECT 1 FROM deliveries JOIN usages ON usages.id = usage
                JOIN report_runs ON key = idempotency_key JOIN reports ON reports.id = report
            WHERE usage = ?1 AND NOT rebuttal AND (time_ms / 1000.0 + keep_days * ?3 <= ?2 OR (outcome IS NOT NULL
                AND NOT EXISTS (SELECT 1 FROM report_answers WHERE usage = ?1 AND result = 'waiting')))"""
        return bool(self._db.value(sql, usage, now, DAY))

    def dropped_parts(self, report: str | None = None) -> list[str]:
        return self._db.column("SELECT id FROM dropped_parts WHERE report = coalesce(?, report)", report)

    def forget_parts(self, parts: list[str]) -> None:
        self._db.run("DELETE FROM dropped_parts WHERE id IN (SELECT value FROM json_each(?))", json.dumps(parts))

    def part_ids(self) -> list[str]:
        return self._db.column("SELECT part FROM report_answers WHERE part IS NOT NULL")
