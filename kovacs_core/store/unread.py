"""Which usages the user has not looked at since they, or their last message, came."""

from kovacs_core.model.message import Unread
from kovacs_core.store.database import Part

_LISTED = 1000


class UnreadMarks(Part):
    def all(self) -> Unread:
        with self._db.lock:
            rows = self._db.run("SELECT id FROM usages WHERE unread ORDER BY seq DESC LIMIT ?", _LISTED)
            return Unread(tuple(row[0] for row in rows), self._db.value("SELECT count(*) FROM usages WHERE unread"))

    def mark(self, usage: str) -> None:
        self._db.run("UPDATE usages SET unread = 1 WHERE id = ?", usage)

    def clear(self, usage: str) -> None:
        self._db.run("UPDATE usages SET unread = 0 WHERE id = ? AND unread", usage)

    def clear_all(self) -> None:
        self._db.run("UPDATE usages SET unread = 0 WHERE unread")
