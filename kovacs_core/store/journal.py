"""Writing usages, with the keys and the transcript behind each."""

import json
import secrets
from dataclasses import dataclass, field

from kovacs_core.crypto.suites import PseudonymKey
from kovacs_core.model.usage import LedgerState, Outcome, Role
from kovacs_core.proto.entry_pb2 import Entry
from kovacs_core.proto.evidence_pb2 import Transcript
from kovacs_core.protocol.entry import Content
from kovacs_core.protocol.handshake import Counterpart
from kovacs_core.protocol.keeping import in_request
from kovacs_core.protocol.purpose import Purpose
from kovacs_core.protocol.record import Record
from kovacs_core.store.contexts import LongContexts
from kovacs_core.store.database import Part
from kovacs_core.wire.texts import text_bytes


@dataclass(frozen=True)
class Attempt:
    role: Role
    counterpart: str
    counterpart_name: str
    scheme: str
    purpose: Purpose
    time_ms: int
    transcript: Transcript = field(repr=False)

    @classmethod
    def of(cls, role: Role, peer: Counterpart, purpose: Purpose, time_ms: int, transcript: Transcript) -> "Attempt":
        return cls(role, peer.claim.id, peer.claim.display_name, peer.scheme, purpose, time_ms, transcript)


@dataclass(frozen=True)
class StoredUsage:
    """What a node holds of one usage, beyond what its log shows."""

    id: str
    role: Role
    counterpart: str
    outcome: Outcome | None
    record: Record
    key: PseudonymKey | None
    seed_digest: bytes | None = field(repr=False)
    parcel_salt: bytes | None = field(repr=False)
    hold: bool
    ledger_state: LedgerState
    altered: bool
    """The ledger has an entry under our pseudonym that opens, and says something else than happened."""
    interrupted: bool
    """This node stopped during the exchange, so more may have been signed than `record` shows."""
    rebuttal: bool
    entry_due_from: float

    def fits(self, candidate: Entry, content: Content) -> bool:
        """Whether an entry says what was signed, and gives an outcome that this exchange can have had."""
        if not self.record.matches(candidate, content) or self.outcome is Outcome.REFUSED:
            return False
        if content.outcome is not Outcome.COMPLETED or self.outcome in (None, Outcome.COMPLETED):
            return True
        return self.interrupted or self.rebuttal


class Journal(Part):
    def begin(self, attempt: Attempt, key: PseudonymKey | None = None, seed_digest: bytes | None = None) -> str:
        usage = secrets.token_hex(8)
        purpose = attempt.purpose
        words = (attempt.counterpart, attempt.counterpart_name, *purpose.data, purpose.tool, purpose.justification)
        said = in_request(record := Record(attempt.transcript))
        kept = (said.state, said.time_ms, said.until_ms) if said else (None, None, None)
        with self._db.transaction():
            who = attempt.role, attempt.counterpart, attempt.counterpart_name, attempt.scheme
            what = json.dumps(purpose.data), purpose.justification, purpose.tool, purpose.kind
            sql = """INSERT INTO usages (id, role, counterpart, counterpart_name, scheme, data, justification, tool,
                kind, time_ms, pseudonym, folded, kept, kept_since_ms, kept_until_ms)
                VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)"""
            folded = "\n".join(words).casefold()
            self._db.run(sql, usage, *who, *what, attempt.time_ms, key and key.pseudonym, folded, *kept)
            request_hash = record.after_request.digest
            raw = LongContexts(self._db).take_out(usage, attempt.transcript)
            sql = """INSERT INTO records (usage, request_hash, private_key, seed_digest, transcript)
                VALUES (?, ?, ?, ?, ?)"""
            self._db.run(sql, usage, request_hash, key and key.private, seed_digest, raw)
        return usage

    def keep(self, usage: str, transcript: Transcript) -> None:
        with self._db.transaction():
            raw = LongContexts(self._db).take_out(usage, transcript)
            self._db.run("UPDATE records SET transcript = ? WHERE usage = ?", raw, usage)

    def keep_salt(self, usage: str, salt: bytes | None) -> None:
        """With the parcel's random bytes, a copy of the data can later be shown to be what was offered."""
        self._db.run("UPDATE records SET parcel_salt = ? WHERE usage = ?", salt, usage)

    def mark_rectified(self, usage: str, now_ms: int) -> None:
        self._db.run("UPDATE usages SET rectified = 1, rectified_ms = ? WHERE id = ?", now_ms, usage)

    def mark_interrupted(self, usage: str) -> None:
        self._db.run("UPDATE records SET interrupted = 1 WHERE usage = ?", usage)

    def find_request(self, request_hash: bytes, counterpart: str) -> str:
        """The id of the usage with this request and counterpart, or an empty string."""
        sql = "SELECT id FROM records CROSS JOIN usages ON id = usage WHERE request_hash = ? AND counterpart = ?"
        return self._db.value(sql, request_hash, counterpart) or ""

    def finish(self, usage: str, outcome: Outcome, detail: str = "") -> None:
        with self._db.transaction():
            is_news = "outcome IS NULL AND role = 'owner' AND NOT rectified"
            sql = f"UPDATE usages SET outcome = ?1, detail = ?2, detail_text = ?4, unread = unread OR ({is_news}) WHERE id = ?3"  # noqa: E501, S608
            self._db.run(sql, outcome, detail, usage, text_bytes(detail))

    def remove(self, usage: str) -> None:
        """Delete a usage with its keys, its transcript and its entry."""
        self._db.run("DELETE FROM usages WHERE id = ?", usage)

    def running(self, role: Role) -> list[str]:
        return self._db.column("SELECT id FROM usages WHERE outcome IS NULL AND role = ?", role)

    def refusals_since(self, consumer: str, time_ms: int) -> int:
        sql = "SELECT count(*) FROM usages WHERE counterpart = ? AND time_ms > ? AND +role = ? AND outcome = ?"
        return int(self._db.value(sql, consumer, time_ms, Role.OWNER, Outcome.REFUSED))

    def find(self, pseudonym: bytes) -> str | None:
        usage: str | None = self._db.value("SELECT id FROM usages WHERE pseudonym = ?", pseudonym)
        return usage

    def get(self, usage: str) -> StoredUsage | None:
        sql = """SELECT role, counterpart, outcome, transcript, private_key, seed_digest, parcel_salt, hold,
                ledger_state, altered, interrupted, rebuttal, coalesce(rectified_ms, time_ms)
            FROM usages JOIN records ON records.usage = id LEFT JOIN deliveries ON deliveries.usage = id WHERE id = ?"""
        if not (rows := self._db.run(sql, usage)):
            return None
        role, counterpart, outcome, transcript, private, digest, salt, hold, state, *more = rows[0]
        altered, interrupted, rebuttal, due_ms = more
        record = Record(LongContexts(self._db).put_back(usage, transcript))
        return StoredUsage(
            id=usage,
            role=Role(role),
            counterpart=counterpart,
            outcome=outcome and Outcome(outcome),
            record=record,
            key=PseudonymKey(record.suite, private) if private else None,
            seed_digest=digest,
            parcel_salt=salt,
            hold=bool(hold),
            ledger_state=LedgerState(state),
            altered=bool(altered),
            interrupted=bool(interrupted),
            rebuttal=bool(rebuttal),
            entry_due_from=due_ms / 1000,
        )
