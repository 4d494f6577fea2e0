"""Every version of the company's profile that has been in force here, and from which usage on."""

import json
from collections.abc import Sequence

from kovacs_core.protocol.signed_profile import SignedProfile
from kovacs_core.store.database import Part

_SPACE = "profile versions"
"""Each key is the `seq` of the last usage before the version, and then a number that grows. No clock plays a part."""


class ProfileVersions(Part):
    def begin(self, version: SignedProfile) -> None:
        """It is in force for the usages from now on. This writes nothing if it already was."""
        with self._db.lock:
            rows = self._db.run("SELECT key, value FROM items WHERE space = ? ORDER BY key DESC LIMIT 1", _SPACE)
            before, raw = rows[0] if rows else ("", b"")
            if raw != version.raw:
                seq = self._db.value("SELECT seq FROM sqlite_sequence WHERE name = 'usages'") or 0
                last = f"{seq:020}"
                # Not the serial, since another company's begins again.
                number = int(before.split()[1]) + 1 if before.startswith(last) else 1
                self._db.run(
                    "INSERT OR REPLACE INTO items VALUES (?, ?, ?)", _SPACE, f"{last} {number:04}", version.raw
                )

    def begin_anew(self, version: SignedProfile) -> None:
        """If the node has had no company, its usages so far keep having no version."""
        with self._db.transaction():
            if not self._db.value("SELECT count(*) FROM items WHERE space = ?", _SPACE):
                self._db.run("INSERT INTO items VALUES (?, ?, ?)", _SPACE, f"{0:020} {0:04}", b"")
            self.begin(version)

    def all(self) -> list[bytes]:
        return self._db.column("SELECT value FROM items WHERE space = ? ORDER BY key", _SPACE)

    def of_usage(self, usage: str) -> bytes:
        """Empty if the node had joined no company then. Usages from release 0.2, which kept none, get the oldest."""
        sql = """SELECT value FROM items WHERE space = ?
            AND key < (SELECT printf('%020d', seq) FROM usages WHERE id = ?) ORDER BY key DESC LIMIT 1"""
        oldest = "SELECT value FROM items WHERE space = ? ORDER BY key LIMIT 1"
        return self._db.value(sql, _SPACE, usage) or self._db.value(oldest, _SPACE) or b""

    def periods(self) -> list[str]:
        """A name for each time in which one version was in force."""
        return self._db.column("SELECT key FROM items WHERE space = ? ORDER BY key", _SPACE)

    def periods_of(self, usages: Sequence[str]) -> dict[str, str]:
        """Empty for a usage from before the first."""
        sql = """SELECT id, coalesce((SELECT max(key) FROM items WHERE space = ? AND key < printf('%020d', seq)), '')
            FROM usages WHERE id IN (SELECT value FROM json_each(?))"""
        return dict(self._db.run(sql, _SPACE, json.dumps(usages)))

    def of_period(self, period: str) -> bytes:
        return self._db.value("SELECT value FROM items WHERE space = ? AND key = ?", _SPACE, period) or b""
