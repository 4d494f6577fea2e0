"""The signed profile's file, as the company and the council pass it to each other."""

from pathlib import Path

from kovacs_core.cli.saving import refuse_to_overwrite, saving
from kovacs_core.common.stdout import means_stdout
from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.text import read_file


def read_given(path: Path | None) -> bytes:
    """To the API, no content means no file. So an empty one must not get that far."""
    if (content := read_file(path) if path else b"") == b"" and path:
        raise InvalidInputError(f"{path} is empty. Copy it again.")
    return content


def refuse_other_file(out: Path, force: bool) -> None:
    if out.is_dir():
        raise InvalidInputError(f"{out} is a folder. Name a file.")
    refuse_to_overwrite(out, force, b"a company's signed profile for Kovacs")


def save_profile(out: Path, content: bytes, force: bool) -> None:
    with saving(out, force=force, text=True) as file:
        file.write(content)
    if out.is_file() and not means_stdout(out):
        out.chmod(0o644)  # It is public, and a web server must be able to read it.
