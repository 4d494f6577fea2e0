"""A table as people save it."""

from collections.abc import Callable, Iterator, Sequence
from itertools import compress
from pathlib import Path

from kovacs_core.common.files import read_source_file
from kovacs_core.plugin.columns import ColumnType, Value
from kovacs_core.plugin.connection import ROWS_UNREADABLE, AmbiguousError, Connection, Outline, Reading
from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.names import person_id
from kovacs_core.plugin.wording import Text, fill_in
from kovacs_table.body import Body, BodyReader
from kovacs_table.cells import Kind, Typed
from kovacs_table.column import ColumnCells, unwrapped
from kovacs_table.encoding import unclear_encoding
from kovacs_table.grids import MAX_FILE_BYTES, TableFile
from kovacs_table.headings import Layout, find_layouts
from kovacs_table.notes import gravest_first, unreadable_notes, where
from kovacs_table.options import TableOptions
from kovacs_table.outline import outline_of
from kovacs_table.owners import OwnerCheck, name_in, names_owner, warn_of_namesakes, which_name
from kovacs_table.values import read_values

_RECIPIENT = "owner"
"""The column that a provider's `data send` adds. No dataset may declare it."""
_LINE = "#line"
"""The last column of `company roster`, for each row's line. No dataset can declare it."""
Rows = Iterator[tuple[Value, ...]]


