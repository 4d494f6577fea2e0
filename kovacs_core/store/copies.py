"""What the owner sent in each usage. Erasing the usage removes it."""

from collections.abc import Sequence

from kovacs_core.store.database import Part


class Copies(Part):
    def put(self, usage: str, data: Sequence[bytes]) -> None:
        """Does nothing if the usage has been erased meanwhile."""
        with self._db.transaction():
            for position, content in enumerate(data):
                self._db.run("INSERT INTO copies SELECT id, ?, ? FROM usages WHERE id = ?", position, content, usage)
                self._db.run("DELETE FROM unsaved_copies WHERE usage = ?", usage)

    def mark_unsaved(self, usage: str) -> None:
        self._db.run("INSERT OR IGNORE INTO unsaved_copies SELECT id FROM usages WHERE id = ?", usage)

    def unsaved(self, since: float = 0) -> list[str]:
        """The usages since then whose copy the disk did not take."""
        sql = "SELECT id FROM unsaved_copies CROSS JOIN usages ON id = usage WHERE time_ms >= ?"
        return self._db.column(sql, since * 1000)

    def get(self, usage: str) -> list[bytes]:
        return self._db.column("SELECT content FROM copies WHERE usage = ? ORDER BY position", usage)

    def total_bytes(self) -> int:
        return int(self._db.value("SELECT value FROM counters WHERE name = 'copy_bytes'"))
