"""Reports, their runs, and what each owner has answered. The rows themselves are files: see node/reports/parts.py."""

import enum
import json
import secrets
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

from kovacs_core.model.kept_report import Answer, ReportOrder, ReportPeriod
from kovacs_core.model.usage import Kind
from kovacs_core.plugin.columns import ColumnType
from kovacs_core.plugin.wording import Text
from kovacs_core.proto import reports_pb2 as pb
from kovacs_core.protocol.purpose import Purpose
from kovacs_core.store.budget import DAY
from kovacs_core.store.database import Part
from kovacs_core.store.report_attempts import ReportAttempts
from kovacs_core.wire.messages import message_of, value_of
from kovacs_core.wire.texts import text_bytes

KEY_PREFIX = "\x1freport:"
"""Nobody types this, so it tells a run's key from a user's, also once the run is gone."""
LOST_IN_RESTORE = Text("A backup holds no rows, and they may have been asked since. They are not asked twice.")
_OF_REPORT = "run IN (SELECT key FROM report_runs WHERE report = ?)"
_AWAITED = "report_answers INDEXED BY report_answers_awaited_by_run WHERE result = 'waiting' AND usage IS NULL"
_UNANSWERED = """report_answers INDEXED BY report_answers_unanswered
    WHERE result IN ('refused', 'offline', 'failed', 'left')"""
"""Those who have delivered nothing, and are no longer waited for."""


def new_run_key() -> str:
    """It is never shown, so no call of the API can replay or cancel a report's request."""
    return KEY_PREFIX + secrets.token_hex(16)


def is_run_key(idempotency_key: str) -> bool:
    return idempotency_key.startswith(KEY_PREFIX)


class Pause(enum.IntEnum):
    """Why a report asks nobody."""

    NONE = 0
    BY_USER = 1
    RESTORED = 2
    TOKEN_REVOKED = 3
    JOINED_ANEW = 4


@dataclass(frozen=True)
class StoredReport:
    id: str
    order: ReportOrder
    token: str
    """The one that made it, if any."""
    pause: Pause = Pause.NONE
    columns: Mapping[str, ColumnType] = field(default_factory=dict)
    """Those of its file. They keep their types, whatever later profiles say."""
    keep_days: int | None = None
    lost_until: float = 0
    """When it was last restored. A period that had ended by then may have been asked for since the backup."""
    on_roster: frozenset[str] = field(default=frozenset(), repr=False)
    """The named owners who have been on a roster. Only they can leave it."""
    typed: bytes = b""
    """The order's digest before its defaults were filled in."""

    @property
    def is_paused(self) -> bool:
        return self.pause is not Pause.NONE


