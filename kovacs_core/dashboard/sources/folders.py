"""The files and folders that the chooser offers. It reads their names, and never opens a file."""

import contextlib
import os
import stat
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import islice
from pathlib import Path
from unicodedata import normalize

import platformdirs

from kovacs_core.common.operating_system import system
from kovacs_core.plugin.wording import Text

MAX_EXAMINED = 20_000
MAX_SHOWN = 200
MAX_RECENT = 8
_KINDS = dict.fromkeys((".csv", ".tsv", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"), "table") | {".ics": "calendar"}
_USUAL_FOLDERS = ("Documents", "Dokumente", "Downloads", "Desktop", "Schreibtisch")
_CLOUDS = ("OneDrive*", "Nextcloud*", "ownCloud*", "Dropbox*", "Google Drive*", "Library/CloudStorage/*")
_ICLOUD = "Library/Mobile Documents/com~apple~CloudDocs"
_CODE_FOLDERS = ("src", "code", "dev", "git", "repos", "projects", "Projects", "Projekte", "source/repos", "workspace")


@dataclass(frozen=True)
class Entry:
    path: Path
    kind: str
    """The connection that reads it. A plain folder has none."""
    is_folder: bool
    changed: datetime | None
    size: int


@dataclass(frozen=True)
class Listing:
    sources: list[Entry]
    """The newest first."""
    folders: list[Entry]
    is_cut: bool


def kind_of(path: Path, *, is_folder: bool) -> str:
    """Empty if neither its name nor, for a folder, its content tells."""
    if not is_folder:
        return _KINDS.get(path.suffix.lower(), "")
    is_bare = os.path.lexists(path / "HEAD") and all(os.path.lexists(path / each) for each in ("objects", "refs"))
    return "git" if is_bare or os.path.lexists(path / ".git") else ""


def listing(folder: Path, wanted: str = "") -> Listing:
    """What fits, and has `wanted` in its name. Raises OSError."""
    with os.scandir(folder) as scan:
        named = (each for each in scan if _folded(wanted) in _folded(each.name))
        examined = list(islice(named, MAX_EXAMINED))
    entries = list(filter(None, map(_entry, examined)))
    sources = _newest_first(each for each in entries if each.kind)
    folders = sorted((each for each in entries if not each.kind), key=lambda each: _folded(each.path.name))
    is_cut = len(examined) == MAX_EXAMINED or max(len(sources), len(folders)) > MAX_SHOWN
    return Listing(sources[:MAX_SHOWN], folders[:MAX_SHOWN], is_cut)


def recent(kind: str) -> list[Entry]:
    """From the usual folders: the newest of that kind, and then the newest tables."""
    home = Path.home()
    code = (home / name for name in _CODE_FOLDERS if kind == "git")
    found: list[Entry] = []
    for folder in _existing([home, *_usual_folders(), *code]):
        with contextlib.suppress(OSError):
            found += (each for each in listing(folder).sources if each.kind in (kind, "table"))
    return sorted(_newest_first(found), key=lambda each: each.kind != kind)[:MAX_RECENT]


def places() -> dict[Path, str]:
    """Where a walk may start, each with its name."""
    home = Path.home()
    usual = {each: each.name for each in _existing([home, *_usual_folders()])}
    # A drive is not looked at, since a lost network share would keep the page waiting.
    drives = {each: each.name or each.drive or Text("This computer") for each in system.drives()}
    named = {home: Text("Home folder"), home / _ICLOUD: "iCloud Drive"}
    return {path: named.get(path, name) for path, name in (usual | drives).items()}


def trail(folder: Path) -> list[Path]:
    """The folders above it, from the top. Inside the home folder, that is the top."""
    home = Path.home()
    return [each for each in reversed(folder.parents) if each.is_relative_to(home) or not folder.is_relative_to(home)]


def _usual_folders() -> Iterator[Path]:
    home = Path.home()
    yield from (platformdirs.user_documents_path(), platformdirs.user_downloads_path())
    yield platformdirs.user_desktop_path()
    yield from (home / name for name in (*_USUAL_FOLDERS, _ICLOUD))
    yield from (Path(os.environ[name]) for name in ("OneDriveCommercial", "OneDrive") if os.environ.get(name))
    for pattern in _CLOUDS:
        with contextlib.suppress(OSError):
            yield from sorted(home.glob(pattern))


def _existing(folders: Iterable[Path]) -> list[Path]:
    """Each one once, whatever links lead to it."""
    found: dict[str, Path] = {}
    for each in folders:
        if each.is_absolute() and os.path.isdir(each):  # noqa: PTH112 - Path.is_dir fails without permission.
            found.setdefault(os.path.realpath(each), each)
    return list(found.values())


def _entry(found: os.DirEntry[str]) -> Entry | None:
    if found.name.startswith((".", "~$")):  # LibreOffice's lock files are among the first, Excel's are the second.
        return None
    try:
        is_folder = found.is_dir()
        kind = kind_of(path := Path(found.path), is_folder=is_folder)
        if not (is_folder or (kind and found.is_file())):
            return None
        info = found.stat()
    except OSError:  # It has just gone, or is a link that leads nowhere.
        return None
    if getattr(info, "st_file_attributes", 0) & stat.FILE_ATTRIBUTE_HIDDEN:
        return None
    if kind == "git":
        with contextlib.suppress(OSError):
            info = (path / ".git").stat()  # A commit changes this, and not the folder above it.
    changed = datetime.fromtimestamp(info.st_mtime, UTC) if 86_400 < info.st_mtime < 2**32 else None
    return Entry(path, kind, is_folder, changed, info.st_size)


def _newest_first(entries: Iterable[Entry]) -> list[Entry]:
    return sorted(entries, key=lambda each: (-each.changed.timestamp() if each.changed else 0, each.path))


def _folded(name: str) -> str:
    """macOS may store an ä as two characters."""
    return normalize("NFC", name).casefold()
