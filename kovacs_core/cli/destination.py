"""Where `kovacs request` writes what it gets."""

import contextlib
import io
import itertools
import os
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import BinaryIO

from kovacs_core.cli.saving import protect_backup, saving
from kovacs_core.common.file_names import FileNames
from kovacs_core.common.operating_system import system
from kovacs_core.export.table import Metadata, OwnerRows, require_arrow, write_csv, write_parquet
from kovacs_core.plugin.columns import ColumnType
from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.names import datum_name, person_id
from kovacs_core.plugin.text import printable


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
    def open(self, owner: str, name: str) -> Iterator[BinaryIO]:
        path = self.path(owner, name)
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


class TableDestination:
    """One file for all owners' rows."""

    def __init__(self, path: Path, columns: Mapping[str, ColumnType]) -> None:
        self._path = path.expanduser()
        self._columns = columns
        self._rows: dict[str, bytes] = {}
        require_table_file(self._path)

    def path(self, owner: str, name: str) -> Path:
        return self._path

    @contextlib.contextmanager
    def open(self, owner: str, name: str) -> Iterator[BinaryIO]:
        yield (buffer := io.BytesIO())
        self._rows[owner] = buffer.getvalue()

    def write(self, owners: Sequence[str], metadata: Metadata) -> None:
        rows = (OwnerRows(owner, self._rows[owner]) for owner in owners)
        with saving(self._path) as file:
            if self._path.suffix.lower() == ".csv":
                write_csv(file, self._columns, rows)
            else:
                write_parquet(file, self._columns, rows, metadata)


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
