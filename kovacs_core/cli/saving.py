"""Reading the files that a command is given, and writing those that it makes."""

import contextlib
import errno
import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

from kovacs_core.cli.output import report
from kovacs_core.common.stdout import means_stdout
from kovacs_core.plugin.commands import tell
from kovacs_core.plugin.errors import InvalidInputError, KovacsError


class NotWrittenError(KovacsError):
    """The disk or the folder did not take a file."""


def open_input(path: Path) -> BinaryIO:
    try:
        return path.open("rb")
    except OSError as error:
        raise InvalidInputError(f"Cannot read {path}: {error.strerror}. Name a file.") from None


@contextlib.contextmanager
def seekable(file: BinaryIO) -> Iterator[BinaryIO]:
    """The file, or a copy if it is a pipe. Both are closed afterwards."""
    import shutil
    import tempfile

    with file:
        if file.seekable():
            yield file
            return
        with tempfile.TemporaryFile() as copy:
            shutil.copyfileobj(file, copy)
            copy.seek(0)
            yield copy


def refuse_to_overwrite(path: Path, force: bool, start_of_its_kind: bytes | None) -> None:
    """Only an earlier version of the same thing is replaced without being asked to."""
    if not force and path.is_file() and not means_stdout(path) and path.stat().st_size:
        with open_input(path) as file:
            if start_of_its_kind is None or start_of_its_kind not in file.read(len(start_of_its_kind) + 32):
                raise InvalidInputError(
                    f"{path} holds something else. Choose another name, or replace it with --force."
                )


def start_of_backup(path: Path) -> bytes:
    """The first MiB of the file, if it is a backup."""
    from kovacs_core.backup import MAGIC

    with contextlib.suppress(OSError):
        if path.is_file() and not means_stdout(path):
            with path.open("rb") as file:
                return MAGIC + file.read(1 << 20) if file.read(len(MAGIC)) == MAGIC else b""
    return b""


def protect_backup(path: Path) -> None:
    if start_of_backup(path):
        raise InvalidInputError(f"{path} is a backup, and may be the only copy of someone's keys. Choose another name.")


@contextlib.contextmanager
def saving(path: Path, *, force: bool = False, text: bool = False) -> Iterator[BinaryIO]:
    """A file that only its user can read, and that appears whole or not at all. Only `force` replaces a backup."""
    from kovacs_core.common.files import replacing

    if means_stdout(path):
        if sys.stdout.isatty() and not text:
            raise InvalidInputError("This is no text, and could upset the terminal. Name a file, or use a pipe.")
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    elif path.is_dir():
        raise InvalidInputError(f"{path} is a folder. Name a file.")
    else:
        if not force:
            protect_backup(path)
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            is_device_or_pipe = path.exists() and not path.is_file()
            with path.open("wb") if is_device_or_pipe else replacing(path.resolve()) as file:
                yield file
        except OSError as error:
            if isinstance(error, BrokenPipeError):
                raise
            remedy = "Free some space" if error.errno in (errno.ENOSPC, errno.EDQUOT) else "Check its folder"
            raise NotWrittenError(
                f"Cannot write {path}: {error.strerror}. {remedy}, or choose another place."
            ) from None


def report_saved(path: Path, as_json: bool, value: dict[str, Any], text: str) -> None:
    """If the file went to stdout, it is the result, and the report goes to stderr."""
    if means_stdout(path):
        tell(json.dumps(value) if as_json else text)
    else:
        report(as_json, value, text)
