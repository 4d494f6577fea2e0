"""What a node last read of a dataset, and when it has to read it again."""

import contextlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

from kovacs_core.model.dataset import ROWS_MAY_COME, Dataset
from kovacs_core.plugin.connection import file_state
from kovacs_core.plugin.wording import code_of
from kovacs_core.rows.gathering import Gathered
from kovacs_core.rows.tallies import Tallies

CHECK_SECONDS = 5
POLL_SECONDS = 900
"""Between readings of a source that has no file to watch."""
REREAD_SECONDS = 6 * 3600
"""Between readings of files that have not changed. A calendar's rows depend on the date, too."""
RETRY_SECONDS = 30
MAX_AGE_SECONDS = 2 * POLL_SECONDS
REFUSED_SECONDS = 24 * 3600
"""Between tries of a password that was refused. Servers block a whole office after a few."""
_UNWATCHED_SECONDS = 60
"""If the timer has not looked at the files for this long, the computer was asleep."""


@dataclass(frozen=True)
class State:
    """Its times are by the wall clock, which goes on while a laptop sleeps."""

    gathered: Gathered
    allowed: Dataset | None
    """What the profile allowed at the time."""
    read: float
    current: float
    """When the rows were last known to be the source's."""
    failures: int = 0
    unfinished: Gathered | None = None
    """A later reading that found a file half written. The earlier rows are served until they are too old."""
    day: date = date.min
    """On which the reading began."""
    tallies: Mapping[str, Tallies] = field(default_factory=dict)
    """For each column that a statistic adds up."""
    local_files: frozenset[str] = frozenset()
    """The watched files that lie on the node's own disk. No server learns that a request has looked at them."""
    provided: object = None
    """If the rows are providers', what the store said of them then."""

    @property
    def may_soon_recover(self) -> bool:
        """A server has not answered, as when a laptop wakes up before its network. Three tries take some minutes."""
        return self.gathered.is_polled and not self.gathered.is_refused and 0 < self.failures <= 3

    def is_too_old(self, now: float) -> bool:
        return self.gathered.rows is not None and abs(now - self.current) > MAX_AGE_SECONDS

    def is_due(self, now: float, today: date) -> bool:
        """Blocks."""
        gathered, passed = self.unfinished or self.gathered, abs(now - self.read)
        if gathered.is_refused:
            return passed >= REFUSED_SECONDS
        if gathered.is_unfinished:  # No change shows when a program closes the file.
            pause = min(CHECK_SECONDS * (self.failures - 1), RETRY_SECONDS)
        elif gathered.problem:
            only_files = gathered.watched and not gathered.is_polled
            pause = min(RETRY_SECONDS * self.failures**2, REREAD_SECONDS if only_files else POLL_SECONDS)
        elif gathered.is_polled:
            pause = POLL_SECONDS
        elif self.tallies and gathered.watched and self.day != today:  # A period may have opened.
            return True
        else:
            pause = POLL_SECONDS if self.tallies and self.notes(ROWS_MAY_COME) else REREAD_SECONDS
        return passed >= pause or self._has_changed(gathered, gathered.watched)

    def may_be_stale(self, now: float, opens: date) -> bool:
        """Whether the sources may hold other rows by now, of a period that opens on that day. Blocks."""
        gathered = self.gathered
        if gathered.is_polled:
            is_overdue = abs(now - self.read) >= POLL_SECONDS
        else:
            is_overdue = self.local_files != gathered.watched.keys() and abs(now - self.current) > _UNWATCHED_SECONDS
        return is_overdue or self.day < opens or bool(self.unfinished) or self._has_changed(gathered, self.local_files)

    def notes(self, code: str) -> list[str]:
        return [note for note in self.gathered.notes if code_of(note) == code]

    @staticmethod
    def _has_changed(gathered: Gathered, paths: Iterable[str]) -> bool:
        return any(file_state(Path(path)) != gathered.watched[path] for path in paths)


def on_disk_of(folder: Path, paths: Iterable[str]) -> Iterator[str]:
    """Those on the same file system as the folder. Blocks."""
    for path in paths:
        with contextlib.suppress(OSError, ValueError):
            if Path(path).stat().st_dev == folder.stat().st_dev:
                yield path
