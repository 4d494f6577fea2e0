"""Erasing usages, and the little that is kept of that."""

from kovacs_core.proto.peer_pb2 import Erasure
from kovacs_core.store.database import Part
from kovacs_core.store.petitions import Petitions


class Erasures(Part):
    def erase(self, usage: str, erasure: Erasure | None) -> None:
        """Traces stay in the files until `scrub` runs. That it is due is stored too, so a crash cannot skip it."""
        with self._db.transaction():
            self._db.run("DELETE FROM usages WHERE id = ?", usage)
            self._db.run("UPDATE attempts SET usage = hex(randomblob(8)) WHERE usage = ?", usage)
            revision = self._db.value("UPDATE counters SET value = value + 1 WHERE name = 'revision' RETURNING value")
            proof = (erasure.commitment, erasure.SerializeToString()) if erasure else (None, None)
            self._db.run("INSERT OR IGNORE INTO erasures VALUES (?, ?, ?, ?)", usage, revision, *proof)
            self._db.run("INSERT OR REPLACE INTO counters VALUES ('scrub_due', 1)")

    def scrub_is_due(self) -> bool:
        return bool(self._db.value("SELECT value FROM counters WHERE name = 'scrub_due'"))

    def scrub(self) -> bool:
        """Return whether anything had been erased."""
        with self._db.lock:
            if due := self.scrub_is_due():
                self._db.scrub()
                self._db.run("DELETE FROM counters WHERE name = 'scrub_due'")
            return due

    def was_erased(self, usage: str) -> bool:
        return bool(self._db.value("SELECT 1 FROM erasures WHERE usage = ?", usage))

    def find(self, commitment: bytes) -> Erasure | None:
        raw = self._db.value("SELECT erasure FROM erasures WHERE commitment = ?", commitment)
        return Erasure.FromString(raw) if raw else None

    def all(self) -> list[Erasure]:
        """Sorted by their commitments, so that the order does not reveal when each was erased."""
        rows = self._db.run("SELECT erasure FROM erasures WHERE commitment IS NOT NULL ORDER BY commitment")
        return [Erasure.FromString(raw) for (raw,) in rows]

    def ids_of(self, usage: str) -> list[str]:
        """Its own, and those that it had before it was rectified."""
        return [usage, *self._db.column("SELECT id FROM former_ids WHERE usage = ?", usage)]

    def keep_former_ids(self, usage: str, ids: list[str]) -> None:
        for each in ids:
            self._db.run("INSERT INTO former_ids VALUES (?, ?)", each, usage)

    def was_rectified(self, usage: str) -> bool:
        return bool(self._db.value("SELECT 1 FROM former_ids WHERE id = ?", usage))

    def set_hold(self, usage: str, hold: bool) -> None:
        """Whoever keeps a usage no longer asks for its erasure, so a hold withdraws that request."""
        petitions = Petitions(self._db)
        with self._db.transaction():
            self._db.run("UPDATE usages SET hold = ? WHERE id = ?", hold, usage)
            if hold and (asked := petitions.erasure(usage, mine=True)):
                petitions.withdraw(asked)

    def spare(self, usage: str, until: float) -> None:
        """Until then, the node does not erase the usage by itself."""
        self._db.run("INSERT OR REPLACE INTO spared VALUES (?, ?)", usage, until)

    def spared_until(self, usage: str) -> float:
        return float(self._db.value("SELECT until FROM spared WHERE usage = ?", usage) or 0)

    def expired(self, before: float) -> list[str]:
        """The usages older than this that retention may erase: those with no unpublished entry and no open petition."""
        sql = """SELECT id FROM usages WHERE time_ms < ? AND outcome IS NOT NULL AND NOT hold
            AND +ledger_state IN ('none', 'awaited', 'confirmed')
            AND id NOT IN (SELECT usage FROM petitions WHERE state NOT IN ('declined', 'unknown'))"""
        return self._db.column(sql, before * 1000)
