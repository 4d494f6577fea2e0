"""What libgit2 and the `git` program must each supply. Neither counts anything, so both give the same rows."""

import hashlib
from abc import ABC, abstractmethod
from pathlib import Path

MAX_OBJECT_BYTES = 512 << 20
"""Past this, Git too takes a file for binary."""


class CannotOpenError(Exception):
    """It carries the reader's own words."""


class UnreadableError(Exception):
    """The object with this id is missing or damaged."""


class TooLargeError(UnreadableError):
    pass


class Reader(ABC):
    git_folder: Path
    common_folder: Path
    """The Git folder that all work trees share."""
    work_tree: Path | None

    @abstractmethod
    def references(self) -> dict[str, str]:
        """The id for each full name, and for HEAD if it has one."""

    @abstractmethod
    def setting(self, name: str) -> str: ...

    @abstractmethod
    def packed_object(self, id_: str) -> tuple[bytes, bytes]:
        """Its type and content."""


def verified(id_: str, kind: bytes, content: bytes) -> tuple[bytes, bytes]:
    digest = hashlib.new("sha1" if len(id_) == 40 else "sha256", b"%s %d\0" % (kind, len(content)))
    digest.update(content)
    if digest.hexdigest() != id_:
        raise UnreadableError(id_)
    return kind, content


def lines_of(path: Path) -> list[str]:
    """Of one of Git's optional lists."""
    try:
        text = path.read_text("utf-8", "surrogateescape")
    except (FileNotFoundError, NotADirectoryError):
        return []
    return [line for line in map(str.strip, text.split("\n")) if line and not line.startswith("#")]


def object_folders(common_folder: Path) -> list[Path]:
    """The repository's own, and those from which it borrows."""
    folders = [(common_folder / "objects").resolve()]
    for folder in folders:
        borrowed = [(folder / line).resolve() for line in lines_of(folder / "info/alternates")]
        folders += [each for each in borrowed if each not in folders and each.is_dir()]
    return folders
