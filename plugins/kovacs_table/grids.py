"""Opening a file as grids: each sheet of a workbook, or a text file under each separator."""

import contextlib
import gc
import io
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from typing import Protocol
from xml.etree.ElementTree import ParseError

from kovacs_core.common.files import WORKBOOK_STARTS
from kovacs_core.plugin.connection import MAX_ROWS
from kovacs_core.plugin.errors import InvalidInputError, LimitError, suggest
from kovacs_core.plugin.names import folded
from kovacs_core.plugin.wording import Text, fill_in
from kovacs_table.cells import TOP_ROWS, Grid
from kovacs_table.delimited import text_grids
from kovacs_table.encoding import decode
from kovacs_table.ods import OdsBook
from kovacs_table.xlsx import XlsxBook

MAX_FILE_BYTES = 128 << 20
MAX_UNPACKED_BYTES = 512 << 20
_MARKUP = re.compile(r"\s*(<(\?xml|!doctype|html|table|meta|head|style)\b|mime-version:)", re.IGNORECASE)


class Book(Protocol):
    sheets: dict[str, bool]
    """Whether each is visible."""

    def grid(self, name: str) -> Grid: ...


class TableFile:
    def __init__(self, raw: bytes, encoding: str, note: Callable[[str], None]) -> None:
        self._book: Book | None = None
        self._grids: list[Grid] = []
        if raw.startswith(WORKBOOK_STARTS):
            with _parsing():
                self._book = _open_book(raw)
        else:
            self._grids = _text_grids(raw, encoding, note)
        self.sheets = self._book.sheets if self._book else {}
        """Whether each is visible. A text file has none."""

    def grids(self, sheet: str) -> Iterator[Grid]:
        """`sheet` is the option. Without a name, hidden sheets are not read."""
        if not self._book:
            yield from self._grids
            return
        names = [name for name, is_visible in self.sheets.items() if is_visible]
        if sheet not in ("", "*") and not (names := self.sheets_named(sheet)):
            hint = suggest(sheet, self.sheets)
            raise InvalidInputError("The workbook has no sheet {wanted!r}. {hint}", sheet, hint, **fill_in("sheet"))
        for name in names:
            with _parsing():
                grid = self._book.grid(name)
            yield grid

    def sheets_named(self, sheet: str) -> list[str]:
        return [sheet] if sheet in self.sheets else [name for name in self.sheets if folded(name) == folded(sheet)]


def _text_grids(raw: bytes, encoding: str, note: Callable[[str], None]) -> list[Grid]:
    text, unclear = decode(raw, encoding, note)
    if "\0" in text.rstrip("\0"):
        raise InvalidInputError(Text("The file is no table. | Choose one that is saved as CSV, TSV, XLSX or ODS."))
    if _MARKUP.match(text):
        raise InvalidInputError(
            Text("The file is a web page or XML, whatever its name. | Open it as a spreadsheet, and save it as XLSX.")
        )
    if text.count("\n") > MAX_ROWS + TOP_ROWS:
        raise LimitError("The table has more than {most:,} lines. | Export a shorter period.", MAX_ROWS)
    return list(text_grids(text.rstrip("\0\x1a").encode(), unclear))


def _open_book(raw: bytes) -> Book:
    if raw.startswith(b"PK"):
        archive = zipfile.ZipFile(io.BytesIO(raw))
        # If the archive lies about its size, the reader's limits on memory and time stop it.
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise LimitError(
                "The workbook unpacks to more than {most} MiB. | Export less of it.", MAX_UNPACKED_BYTES >> 20
            )
        if "content.xml" in archive.namelist():
            return OdsBook(archive)
        if "xl/workbook.bin" not in archive.namelist():
            return XlsxBook(archive)
    from kovacs_table.xls import XlsBook

    return XlsBook(raw)


@contextlib.contextmanager
def _parsing() -> Iterator[None]:
    """Names any damage. It also pauses the garbage collector, whose looks at the XML would take 40% of the time."""
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    except (zipfile.BadZipFile, zlib.error, ParseError, EOFError, OSError, LookupError, ValueError, RuntimeError):
        raise InvalidInputError(
            Text("The file is damaged, has a password, or is no workbook. | Save the sheet anew, as XLSX or ODS.")
        ) from None
    finally:
        if was_collecting:
            gc.enable()
