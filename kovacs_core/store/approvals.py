"""Requests that wait for the owner, and the owner's answers."""

import secrets
from datetime import UTC, datetime
from math import inf

from kovacs_core.model.approval import Approval, ApprovalState
from kovacs_core.model.stated import on_behalf_of_in
from kovacs_core.proto import entry_pb2
from kovacs_core.protocol.purpose import Purpose
from kovacs_core.store.database import Part
from kovacs_core.store.journal import Attempt


class Approvals(Part):
    def add(self, attempt: Attempt, refusal: str | None, now: float, expires: float) -> None:
        """It replaces an expired one for the same request."""
        who = attempt.counterpart, attempt.counterpart_name
        sql = "INSERT OR REPLACE INTO approvals VALUES (?, ?, ?, ?, 'pending', ?, ?, ?, NULL)"
        self._db.run(sql, secrets.token_hex(4), *who, _raw(attempt.purpose), now, expires, refusal)

    def all(self, now: float) -> list[Approval]:
        sql = """SELECT id, consumer, consumer_name, purpose, state, asked, expires FROM approvals
            WHERE expires > ? ORDER BY asked"""
        return [_approval(*row) for row in self._db.run(sql, now)]

    def find(self, consumer: str, purpose: Purpose, now: float) -> tuple[ApprovalState | None, bool]:
        """Its state, if there is one, and whether a running exchange uses it."""
        sql = """SELECT state, usage IS NOT NULL FROM approvals
            WHERE consumer = ? AND purpose = ? AND (expires > ? OR usage IS NOT NULL)"""
        rows = self._db.run(sql, consumer, _raw(purpose), now)
        return (ApprovalState(rows[0][0]), bool(rows[0][1])) if rows else (None, False)

    def is_in_use(self, approval: str) -> bool:
        return bool(self._db.value("SELECT usage FROM approvals WHERE id = ?", approval))

    def count(self, consumer: str, now: float) -> int:
        return int(self._db.value("SELECT count(*) FROM approvals WHERE consumer = ? AND expires > ?", consumer, now))

    def answer(self, approval: str, state: ApprovalState, expires: float) -> None:
        self._db.run("UPDATE approvals SET state = ?, expires = ? WHERE id = ?", state, expires, approval)

    def take(self, attempt: Attempt, usage: str) -> None:
        sql = "UPDATE approvals SET usage = ? WHERE consumer = ? AND purpose = ? AND state = 'approved'"
        self._db.run(sql, usage, attempt.counterpart, _raw(attempt.purpose))

    def spend(self, usage: str) -> None:
        self._db.run("DELETE FROM approvals WHERE usage = ?", usage)

    def give_back(self, usage: str) -> None:
        self._db.run("UPDATE approvals SET usage = NULL WHERE usage = ?", usage)

    def forget_approved(self) -> None:
        self._db.run("DELETE FROM approvals WHERE state = 'approved'")

    def forget_expired(self, now: float) -> float:
        """Return when the next one expires."""
        self._db.run("DELETE FROM approvals WHERE expires <= ? AND usage IS NULL", now)
        return float(self._db.value("SELECT min(expires) FROM approvals WHERE usage IS NULL") or inf)


def _raw(purpose: Purpose) -> bytes:
    return purpose.message().SerializeToString()


def _approval(id_: str, consumer: str, name: str, raw: bytes, state: str, asked: float, expires: float) -> Approval:
    purpose = Purpose.of(entry_pb2.Purpose.FromString(raw))
    return Approval(
        id=id_,
        consumer=consumer,
        consumer_name=name,
        **vars(purpose),
        state=ApprovalState(state),
        asked=datetime.fromtimestamp(asked, UTC),
        expires=datetime.fromtimestamp(expires, UTC),
        on_behalf_of=on_behalf_of_in(purpose.justification),
    )
