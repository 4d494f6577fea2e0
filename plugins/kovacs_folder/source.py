"""Files by name, and never one outside the folder."""

import contextlib
import os
import re
import stat
import sys
import unicodedata
from collections.abc import Iterable, Iterator
from pathlib import Path

from pydantic import Field

from kovacs_core.common.file_names import windows_can_store
from kovacs_core.common.files import replacing
from kovacs_core.common.operating_system import WINDOWS, system
from kovacs_core.plugin.errors import InvalidInputError, NotFoundError, StateError
from kovacs_core.plugin.host import Host
from kovacs_core.plugin.names import datum_name
from kovacs_core.plugin.options import Options
from kovacs_core.plugin.source import DatumInfo, OpenDatum, WritableSource
from kovacs_core.plugin.wording import Text

_CLUTTER = re.compile(r"\.DS_Store|\.kovacs-.*\.part")
"""Hidden files that no user put there, and that are not worth reporting."""


class FolderOptions(Options):
    path: str = Field("data", min_length=1, description="The folder. Hidden files and links in it are not served.")


class FolderSource(WritableSource[FolderOptions]):
    options_type = FolderOptions

    def __init__(self, options: FolderOptions, host: Host) -> None:
        super().__init__(options, host)
        self._root = host.path(options.path).resolve()
        home = host.path(".").resolve()
        if home.is_relative_to(self._root) and not any(p[0] == "." for p in home.relative_to(self._root).parts):
            raise InvalidInputError(
                Text("plugins.folder.path would serve the node's own keys. | Choose another folder.")
            )

    def list(self) -> Iterator[DatumInfo]:
        return (found for found in self._walk(self._root) if isinstance(found, DatumInfo))

    def passed_over(self) -> Iterator[tuple[str, str]]:
        return (found for found in self._walk(self._root) if not isinstance(found, DatumInfo))

    def open(self, name: str) -> OpenDatum:
        try:
            descriptor = system.open_to_read(self._path(name))
        except (OSError, InvalidInputError):
            raise _unknown(name) from None
        info = os.fstat(descriptor)
        if not stat.S_ISREG(info.st_mode):
            os.close(descriptor)
            raise _unknown(name)
        return OpenDatum(info.st_size, open(descriptor, "rb"))

    def write(self, name: str, chunks: Iterable[bytes]) -> DatumInfo:
        path = self._path(name)
        try:
            system.make_private_folder(self._root, parents=True)
            system.make_private_folder(path.parent, parents=True)
            with replacing(path) as file:
                file.writelines(chunks)
        except (IsADirectoryError, NotADirectoryError, FileExistsError):
            raise InvalidInputError(
                "{name!r} would be both a datum and a folder. | Choose another name.", name
            ) from None
        except OSError as error:
            raise StateError(
                "Cannot write to {root}: {strerror}. | Try again.", self._root, error.strerror or Text("it timed out")
            ) from None
        info = path.stat()
        return DatumInfo(name, info.st_size, info.st_mtime)

    def remove(self, name: str) -> None:
        path = self._path(name)
        if not path.is_file():
            raise _unknown(name)
        path.unlink()
        with contextlib.suppress(OSError):
            for folder in path.relative_to(self._root).parents[:-1]:
                (self._root / folder).rmdir()

    def _walk(self, folder: Path) -> Iterator[DatumInfo | tuple[str, str]]:
        try:
            paths = sorted(folder.iterdir())
        except FileNotFoundError:
            return
        for path in paths:
            name = path.relative_to(self._root).as_posix()
            try:
                info = path.lstat()
                if reason := self._not_served(path, name, info):
                    yield from () if _CLUTTER.fullmatch(path.name) else [(name, reason)]
                elif stat.S_ISDIR(info.st_mode):
                    yield from self._walk(path)
                else:
                    yield DatumInfo(datum_name(name), info.st_size, info.st_mtime)
            except OSError as error:
                yield name, Text("It cannot be read: {reason}.", error)

    def _not_served(self, path: Path, name: str, info: os.stat_result) -> str:
        if path.name.startswith("."):
            return Text("Hidden files are not served.")
        if not (stat.S_ISREG(info.st_mode) or system.is_folder(info)):
            return Text("Links and special files are not served. | Copy the file here.")
        try:
            if datum_name(name) != name and self._path(name) != path:
                return Text("Another file has the same name, in another Unicode form. | Rename it.")
        except InvalidInputError:
            return Text("Its name is too long, is not UTF-8, or has a backslash or a control character. | Rename it.")
        return "" if os.access(path, os.R_OK) else Text("You have no permission to read it.")

    def _path(self, name: str) -> Path:
        path = self._root
        for part in datum_name(name).split("/"):
            if WINDOWS and not windows_can_store(part):
                raise InvalidInputError("Windows cannot store a file named {name!r}. | Choose another name.", name)
            path /= _as_stored(path, part)
            if sys.platform != "linux" and _is_found_by_another_name(path):
                raise InvalidInputError(
                    "This system takes {name!r} for another datum's name. | Choose another name.", name
                )
        if Path(os.path.realpath(path)) != path:
            raise InvalidInputError(
                "{name!r} leads through a link, and links are not served. | Choose another name.", name
            )
        return path


def _as_stored(folder: Path, part: str) -> str:
    """A name that was copied from a Mac has each umlaut as two characters."""
    if part.isascii() or os.path.lexists(folder / part):
        return part
    with contextlib.suppress(OSError):
        return min((p.name for p in folder.iterdir() if unicodedata.normalize("NFC", p.name) == part), default=part)
    return part


def _is_found_by_another_name(path: Path) -> bool:
    """In another letter case, or by a short name. A rule for the datum's real name might then not apply."""
    name = unicodedata.normalize("NFC", path.name)
    return os.path.lexists(path) and all(unicodedata.normalize("NFC", p.name) != name for p in path.parent.iterdir())


def _unknown(name: str) -> NotFoundError:
    return NotFoundError("There is no datum named {name!r}. $ `kovacs data list` shows yours.", name)
