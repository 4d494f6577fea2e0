"""The folders in which a node keeps what it went by before it joined anew: `before-joining-1`, and so on."""

from itertools import count
from pathlib import Path

from kovacs_core.plugin.errors import StateError
from kovacs_core.plugin.wording import Text
from kovacs_core.system.home import Home

PROFILE = "company.profile"
TRUSTED = "trusted"
"""A folder of the anchors that the user had pinned herself."""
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
    return sorted(path for path in home.folder.glob(f"{_PREFIX}*") if path.is_dir())
