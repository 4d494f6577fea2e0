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
        saved = [each.stat().st_mtime for each in self.folder.glob(f"*/{_WRITTEN_LAST}")]
        return not self.is_saved or any(self._clock.now() - time < _ALARM_DAYS * DAY for time in saved)

    def keep(self, found: ContradictionError) -> None:
        """On a full disk the proof stays in memory, until `save_delayed`."""
        try:
            self._write(found)
        except OSError:
            self._unsaved = self._unsaved or found

    def save_delayed(self) -> None:
        if found := self._unsaved:
            with contextlib.suppress(OSError):
                self._write(found)
                self._unsaved = None

    def _write(self, found: ContradictionError) -> None:
        system.make_private_folder(self.folder)
        folder = self.folder / hashlib.sha256(found.first.checkpoint.origin.encode()).hexdigest()[:16]
        if (folder / _WRITTEN_LAST).exists():
            (folder / _WRITTEN_LAST).touch()
        elif len(list(self.folder.iterdir())) < _MAX_ORIGINS or folder.exists():
            files = {tile.path: content for tile, content in found.tiles.items()} | {
                "1.delegation": found.first.delegation.raw,
                "1.checkpoint": found.first.checkpoint.raw,
                "2.delegation": found.second.delegation.raw,
                _WRITTEN_LAST: found.second.checkpoint.raw,
            }
            for name, content in files.items():
                system.make_private_folder((folder / name).parent, parents=True)
                write_private(folder / name, content)
