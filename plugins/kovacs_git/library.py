"""Reading with libgit2, which comes with Kovacs. It neither fetches nor runs anything."""

from contextlib import suppress
from pathlib import Path

from pygit2 import GitError, Odb, OdbBackendPack, Repository
from pygit2.enums import RepositoryOpenFlag

from kovacs_git.reader import (
    MAX_OBJECT_BYTES,
    CannotOpenError,
    Reader,
    TooLargeError,
    UnreadableError,
    lines_of,
    object_folders,
)

_FAILURES = (GitError, KeyError, OSError, ValueError)
_KINDS = {1: b"commit", 2: b"tree", 3: b"blob", 4: b"tag"}


class LibraryReader(Reader):
    def __init__(self, folder: Path) -> None:
        try:
            self._repository = Repository(str(folder), RepositoryOpenFlag.NO_SEARCH)
            self.git_folder = Path(self._repository.path)
            self.common_folder = self.git_folder.joinpath(*lines_of(self.git_folder / "commondir")).resolve()
            self.work_tree = Path(self._repository.workdir) if self._repository.workdir else None
            self._packs = Odb()
            for objects in object_folders(self.common_folder):
                self._packs.add_backend(OdbBackendPack(str(objects)), 1)
        except _FAILURES as error:
            raise CannotOpenError(str(error).removeprefix(f"{folder}: ")) from None

    def references(self) -> dict[str, str]:
        found = {}
        try:
            for each in (self._repository.lookup_reference("HEAD"), *self._repository.listall_reference_objects()):
                with suppress(KeyError):  # It names a branch that does not exist.
                    found[each.raw_name.decode(errors="surrogateescape")] = str(each.resolve().target)
        except _FAILURES as error:
            raise CannotOpenError(error) from None
        return found

    def setting(self, name: str) -> str:
        try:
            return self._repository.config[name] or ""
        except _FAILURES:
            return ""

    def packed_object(self, id_: str) -> tuple[bytes, bytes]:
        try:
            if self._packs.read_header(id_)[1] > MAX_OBJECT_BYTES:
                raise TooLargeError(id_)
            kind, content = self._packs.read(id_)
        except _FAILURES:
            raise UnreadableError(id_) from None
        return _KINDS[kind], content
