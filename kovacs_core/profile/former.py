"""The folders in which a node keeps what it went by before it joined anew: `before-joining-1`, and so on."""

import hashlib
from collections.abc import Iterable
from itertools import count
from pathlib import Path

from kovacs_core.common.files import write_private
from kovacs_core.plugin.errors import StateError
from kovacs_core.plugin.wording import Text
from kovacs_core.system.home import Home

PROFILE = "company.profile"
_VERSIONS, _ANCHOR = "versions", "anchor-"
_PREFIX = "before-joining-"


def work_folder(home: Home) -> Path:
    """It exists from the order to join anew until that is done. Its name keeps it out of backups."""
    return home.folder / ".kovacs-joining.part"


def require_not_joining(home: Home) -> None:
    if work_folder(home).exists():
        raise StateError(Text("Your node is in the middle of joining. | Start it if it is down, and try again."))


def next_folder(home: Home) -> Path:
    return next(path for number in count(1) if not (path := home.folder / f"{_PREFIX}{number}").exists())


def folders(home: Home) -> list[Path]:
    """The oldest first."""
    found = (path for path in home.folder.glob(f"{_PREFIX}*") if path.is_dir())
    return sorted(found, key=lambda path: (len(path.name), path.name))


def write_trust(folder: Path, versions: Iterable[bytes], own_anchors: Iterable[bytes]) -> None:
    """`versions` have been in force so far. An empty one stands for the time without a company."""
    write_private(folder / _VERSIONS, "\n".join(["version 1", *map(_hash, versions), ""]).encode())
    for number, anchor in enumerate(own_anchors, 1):
        write_private(folder / f"{_ANCHOR}{number}", anchor)


def was_in_force(folder: Path, version: bytes) -> bool:
    return (folder / _VERSIONS).is_file() and _hash(version).encode() in (folder / _VERSIONS).read_bytes()


def own_anchors(folder: Path) -> list[bytes]:
    """Those that the user had pinned herself."""
    return [path.read_bytes() for path in sorted(folder.glob(f"{_ANCHOR}*"))]


def _hash(version: bytes) -> str:
    return hashlib.sha256(version).hexdigest()