@dataclass(frozen=True)
class Run:
    """One period of a report. For sums, there is one for each team."""

    key: str = field(repr=False)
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
    @cached_property
    def attempts(self) -> ReportAttempts:
        return ReportAttempts(self._db)

    def add(
        self, order: ReportOrder, token: str = "", columns: Mapping[str, ColumnType] | None = None, typed: bytes = b""
    ) -> StoredReport:
        report = StoredReport(
            secrets.token_hex(8), order, token, columns=columns or {}, keep_days=order.keep_days, typed=typed
        )
        raw = message_of(pb.ReportOrder, order).SerializeToString()
        sql = "INSERT INTO reports (id, name, asked, token, columns, keep_days, typed) VALUES (?, ?, ?, ?, ?, ?, ?)"
        self._db.run(sql, report.id, order.name, raw, token, json.dumps(report.columns), order.keep_days, typed)
        return report

    def all(self) -> list[StoredReport]:
        return self._select("1")

    def get(self, report: str) -> StoredReport | None:
        return next(iter(self._select("id = ?", report)), None)

    def named(self, name: str) -> StoredReport | None:
        return next(iter(self._select("name = ?", name)), None)

    def set_pause(self, report: str, pause: Pause) -> None:
        self._db.run("UPDATE reports SET paused = ? WHERE id = ?", int(pause), report)

    def set_token(self, report: str, token: str) -> None:
        self._db.run("UPDATE reports SET token = ? WHERE id = ?", token, report)

    def set_on_roster(self, report: str, owners: Iterable[str]) -> None:
        self._db.run("UPDATE reports SET on_roster = ? WHERE id = ?", json.dumps(sorted(owners)), report)

    def add_columns(self, report: StoredReport, new: Mapping[str, ColumnType]) -> None:
        """Those who have delivered so far lack them."""
        with self._db.transaction():
            sql = "UPDATE reports SET columns = ?, changed = changed + 1 WHERE id = ?"
            self._db.run(sql, json.dumps({**report.columns, **new}), report.id)
            sql = f"""UPDATE report_answers SET missing_columns = ltrim(missing_columns || ',' || ?, ',')
                WHERE result = 'delivered' AND {_OF_REPORT}"""  # noqa: S608
            self._db.run(sql, ",".join(new), report.id)

    def set_keep_days(self, report: str, days: int | None) -> None:
        """Rows that are kept already can only lose time."""
        with self._db.transaction():
            self._db.run("UPDATE reports SET keep_days = ? WHERE id = ?", days, report)
            if days is not None:
                end = "(SELECT time_ms / 1000.0 + ? FROM usages WHERE id = usage)"
                sql = f"""UPDATE report_answers SET keep_until = {end} WHERE result IN ('delivered', 'waiting')
                    AND {end} < coalesce(keep_until, 9e99) AND {_OF_REPORT}"""  # noqa: S608
                self._db.run(sql, days * DAY, days * DAY, report)

    def keep_until_for(self, run: str, request_time: float) -> float | None:
        """When the rows of a request with that key must go. None means that they have no end."""
        days = self._db.value("SELECT keep_days FROM reports JOIN report_runs ON report = id WHERE key = ?", run)
        return None if days is None else request_time + days * DAY

    def mark_restored(self, now: float) -> None:
        """A backup holds no rows, and whoever was waited for may have delivered since."""
        self._db.run("UPDATE reports SET paused = ?, lost_until = max(lost_until, ?)", int(Pause.RESTORED), now)
        sql = """UPDATE report_answers SET result = 'lost', detail = ?, detail_text = ?, part = NULL, part_key = NULL,
            rows = 0 WHERE result IN ('delivered', 'waiting', 'refused', 'offline', 'failed', 'left')"""
        self._db.run(sql, LOST_IN_RESTORE, text_bytes(LOST_IN_RESTORE))
        self._db.run("DELETE FROM report_attempts")

    def add_run(self, run: Run, purpose: Purpose | None = None) -> None:
        """Nobody is asked until it has a datum."""
        asked = purpose or Purpose((), "", kind=Kind.DIRECT)
        rest = json.dumps({"justification": asked.justification, "tool": asked.tool, "kind": asked.kind})
        sql = """INSERT INTO report_runs (key, report, period, team, wait_until, datum, purpose)
            VALUES (?, ?, ?, ?, ?, ?, ?)"""
        self._db.run(sql, run.key, run.report, run.period, run.team, run.wait_until, "".join(asked.data), rest)

    def runs(self, report: str) -> list[Run]:
        sql = "SELECT key, report, period, team, wait_until FROM report_runs WHERE report = ? ORDER BY period, team"
        return [Run(*row) for row in self._db.run(sql, report)]

    def run(self, key: str) -> Run | None:
        rows = self._db.run("SELECT key, report, period, team, wait_until FROM report_runs WHERE key = ?", key)
        return Run(*rows[0]) if rows else None

    def set_datum(self, run: str, datum: str) -> None:
        self._db.run("UPDATE report_runs SET datum = ? WHERE key = ?", datum, run)

    def set_wait_until(self, run: str, time: float) -> None:
        self._db.run("UPDATE report_runs SET wait_until = ? WHERE key = ?", time, run)

    def remove_if_unanswered(self, run: str) -> None:
        """Only if nothing can have left any owner for it."""
        sql = """DELETE FROM report_runs WHERE key = ?1
            AND EXISTS (SELECT 1 FROM report_answers WHERE run = ?1)
            AND NOT EXISTS (SELECT 1 FROM report_attempts WHERE run = ?1)
            AND NOT EXISTS (SELECT 1 FROM report_answers WHERE run = ?1
                AND result NOT IN ('waiting', 'refused', 'offline', 'failed', 'left'))"""
        self._db.run(sql, run)

    def set_answer(self, run: str, owner: str, result: Answer, detail: str = "") -> None:
        sql = """INSERT INTO report_answers (run, owner, result, detail, detail_text) VALUES (?1, ?2, ?3, ?4, ?5)
            ON CONFLICT DO UPDATE SET result = ?3, detail = ?4, detail_text = ?5"""
        self._db.run(sql, run, owner, result, detail, text_bytes(detail))

    def add_answers(self, run: str, owners: Iterable[str], result: Answer, detail: str = "") -> None:
        sql = """INSERT INTO report_answers (run, owner, result, detail, detail_text)
            SELECT ?, value, ?, ?, ? FROM json_each(?)"""
        self._db.run(sql, run, result, detail, text_bytes(detail), json.dumps(list(owners)))

    def deliver(
        self,
        run: str,
        owner: str,
        usage: str,
        part: KeptPart,
        keep_until: float | None,
        missing_columns: Iterable[str] = (),
    ) -> None:
        sql = """UPDATE report_answers SET result = 'delivered', detail = '', detail_text = NULL, usage = ?, part = ?,
            part_key = ?, rows = ?, keep_until = ?, missing_columns = ? WHERE run = ? AND owner = ?"""
        self._db.run(sql, usage, part.id, part.key, part.rows, keep_until, ",".join(missing_columns), run, owner)

    def end_waits(self, run: str, result: Answer, detail: str, owner: str | None = None) -> None:
        """Of that owner, or of all. One whose data have arrived is no wait any more."""
        sql = """UPDATE report_answers SET result = ?, detail = ?, detail_text = ?
            WHERE run = ? AND result = 'waiting' AND usage IS NULL"""
        only = [] if owner is None else [owner]
        self._db.run(sql + " AND owner = ?" * len(only), result, detail, text_bytes(detail), run, *only)

    def unanswered(self, run: str) -> list[str]:
        return self._db.column(f"SELECT owner FROM {_UNANSWERED} AND run = ?", run)  # noqa: S608

    def wait_again(self, run: str, owners: Iterable[str]) -> None:
        sql = """UPDATE report_answers SET result = 'waiting', detail = '', detail_text = NULL
            WHERE run = ? AND owner IN (SELECT value FROM json_each(?))"""
        self._db.run(sql, run, json.dumps(list(owners)))

    def count_awaited(self, report: str) -> tuple[int, int]:
        """How many periods wait for an owner, and for how many answers."""
        sql = f"""SELECT count(DISTINCT period), count(*) FROM report_runs
            CROSS JOIN {_AWAITED} AND run = key AND report = ?"""  # noqa: S608
        periods, answers = self._db.run(sql, report)[0]
        return periods, answers

    def last_short_period(self, report: str) -> tuple[str, int] | None:
        """The latest for which some have delivered nothing and nobody is waited for, and how many they are."""
        sql = f"""SELECT period, sum((SELECT count(*) FROM {_UNANSWERED} AND run = key)) FROM report_runs
            WHERE report = ?1 AND period = (SELECT max(period) FROM report_runs WHERE report = ?1
                AND EXISTS (SELECT 1 FROM {_UNANSWERED} AND run = key)
                AND NOT EXISTS (SELECT 1 FROM {_AWAITED} AND run = key))
            GROUP BY period"""  # noqa: S608
        return next(iter(self._db.run(sql, report)), None)

    def is_waiting(self, report: str) -> bool:
        """For an owner, or for the part of one whose data have arrived."""
        sql = f"""SELECT EXISTS (SELECT 1 FROM {_AWAITED} AND {_OF_REPORT})
            OR EXISTS (SELECT 1 FROM report_attempts WHERE arrived AND {_OF_REPORT})"""  # noqa: S608
        return bool(self._db.value(sql, report, report))

    def periods(self, report: str) -> tuple[ReportPeriod, ...]:
        sql = """SELECT period, count(owner), count(*) FILTER (WHERE result = 'delivered' AND withheld = ''),
                count(*) FILTER (WHERE result = 'waiting')
            FROM report_runs LEFT JOIN report_answers ON run = key WHERE report = ? GROUP BY period ORDER BY period"""
        return tuple(ReportPeriod(*row) for row in self._db.run(sql, report))

    def _select(self, where: str, *parameters: object) -> list[StoredReport]:
        sql = f"""SELECT id, asked, token, paused, columns, keep_days, lost_until, on_roster, typed
            FROM reports WHERE NOT removed AND {where} ORDER BY name"""  # noqa: S608
        return [
            StoredReport(
                report,
                value_of(ReportOrder, pb.ReportOrder.FromString(raw)),
                token,
                Pause(pause),
                {name: ColumnType(kind) for name, kind in json.loads(columns).items()},
                keep_days,
                lost_until,
                frozenset(json.loads(on_roster)),
                typed,
            )
            for report, raw, token, pause, columns, keep_days, lost_until, on_roster, typed in self._db.run(
                sql, *parameters
            )
        ]
