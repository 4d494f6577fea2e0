"""The statements about keeping a usage's data, on either side."""

import json
from collections.abc import Sequence
from datetime import datetime

from kovacs_core.model.keeping import Concern, KeepingState
from kovacs_core.model.keeping import Keeping as Said
from kovacs_core.proto.peer_pb2 import Signed
from kovacs_core.protocol.keeping import MAX_KEPT, Statement, moment
from kovacs_core.store.database import Database, Part
from kovacs_core.store.keeping_due import KeepingDue

_MAX_PINNED = 4
"""There are two kinds of contradiction, and each takes two statements."""
_HANDED_OVER = "+outcome IN ('completed', 'unacknowledged')"
_COLUMNS = "kept, kept_since_ms, kept_until_ms, kept_earlier_ms, kept_concerns, kept_contradicted, kept_restored"


def said_in(state: str, since_ms: int, until_ms: int | None, earlier_ms: int | None, concerns: str) -> Said:
    until, earlier = moment(until_ms) if until_ms else None, moment(earlier_ms) if earlier_ms else None
    return Said(state, moment(since_ms), until, concerns=tuple(concerns.split()), earlier_until=earlier)


def _ms(time: datetime | None) -> int | None:
    return round(time.timestamp() * 1000) if time else None


class Keeping(Part):
    def __init__(self, database: Database) -> None:
        super().__init__(database)
        self.due = KeepingDue(database)

    def latest(self, usage: str) -> Statement | None:
        sql = "SELECT kept, kept_since_ms, kept_until_ms, kept_number FROM usages WHERE id = ? AND kept IS NOT NULL"
        return next((Statement(KeepingState(state), *rest) for state, *rest in self._db.run(sql, usage)), None)

    def set_latest(self, usage: str, statement: Statement) -> None:
        sql = "UPDATE usages SET kept = ?, kept_since_ms = ?, kept_until_ms = ?, kept_number = ? WHERE id = ?"
        self._db.run(sql, statement.state, statement.time_ms, statement.until_ms, statement.number, usage)

    def said(self, usage: str) -> Said | None:
        sql = """SELECT kept, kept_since_ms, kept_until_ms, kept_earlier_ms, kept_concerns FROM usages
            WHERE id = ? AND kept IS NOT NULL"""
        return next((said_in(*row) for row in self._db.run(sql, usage)), None)

    def hear(self, usage: str, number: int, signed: Signed, stands: Said, now: float) -> None:
        """The owner's side of a statement that is newer than all that she has."""
        with self._db.transaction():
            # Setting `hold` lets whoever watches the log know.
            sql = """UPDATE usages SET kept = ?, kept_since_ms = ?, kept_until_ms = ?, kept_earlier_ms = ?,
                kept_number = ?, kept_restored = 0, hold = hold WHERE id = ?"""
            times = map(_ms, (stands.since, stands.until, stands.earlier_until))
            self._db.run(sql, stands.state, *times, number, usage)
            self.add(usage, number, signed)
            self._note_concerns(usage, stands.concerns, now)

    def take_late_receipt(self, usage: str, now: float) -> None:
        """It contradicts a statement that the data never arrived, after which the owner waits for no deletion."""
        said = self.said(usage)
        if said and said.state == KeepingState.NOT_RECEIVED and Concern.TAKEN_BACK not in said.concerns:
            self._note_concerns(usage, (Concern.TAKEN_BACK, *said.concerns), now)

    def _note_concerns(self, usage: str, concerns: Sequence[str], now: float) -> None:
        sql = """UPDATE usages SET kept_concerns = ?1, kept_contradicted = ?2
            WHERE id = ?3 AND kept_concerns != ?1 RETURNING 1"""
        if self._db.run(sql, " ".join(concerns), now, usage):
            sql = """UPDATE keeping_statements SET pinned = 1 WHERE usage = ?1 AND number IN
                (SELECT number FROM keeping_statements WHERE usage = ?1 ORDER BY number DESC LIMIT 2)"""
            self._db.run(sql, usage)

    def add(self, usage: str, number: int, signed: Signed) -> None:
        """The oldest make room, so the last word always gets in, and nobody can fill the store."""
        with self._db.transaction():
            sql = "INSERT OR IGNORE INTO keeping_statements (usage, number, signed) SELECT id, ?, ? FROM usages WHERE id = ?"  # noqa: E501
            self._db.run(sql, number, signed.SerializeToString(), usage)
            sql = """DELETE FROM keeping_statements WHERE usage = ?1 AND number IN (SELECT number
                FROM keeping_statements WHERE usage = ?1 AND NOT pinned ORDER BY number DESC LIMIT -1 OFFSET ?2)"""
            self._db.run(sql, usage, MAX_KEPT - _MAX_PINNED)

    def signed(self, usage: str) -> dict[int, Signed]:
        """By their numbers, oldest first."""
        rows = self._db.run("SELECT number, signed FROM keeping_statements WHERE usage = ? ORDER BY number", usage)
        return {number: Signed.FromString(raw) for number, raw in rows}

    def move(self, old: str, new: str) -> None:
        """For a rectification. Signatures go with the old usage, so a consumer signs its last word again."""
        sql = f"UPDATE usages SET ({_COLUMNS}) = (SELECT {_COLUMNS} FROM usages WHERE id = ?) WHERE id = ?"  # noqa: S608
        self._db.run(sql, old, new)
        self.due.repeat(old, new)

    def mark_restored(self) -> None:
        """An owner may have lost statements. A consumer no longer knows what became of its reports' files."""
        sql = """UPDATE usages SET kept_restored = 1 WHERE iif(role = 'owner', kept NOT IN ('deleted', 'not-received'),
            kept IN ('in-report', 'withheld') OR outcome IS NULL)"""
        self._db.run(sql)

    def restored(self, usages: Sequence[str]) -> set[str]:
        sql = "SELECT id FROM usages WHERE id IN (SELECT value FROM json_each(?)) AND kept_restored"
        return set(self._db.column(sql, json.dumps(usages)))

    def without_word(self, first_ms: float, last_ms: float) -> list[str]:
        """The owner's usages whose stated date lies between these, and of whose deletion no word has come."""
        sql = f"""SELECT id FROM usages INDEXED BY usages_kept_until WHERE role = 'owner' AND kept IS NOT NULL
            AND kept_until_ms BETWEEN ? AND ? AND kept NOT IN ('deleted', 'not-received') AND NOT kept_restored
            AND {_HANDED_OVER} ORDER BY kept_until_ms"""  # noqa: S608
        return self._db.column(sql, first_ms, last_ms)

    def contradicted_since(self, time: float) -> list[str]:
        return self._db.column("SELECT id FROM usages WHERE kept_contradicted > ? ORDER BY kept_contradicted", time)
