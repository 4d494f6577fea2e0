"""A table as people save it."""

from collections.abc import Iterator
from itertools import compress
from pathlib import Path

from kovacs_core.common.files import read_source_file
from kovacs_core.plugin.columns import ColumnType, Value
from kovacs_core.plugin.connection import Connection, Reading
from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.wording import Text
from kovacs_table.body import Body, read_body
from kovacs_table.grids import MAX_FILE_BYTES, grids_of
from kovacs_table.headings import Layout, find_layouts
from kovacs_table.options import TableOptions
from kovacs_table.owners import names_owner
from kovacs_table.values import ColumnReader


class TableConnection(Connection[TableOptions]):
    options_type = TableOptions

    def rows(self, reading: Reading) -> Iterator[tuple[Value, ...]]:
        reading.watch(path := Path(reading.location), whole=True)
        return self.rows_in(read_source_file(path, MAX_FILE_BYTES), reading)

    def rows_in(self, raw: bytes, reading: Reading) -> Iterator[tuple[Value, ...]]:
        options, columns = self.options, reading.columns
        by_owner = options.owner_column and options.owner_column.lower() != "none"
        wanted = [(each.heading, f"map.{each.name}") for each in columns]
        wanted += [(options.owner_column, "owner_column")] if by_owner else []
        layouts = find_layouts(grids_of(raw, options, reading.note), wanted, all_sheets=options.sheet == "*")
        if len(layouts) == 1:
            return self._rows_of(layouts[0], reading)
        reading.note(Text("These sheets are read: {sheets}.", ", ".join(layout.grid.sheet for layout in layouts)))
        rows: list[tuple[Value, ...]] = []
        for layout in layouts:
            try:
                rows += self._rows_of(layout, reading)
            except InvalidInputError as error:
                raise InvalidInputError("In the sheet {sheet!r}: {error}", layout.grid.sheet, error) from None
        return iter(rows)

    def _rows_of(self, layout: Layout, reading: Reading) -> Iterator[tuple[Value, ...]]:
        options, columns = self.options, reading.columns
        dated = [at for at, each in zip(layout.positions, columns, strict=False) if each.type in ("date", "time")]
        body = read_body(layout, dated, "" if options.owner_column else reading.owner, reading.note)
        if layout.grid.encoding_problem and not all(str(cell).isascii() for cells in body.columns for cell in cells):
            raise InvalidInputError(layout.grid.encoding_problem)
        if len(body.columns) > len(columns):  # The extra column names each row's owner.
            body = _own_rows(body, options.owner or reading.owner, reading)
        values = []
        for column, cells in zip(columns, body.columns, strict=True):
            values.append(ColumnReader(column, cells, body.lines, options, layout.grid.separator).values())
            # A workbook's errors, and formulas that were never calculated, look empty too.
            if column.type is not ColumnType.TEXT and (empty := values[-1].count(None)):
                first = body.lines[values[-1].index(None)]
                reading.note(
                    Text(
                        "Lines with nothing in the column {heading!r}: {empty:,}, from line {first:,}.",
                        column.heading,
                        empty,
                        first,
                    )
                )
        return zip(*values, strict=True)


def _own_rows(body: Body, owner: str, reading: Reading) -> Body:
    *columns, names = body.columns
    is_own = {name: names_owner(name, owner) for name in set(names)}
    kept = [is_own[name] for name in names]
    if others := kept.count(False):
        remark = Text(
            "Rows that do not name you as {owner!r} are left out: {others:,} of {count:,}.", owner, others, len(kept)
        )
        reading.note(remark)
    return Body(list(compress(body.lines, kept)), [list(compress(cells, kept)) for cells in columns])
