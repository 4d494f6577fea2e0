"""Small tables for tests, and reading them."""

import io
import zipfile

import openpyxl
from odf import opendocument, table, text

from kovacs_core.client import ColumnType
from kovacs_core.plugin.connection import Column, Reading
from kovacs_core.rows.gathering import spelt
from kovacs_table.connection import TableConnection
from kovacs_table.options import TableOptions
from tests.support.datasets import ALICE

HOURS = "day:date hours:number"


def columns(wanted):
    """From "day:date hours:number=Heading", in which an underscore stands for a space."""
    parts = (each.replace("=", ":").split(":") for each in wanted.split())
    return [Column(name, ColumnType(kind), [*heading, name][0].replace("_", " ")) for name, kind, *heading in parts]


def read(content, wanted=HOURS, me=ALICE, **options):
    """The rows as they would leave, and the notes."""
    reading = Reading(me, "", columns(wanted))
    raw = content.encode() if isinstance(content, str) else content
    rows = TableConnection(TableOptions(**options)).rows_in(raw, reading)
    return [",".join(row) for row in spelt(rows, reading.columns)], reading.notes


def xlsx(change=None, /, **sheets):
    """A cell may be a pair of a value and its format. `change` gets the last sheet."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for line, row in enumerate(rows, 1):
            for at, cell in enumerate(row, 1):
                if isinstance(cell, tuple):
                    sheet.cell(line, at, cell[0]).number_format = cell[1]
                elif cell is not None:
                    sheet.cell(line, at, cell)
    if change:
        change(sheet)
    book.save(file := io.BytesIO())
    return file.getvalue()


def ods(rows):
    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="Sheet")
    for row in rows:
        sheet.addElement(line := table.TableRow())
        for value in row:
            typed = {"date": {"valuetype": "date", "datevalue": value}, "float": {"valuetype": "float", "value": value}}
            line.addElement(cell := table.TableCell(**typed.get(type(value).__name__, {"valuetype": "string"})))
            cell.addElement(text.P(text=str(value)))
    sheet.addElement(rest := table.TableRow(numberrowsrepeated=1_048_000))  # As LibreOffice fills a sheet.
    rest.addElement(table.TableCell(numbercolumnsrepeated=1024))
    book.spreadsheet.addElement(sheet)
    book.write(file := io.BytesIO())
    return file.getvalue()


def edited(workbook, member, edit):
    """With the text of one of its files changed."""
    with zipfile.ZipFile(io.BytesIO(workbook)) as old, zipfile.ZipFile(file := io.BytesIO(), "w") as new:
        for name in old.namelist():
            content = old.read(name)
            new.writestr(name, changed := edit(content.decode()).encode() if name.endswith(member) else content)
            assert (changed != content) == name.endswith(member)
    return file.getvalue()
