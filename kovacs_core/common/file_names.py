"""Storing data under their names, on a file system that refuses some names or takes two of them for one."""

import contextlib
import hashlib
import os
import re
import tempfile
import unicodedata
from pathlib import Path

from kovacs_core.common.operating_system import WINDOWS
from kovacs_core.plugin.errors import InvalidInputError

_REFUSED = re.compile(r'[<>:"|?*\\\x00-\x1f]|[. ]$')
"""A colon would name a drive, or a hidden part of another file. A dot or space at the end would be dropped."""
_DEVICE = re.compile(r"(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[0-9¹²³]) *(\.|$)", re.IGNORECASE)
_SHORT_NAME = re.compile(r"[^.]{1,6}~[0-9]{1,6}(\.[^.]{1,3})?")
"""Such as OVERTI~1.CSV, under which Windows also finds overtime.csv."""


def windows_can_store(part: str) -> bool:
    return not (_REFUSED.search(part) or _DEVICE.match(part))


def ignores_case(folder: Path) -> bool:
    """It is tried out, since a Mac or a memory stick can be either way."""
    nearest = next(each for each in (folder.resolve(), *folder.resolve().parents) if each.is_dir())
    with contextlib.suppress(OSError), tempfile.NamedTemporaryFile(dir=nearest, prefix=".kovacs-") as file:
        return (nearest / Path(file.name).name.upper()).exists()
    return WINDOWS


class FileNames:
    """Gives each name a path of its own below one folder.

    A part of a name stays as it is if the file system can store it, and has nothing else there that it would take for
    the same. Otherwise it gets a mark that is made from its exact spelling: `a:b.csv` becomes `a_b~MARK.csv`.
    """

    def __init__(self, root: Path, *, windows: bool = WINDOWS, one_case: bool | None = None) -> None:
        self._root = root
        self._windows = windows
        self._one_case = ignores_case(root) if one_case is None else one_case
        self._spellings: dict[Path, dict[str, str]] = {}
        self._given: dict[str, str] = {}

    def path(self, name: str) -> Path:
        path = self._root
        for part in name.split("/"):
            path /= part if self._may_stay(path, part) else _marked(part)
        if self._given.setdefault(key := self._as_compared(str(path)), name) != name:
            raise InvalidInputError(
                "{name!r} and {given!r} would be one file here. | Rename one of them.", name, self._given[key]
            )
        return path

    def _may_stay(self, folder: Path, part: str) -> bool:
        if self._windows and (not windows_can_store(part) or _SHORT_NAME.fullmatch(part)):
            return False
        if not self._one_case:
            return True
        if folder not in self._spellings:
            there = os.listdir(folder) if folder.is_dir() else []  # noqa: PTH208
            self._spellings[folder] = {self._as_compared(each): unicodedata.normalize("NFC", each) for each in there}
        exact = unicodedata.normalize("NFC", part)
        return self._spellings[folder].setdefault(self._as_compared(part), exact) == exact

    def _as_compared(self, text: str) -> str:
        return unicodedata.normalize("NFD", text.upper().casefold()) if self._one_case else text


def _marked(part: str) -> str:
    stem, suffix = match.groups() if (match := re.fullmatch(r"(.+)(\.[A-Za-z0-9]{1,8})", part)) else (part, "")
    plain = _REFUSED.sub("_", stem.encode(errors="replace")[:200].decode(errors="ignore"))
    mark = hashlib.sha256(part.encode(errors="surrogatepass")).hexdigest()[:12]
    return f"{'_' if _DEVICE.match(plain) else ''}{plain}~{mark}{suffix}"
