import contextlib
import csv
import io
import sqlite3
from collections.abc import Iterator

from pydantic import Field

from kovacs_core.plugin.errors import NotFoundError
from kovacs_core.plugin.options import Options
from kovacs_core.plugin.source import DatumInfo, OpenDatum, Source


class SqliteOptions(Options):
    path: str = Field(description="The database.")
    tables: tuple[str, ...] = Field(description="The tables that may be requested.")


class SqliteSource(Source[SqliteOptions]):
    options_type = SqliteOptions

    def list(self) -> Iterator[DatumInfo]:
        changed = self.host.path(self.options.path).stat().st_mtime
        for table in self.options.tables:
            yield DatumInfo(f"{table}.csv", len(self._csv(table)), changed)

    def open(self, name: str) -> OpenDatum:
        # The name comes from a peer, so it only ever chooses among the owner's own tables.
        for table in self.options.tables:
            if name == f"{table}.csv":
                content = self._csv(table)
                return OpenDatum(len(content), io.BytesIO(content))
        raise NotFoundError(f"There is no datum named {name!r}.")

    def _csv(self, table: str) -> bytes:
        address = f"{self.host.path(self.options.path).as_uri()}?mode=ro"
        quoted, text = table.replace('"', '""'), io.StringIO()
        with contextlib.closing(sqlite3.connect(address, uri=True)) as database:
            rows = database.execute(f'SELECT * FROM "{quoted}"')  # noqa: S608
            csv.writer(text).writerows([[column[0] for column in rows.description], *rows])
        return text.getvalue().encode()
