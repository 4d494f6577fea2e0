"""Noticing that the store was put back from a copy. Every method blocks.

The store names a file beside it, the mark, with the time at which the file system last changed that file. No copy of
the folder can keep that time. And whoever stores something that must not be forgotten replaces the mark, so an older
store names one that is gone.
"""

import secrets
from dataclasses import dataclass
from pathlib import Path

from kovacs_core.common.files import write_private


@dataclass(frozen=True)
class Marks:
    folder: Path
    prefix: str

    def new(self) -> tuple[str, int]:
        """Its name and time. The old mark stays until the store names this one, so a crash leaves the right one."""
        write_private(mark := self.folder / f"{self.prefix}{secrets.token_hex(8)}", b"")
        return mark.name, mark.stat().st_ctime_ns

    def stands(self, name: str, changed_ns: int) -> bool:
        try:
            return bool(name) and (self.folder / name).stat().st_ctime_ns == changed_ns
        except FileNotFoundError:
            return False

    def keep_only(self, name: str) -> None:
        for mark in self.folder.glob(f"{self.prefix}*"):
            if mark.name != name:
                mark.unlink()
