"""Keeping two checkpoints that contradict each other, as files that the user can hand to anyone."""

import contextlib
import hashlib
from pathlib import Path

from kovacs_core.common.files import write_private
from kovacs_core.common.operating_system import system
from kovacs_core.node.council.following.checkpoints import ContradictionError
from kovacs_core.store.budget import DAY
from kovacs_core.system.clock import Clock

FOLDER = "council-fork"
_ALARM_DAYS = 90
_MAX_ORIGINS = 20
_WRITTEN_LAST = "2.checkpoint"


class Contradictions:
    """One proof for each origin is enough, so the council's node cannot fill the disk. Every method blocks."""

    def __init__(self, home: Path, clock: Clock) -> None:
        self.folder = home / FOLDER
        self._clock = clock
        self._unsaved: ContradictionError | None = None

    @property
    def is_saved(self) -> bool:
        return self._unsaved is None

    def is_recent(self) -> bool:
        if not self.is_saved:
            return True
        return self.folder.is_dir() and self._clock.now() - self.folder.stat().st_mtime < _ALARM_DAYS * DAY

    def keep(self, found: ContradictionError) -> None:
        self._unsaved = self._unsaved or found
        self.save()

    def save(self) -> None:
        """On a full disk the proof stays in memory, until a later call."""
        if found := self._unsaved:
            with contextlib.suppress(OSError):
                self._write(found)
                self._unsaved = None

    def _write(self, found: ContradictionError) -> None:
        system.make_private_folder(self.folder)
        folder = self.folder / hashlib.sha256(found.first.checkpoint.origin.encode()).hexdigest()[:16]
        if not (folder / _WRITTEN_LAST).exists() and len(list(self.folder.iterdir())) <= _MAX_ORIGINS:
            files = {tile.path: content for tile, content in found.tiles.items()} | {
                "1.delegation": found.first.delegation.raw,
                "1.checkpoint": found.first.checkpoint.raw,
                "2.delegation": found.second.delegation.raw,
                _WRITTEN_LAST: found.second.checkpoint.raw,
            }
            for name, content in files.items():
                system.make_private_folder((folder / name).parent, parents=True)
                write_private(folder / name, content)
        self.folder.touch()