class TableConnection(Connection[TableOptions]):
    options_type = TableOptions

    def rows(self, reading: Reading) -> Rows:
        return self.rows_in(_content(reading), reading)

    def outline(self, reading: Reading) -> Outline:
        return outline_of(_content(reading), self.options, reading.columns)

    def rows_in(self, raw: bytes, reading: Reading) -> Rows:
        options = self.options
        wanted = [(each.heading, f"map.{each.name}") for each in reading.columns if each.name != _LINE]
        wanted += [(options.owner_column, "owner_column")] if options.has_owner_column else []
        notes: list[str] = []
        grids = TableFile(raw, options.encoding, notes.append).grids(options.sheet)
        layouts = find_layouts(grids, wanted, all_sheets=options.sheet == "*")
        if not layouts[0].line and not any("/" in heading for heading, _ in wanted):
            unguarded = Text(
                "The columns are read by position, so one that you insert could leave in another's place. "
                "| Add a row of headings. $ Or write {heading} as {guarded}, and such a change stops the dataset.",
                wanted[0][0],
                layouts[0].heading_at(layouts[0].positions[0]),
            )
            notes.append(unguarded)
        if len(layouts) == 1:
            rows = self._rows_of(layouts[0], reading, notes.append)
        else:
            rows = self._rows_of_sheets(layouts, reading, notes)
        for note in gravest_first(dict.fromkeys(notes)):
            reading.note(note)
        return rows

    def _rows_of_sheets(self, layouts: Sequence[Layout], reading: Reading, notes: list[str]) -> Rows:
        """A sheet that cannot be read, such as that of a whole month of sick leave, spoils no other."""
        rows: list[tuple[Value, ...]] = []
        errors: list[str] = []
        read: dict[str, list[str]] = {}
        for layout in layouts:
            sheet, its_notes = layout.grid.sheet, list[str]()
            try:
                rows += self._rows_of(layout, reading, its_notes.append)
            except AmbiguousError as error:
                raise AmbiguousError(_in_sheet(sheet, error), error.question) from None
            except InvalidInputError as error:
                errors.append(_in_sheet(sheet, error))
                notes.append(Text("The sheet {sheet!r} is left out. {error}", sheet, error, code=ROWS_UNREADABLE))
            else:
                read[sheet] = its_notes
        if errors and not rows:
            raise InvalidInputError(errors[0])
        notes.append(Text("These sheets are read: {sheets}.", ", ".join(read)))
        notes += [_in_sheet(sheet, note) for sheet, its_notes in read.items() for note in its_notes]
        return iter(rows)

    def _rows_of(self, layout: Layout, reading: Reading, note: Callable[[str], None]) -> Rows:
        options, grid = self.options, layout.grid
        columns = [each for each in reading.columns if each.name != _LINE]
        is_roster = len(columns) < len(reading.columns)
        types = [each.type for each in columns] + [ColumnType.TEXT] * options.has_owner_column
        team = OwnerCheck(layout, "" if options.owner_column else reading.owner)
        body = BodyReader(layout, types, note, of_people=is_roster).read(options.hidden_rows, team)
        if grid.unclear_encoding:
            for cell in (str(cell) for cells in body.columns for cell in cells if not str(cell).isascii()):
                raise unclear_encoding(cell, grid.unclear_encoding)
        if options.has_owner_column:
            body = self._own_rows(body, reading.owner, note)
            if options.owner and "@" not in options.owner:
                warn_of_namesakes(layout, set(body.lines), note)
        values, causes = [], dict(body.broken)
        for column, cells, position in zip(columns, body.columns, layout.positions, strict=False):
            read = ColumnCells(column, cells, body.lines, grid, options, note)
            if column.name == _RECIPIENT and not reading.owner:
                _check_recipients(read)
            if position in grid.hidden_columns:
                note(Text("The column {heading!r} is hidden in the sheet, and is served.", column.heading))
            if grid.is_blind:
                _warn_of_old_format(read)
            its_values, its_causes = read_values(read)
            values.append(its_values)
            causes = its_causes | causes
        if causes and all(line in causes for line in body.lines):
            raise InvalidInputError("No row can be read. Line {line}: {cause}", min(causes), causes[min(causes)])
        for each in unreadable_notes(causes):
            note(each)
        if is_roster:
            sheet = f" of the sheet {grid.sheet!r}" if options.sheet == "*" and grid.sheet else ""
            values.append([f"{line}{sheet}" for line in body.lines])
        rows = zip(*values, strict=True)
        return compress(rows, [line not in causes for line in body.lines]) if causes else rows

    def _own_rows(self, body: Body, address: str, note: Callable[[str], None]) -> Body:
        """The last column names each row's owner."""
        owner, names = self.options.owner or address, body.columns[-1]
        is_own = {name: names_owner(name, owner) for name in set(names)}
        # Among addresses, the owner may just have no row. Among names, she has yet to say which is hers.
        is_by_name = not self.options.owner and "@" in owner and not any("@" in name_in(name) for name in is_own)
        if is_by_name and (question := which_name(is_own)).answers:
            message = Text(
                "The column {heading!r} has no addresses. | Say what it calls you. $ Say --set owner=NAME.",
                self.options.owner_column,
                **fill_in("owner"),
            )
            raise AmbiguousError(message, question)
        others = {line for line, name in zip(body.lines, names, strict=True) if not is_own[name]}
        if others:
            counts = len(others), len(names), where(others)
            note(
                Text(
                    "Rows that do not name you as {owner!r} are left out: {others:,} of {count:,}, in {where}.",
                    owner,
                    *counts,
                )
            )
        return body.without(others)


def _in_sheet(sheet: str, message: object) -> str:
    return Text("In the sheet {sheet!r}: {error}", sheet, message)


def _content(reading: Reading) -> bytes:
    reading.watch(path := Path(reading.location), whole=True)
    return read_source_file(path, MAX_FILE_BYTES)


def _check_recipients(column: ColumnCells) -> None:
    """In a provider's export, each row must say whom it goes to."""
    for cell in set(column.cells):
        try:
            person_id(unwrapped(name_in(cell)))
        except InvalidInputError:
            column.bad[cell] = Text("is nobody's address. | Fill it in, or remove the row.")


def _warn_of_old_format(column: ColumnCells) -> None:
    column.note(Text("In this file type, formats and hidden rows are not seen. | Save the workbook as XLSX."))
    if column.column.type is ColumnType.NUMBER:
        clocks = {cell for cell in column.cells if isinstance(cell, Typed) and cell.kind is Kind.CLOCK}
        column.tell(clocks, Text("A negative duration may have lost its sign. | Save the workbook as XLSX."))
