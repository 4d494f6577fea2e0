"""Where `kovacs request` writes what it gets."""

import contextlib
import io
import itertools
import os
import sys
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from kovacs_core.cli.output import warn
from kovacs_core.cli.saving import protect_backup, saving
from kovacs_core.common.file_names import FileNames
from kovacs_core.common.operating_system import system
from kovacs_core.common.stdout import means_stdout
from kovacs_core.export.table import require_arrow
from kovacs_core.model.usage import Usage
from kovacs_core.plugin.errors import InvalidInputError, KovacsError, NotFoundError, StateError
from kovacs_core.plugin.names import datum_name, person_id
from kovacs_core.plugin.text import printable

if TYPE_CHECKING:
    from kovacs_core.client import Client


class Destination:
    """Standard output or a file for one datum. For more, `FOLDER/OWNER/NAME`."""

    def __init__(self, out: str | None, owners: Sequence[str], data: Sequence[str], *, many: bool) -> None:
        self._paths: dict[tuple[str, str], Path] = {}
        if out is None:
            return
        place = Path(out).expanduser()
        names = FileNames(place) if many or place.is_dir() or out.endswith(("/", os.sep)) else None
        # Find out now: afterwards the usage would be logged, and the data lost.
        for owner, name in itertools.product(owners, data):
            below = f"{person_id(owner)}/{datum_name(name)}" if many else datum_name(name).rpartition("/")[2]
            self._paths[owner, name] = path = system.of_any_length(names.path(below) if names else place)
            _require_writable(path)

    def path(self, owner: str, name: str) -> Path | None:
        return self._paths[owner, name] if self._paths else None

    @contextlib.contextmanager
    def open(self, client: "Client", owner: str, name: str, usage: Usage) -> Iterator[BinaryIO]:
        if path := self.path(owner, name):
            note_place(client, [usage.id], path)
        with saving(path) if path else data_on_stdout() as file:
            yield file


@contextlib.contextmanager
def data_on_stdout() -> Iterator[BinaryIO]:
    """A pipe gets the bytes. A terminal gets them as text that cannot steer it."""
    if sys.stdout.isatty():
        buffer = io.BytesIO()
        yield buffer
        for line in buffer.getvalue().decode(errors="replace").splitlines():
            print(printable(line.expandtabs()))
    else:
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()


def note_place(client: "Client", usage_ids: Iterable[str], path: Path) -> None:
    """Before the file is written, so that a task to delete its rows can name it whatever happens next."""
    if means_stdout(path) or (path.exists() and not path.is_file()):
        return
    try:
        client.note_place(usage_ids, str(path.resolve()).encode(errors="replace").decode())
    except StateError:
        pass  # A released node makes no such tasks.
    except NotFoundError:
        warn(f"A usage has just been erased, so no task will name {path}. Repeat the request, or delete the file.")
    except KovacsError as error:
        warn(f"A task to delete these data will not name {path}, since your node has not noted it. {error}")


def require_table_file(path: Path) -> None:
    if path.suffix.lower() not in (".csv", ".parquet"):
        raise InvalidInputError(f"{path} is no name for a table. End it with .csv or .parquet.")
    if path.suffix.lower() == ".parquet":
        require_arrow()
    _require_writable(path, "--table")


def _require_writable(path: Path, option: str = "--out") -> None:
    if path.is_dir():
        raise InvalidInputError(f"{path} is a folder. Choose another {option}.")
    protect_backup(path)
    if path.exists() and not path.is_file():
        return
    folder = next(parent for parent in path.resolve().parents if parent.exists())
    try:
        tempfile.NamedTemporaryFile(dir=folder, prefix=".kovacs-").close()
    except OSError as error:
        raise InvalidInputError(f"Cannot write {path}: {error.strerror} ({folder}). Choose another {option}.") from None
