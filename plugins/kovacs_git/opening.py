"""Choosing a reader for a folder, or saying why none can open it."""

import os
import shlex
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from pygit2 import GitError

from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.wording import Text, joined
from kovacs_git.library import LibraryReader
from kovacs_git.program import ProgramReader, find_program
from kovacs_git.reader import CannotOpenError, Reader, UnreadableError
from kovacs_git.repository import Repository

_REPAIR = Text("| Check it with git fsck, or clone it again.")


@contextmanager
def opened(folder: Path) -> Iterator[Repository]:
    """Any failure to read, also inside the block, becomes an error for the owner."""
    try:
        with ExitStack() as stack:
            scratch = Path(stack.enter_context(TemporaryDirectory(ignore_cleanup_errors=True)))
            yield Repository(_reader(folder, scratch / "objects", stack), scratch / "attributes")
    except UnreadableError as error:
        raise _error(folder, Text("the commit {id} is missing or damaged", str(error)), _REPAIR) from None
    except CannotOpenError as error:
        raise _error(folder, str(error), _REPAIR) from None
    except (OSError, GitError) as error:
        raise _error(folder, error, Text("| Check that you may read it, and that the disk has room.")) from None


def _reader(folder: Path, scratch: Path, stack: ExitStack) -> Reader:
    if not folder.is_dir():
        raise _error(folder, Text("there is no such folder"), Text("| Connect the top folder of one."))
    if not (folder / ".git").exists() and not ((folder / "HEAD").exists() and (folder / "objects").exists()):
        for top in (each for each in folder.resolve().parents if os.path.lexists(each / ".git")):
            remedy = Text("| Connect {top}, if all your commits there should count.", str(top))
            raise _error(folder, Text("it is only a folder inside one"), remedy)
        raise _error(folder, Text("it has no .git"), Text("| Connect the top folder of one."))
    try:
        return LibraryReader(folder)
    except CannotOpenError as error:
        reason = str(error)
    if program := find_program():
        try:
            return stack.enter_context(closing(ProgramReader(program, folder, scratch)))
        except CannotOpenError as error:
            reason = str(error)
    # Neither reader has a code for these, only words.
    if "safe.directory" in reason or "not owned by current user" in reason:
        command = "git config --global --add safe.directory " + shlex.quote(folder.resolve().as_posix())
        remedy = Text("| Connect a clone of your own. If you trust that user, tell Git so: {command}", command)
        raise _error(folder, Text("it belongs to another user, so Git does not trust it"), remedy)
    if not program or "unknown repository extension" in reason:
        raise _error(folder, reason, Text("| If it has a newer format, install a current Git, and restart the node."))
    raise CannotOpenError(reason)


def _error(folder: Path, reason: object, remedy: str) -> InvalidInputError:
    reason = reason.rstrip(".") if type(reason) is str else reason
    return InvalidInputError(
        joined([Text("Cannot read a Git repository at {folder}: {error}.", folder, reason), remedy])
    )
