"""Signed profiles that prove misconduct, as files that the user can hand on. The caller holds one lock."""

import enum
from pathlib import Path

from kovacs_core.common.files import write_private
from kovacs_core.common.operating_system import system
from kovacs_core.profile.bundle import ProfileBundle
from kovacs_core.store.budget import DAY
from kovacs_core.system.clock import Clock

_RECENT_DAYS = 90
_MAX_FILES = 20
"""In each folder, so that nobody can fill the disk with them."""


class Proof(enum.StrEnum):
    """The name of a folder in the node's home."""

    FORK = "company-fork"
    FORKED_KEYS = "company-keys-fork"
    DISOWNED = "company-replaced-key"
    BYPASS = "council-bypassed"
    RIVAL = "council-rival"


class ProfileProofs:
    def __init__(self, home: Path, clock: Clock) -> None:
        self._home = home
        self._clock = clock
        self._unsaved: dict[Proof, dict[str, ProfileBundle]] = {}
        self.count = 0
        """How often a proof was found."""

    @property
    def is_saved(self) -> bool:
        return not self._unsaved

    def folder(self, kind: Proof) -> Path:
        return self._home / kind

    def keep(self, kind: Proof, *bundles: ProfileBundle) -> None:
        """It counts at once, also on a full disk. The caller then uses `save`."""
        waiting = self._unsaved.setdefault(kind, {})
        for bundle in bundles[: max(0, _MAX_FILES - len(waiting))]:
            digest = bundle.latest.digest if bundle.is_bare else bundle.digest
            waiting[f"{bundle.latest.serial}-{digest.hex()[:16]}.profile"] = bundle
        self.count += 1

    def save(self) -> None:
        """Raises OSError."""
        for kind, bundles in list(self._unsaved.items()):
            system.make_private_folder(folder := self.folder(kind))
            for name, bundle in bundles.items():
                if not (folder / name).exists() and len(list(folder.iterdir())) < _MAX_FILES:
                    write_private(folder / name, bundle.text().encode())
            folder.touch()
            del self._unsaved[kind]

    def is_recent(self, kind: Proof) -> bool:
        folder = self.folder(kind)
        return kind in self._unsaved or (
            folder.is_dir() and self._clock.now() - folder.stat().st_mtime < _RECENT_DAYS * DAY
        )
