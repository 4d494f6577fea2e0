"""Every version of the company's profile that has been in force here, and from which usage on."""

from kovacs_core.protocol.signed_profile import SignedProfile
from kovacs_core.store.database import Part

_SPACE = "profile versions"
"""Each key is the `seq` of the last usage before the version, and then its serial. No clock plays a part."""


class ProfileVersions(Part):
    def begin(self, version: SignedProfile) -> None:
        """It is in force for the usages from now on. This writes nothing if it already was."""
        with self._db.lock:
            sql = "SELECT value FROM items WHERE space = ? ORDER BY key DESC LIMIT 1"
            if self._db.value(sql, _SPACE) != version.raw:
                last = self._db.value("SELECT seq FROM sqlite_sequence WHERE name = 'usages'") or 0
                key = f"{last:020} {version.serial:04}"
                self._db.run("INSERT OR REPLACE INTO items VALUES (?, ?, ?)", _SPACE, key, version.raw)

    def of_usage(self, usage: str) -> bytes:
        """Empty if the node has joined no company. Usages from release 0.2, which kept none, get the oldest."""
        sql = """SELECT value FROM items WHERE space = ?
            AND key < (SELECT printf('%020d', seq) FROM usages WHERE id = ?) ORDER BY key DESC LIMIT 1"""
        oldest = "SELECT value FROM items WHERE space = ? ORDER BY key LIMIT 1"
        return self._db.value(sql, _SPACE, usage) or self._db.value(oldest, _SPACE) or b""
