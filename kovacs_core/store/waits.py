"""Requests that wait for their owner, and those whose wait ended without data. One that got its data is deleted.

A report's waits are its answers that are still waited for. No list for the user has them, and they take no room here.
"""

import json
from dataclasses import asdict, dataclass, field
from math import inf

from kovacs_core.model.kept_report import Answer
from kovacs_core.model.statistic import ContributionName, Period
from kovacs_core.model.usage import Kind
from kovacs_core.plugin.wording import cause_of
from kovacs_core.protocol.purpose import Purpose
from kovacs_core.store.database import Part
from kovacs_core.store.reports import Reports, is_run_key
from kovacs_core.wire.texts import text_bytes, text_from


@dataclass(frozen=True)
class Wait:
    owner: str = field(repr=False)
    idempotency_key: str
    purpose: Purpose = field(repr=False)
    expires: float
    ended: float | None = None
    problem: str = field(default="", repr=False)

    @property
    def is_for_report(self) -> bool:
        return is_run_key(self.idempotency_key)

    @property
    def contribution(self) -> ContributionName | None:
        return ContributionName.read(self.purpose.data[0])

    @property
    def job(self) -> str:
        """The idempotency key as its user gave it."""
        name = self.contribution
        return self.idempotency_key.removesuffix(f"/{name.period}") if name else self.idempotency_key


def key_for_period(job: str, period: Period) -> str:
    """A key stands for one request to each owner, and a job of sums makes one for each period."""
    return f"{job}/{period}" if job else ""


_ONE = "owner = ? AND idempotency_key = ?"
_THIS = f"{_ONE} AND expires = ?"
"""Not a later one, after this was cancelled."""


class Waits(Part):
    def add(self, wait: Wait) -> None:
        """It replaces one that has ended."""
        sql = "INSERT OR REPLACE INTO waits (owner, idempotency_key, purpose, expires) VALUES (?, ?, ?, ?)"
        self._db.run(sql, wait.owner, wait.idempotency_key, json.dumps(asdict(wait.purpose)), wait.expires)

    def get(self, owner: str, idempotency_key: str) -> Wait | None:
        select = self._select_of_reports if is_run_key(idempotency_key) else self._select
        return next(iter(select(_ONE, owner, idempotency_key)), None)

    def of_usage(self, usage: str) -> Wait | None:
        """The open one with the usage's owner and idempotency key."""
        asked = "SELECT counterpart, idempotency_key FROM deliveries JOIN usages ON id = usage WHERE usage = ?"
        return next(iter(self._select(f"ended IS NULL AND (owner, idempotency_key) = ({asked})", usage)), None)

    def open(self, owner: str | None = None) -> list[Wait]:
        return self._select("+ended IS NULL AND owner = ?", owner) if owner else self._select("ended IS NULL")

    def of_reports(self, owner: str) -> list[Wait]:
        return self._select_of_reports("owner = ?", owner)

    def of_report(self, report: str) -> list[tuple[str, str]]:
        """Each run's key with an owner. There are none while it is paused."""
        return self._db.run("SELECT idempotency_key, owner FROM report_waits WHERE report = ?", report)

    def ended_since(self, time: float) -> list[Wait]:
        return self._select("ended > ?", time)

    def owners(self) -> list[str]:
        return self._db.column("SELECT owner FROM waits WHERE ended IS NULL UNION SELECT owner FROM report_waits")

    def count_open(self) -> int:
        return int(self._db.value("SELECT count(*) FROM waits WHERE ended IS NULL"))

    def last_expiry(self, idempotency_key: str) -> float | None:
        sql = "SELECT max(expires) FROM waits WHERE idempotency_key = ? AND +ended IS NULL"
        expiry: float | None = self._db.value(sql, idempotency_key)
        return expiry

    def end(
        self, wait: Wait, problem: str, now: float, usage: str | None = None, result: Answer = Answer.FAILED
    ) -> None:
        """Erasing the usage removes this record of it too. `result` is what a report says of it."""
        if wait.is_for_report:
            Reports(self._db).end_waits(wait.idempotency_key, result, cause_of(problem), wait.owner)
            return
        sql = f"UPDATE waits SET ended = ?, problem = ?, problem_text = ?, usage = ? WHERE ended IS NULL AND {_THIS}"  # noqa: S608
        self._db.run(sql, now, problem, text_bytes(problem), usage, wait.owner, wait.idempotency_key, wait.expires)

    def remove(self, wait: Wait) -> None:
        self._db.run(f"DELETE FROM waits WHERE {_THIS}", wait.owner, wait.idempotency_key, wait.expires)  # noqa: S608

    def of_job(self, job: str) -> list[Wait]:
        """The ended ones too."""
        found = self._select("substr(idempotency_key, 1, ?) = ?", len(job), job)
        return [each for each in found if each.job == job]

    def forget(self, ended_before: float) -> float:
        """Return when the oldest of the rest ended."""
        self._db.run("DELETE FROM waits WHERE ended < ?", ended_before)
        return float(self._db.value("SELECT min(ended) FROM waits") or inf)

    def _select_of_reports(self, where: str, *parameters: object) -> list[Wait]:
        return self._select(where, *parameters, table="report_waits", order="period")

    def _select(self, where: str, *parameters: object, table: str = "waits", order: str = "rowid") -> list[Wait]:
        sql = f"""SELECT owner, idempotency_key, purpose, expires, ended, problem_text, problem
            FROM {table} WHERE {where} ORDER BY {order}"""  # noqa: S608
        return [
            Wait(owner, key, _purpose(purpose), expires, ended, text_from(*problem))
            for owner, key, purpose, expires, ended, *problem in self._db.run(sql, *parameters)
        ]


def _purpose(raw: str) -> Purpose:
    asked = json.loads(raw)
    return Purpose(tuple(asked["data"]), asked["justification"], asked["tool"], Kind(asked["kind"]))
