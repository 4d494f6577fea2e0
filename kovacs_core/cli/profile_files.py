"""The files of the signed profile and the roster, as the company and the council pass them to each other."""

import sys
from pathlib import Path

from kovacs_core.cli.saving import refuse_to_overwrite, saving
from kovacs_core.common.stdout import means_stdout
from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.text import read_file


def read_given(path: Path | None) -> bytes:
    """To the API, no content means no file. So an empty one must not get that far."""
    from kovacs_core.protocol.roster import MAX_FILE_BYTES

    if path is None:
        return b""
    if str(path) != "-":
        content = read_file(path, MAX_FILE_BYTES)
    elif len(content := sys.stdin.buffer.read(MAX_FILE_BYTES + 1)) > MAX_FILE_BYTES:
        raise InvalidInputError(f"The input is larger than {MAX_FILE_BYTES:,} bytes. Check that it is the right file.")
    if not content:
        raise InvalidInputError(f"{'The input' if str(path) == '-' else path} is empty. Copy it again.")
    return content


def refuse_other_file(out: Path, force: bool, *, is_roster: bool = False) -> None:
    if out.is_dir():
        raise InvalidInputError(f"{out} is a folder. Name a file.")
    refuse_to_overwrite(out, force, b"a company's signed %s for Kovacs" % (b"roster" if is_roster else b"profile"))


def save_roster(out: Path, content: bytes, force: bool) -> None:
    """Only its user can read it, since it names people."""
    with saving(out, force=force, text=True) as file:
        file.write(content)


def save_profile(out: Path, content: bytes, force: bool) -> None:
    with saving(out, force=force, text=True) as file:
        file.write(content)
    if out.is_file() and not means_stdout(out):
        out.chmod(0o644)  # It is public, and a web server must be able to read it.
