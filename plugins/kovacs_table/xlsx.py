"""The sheets of an XLSX workbook.

The fast libraries drop formats, hidden rows and the sign of a duration, so the XML is read here.
"""

import math
import posixpath
import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from datetime import datetime
from functools import cache
from xml.etree.ElementTree import Element, TreeBuilder, XMLParser, parse
from zipfile import ZipFile

from kovacs_table.cells import Cell, Grid, Kind, Merged, Row, Shown, Typed, column_of, days_of, sheet_grid, unmerged
from kovacs_table.number_formats import BUILT_IN, NumberFormat

_TRUE = ("1", "true")
_SHIFT_OF_1904 = 1462
_DIGITS = "0123456789"
_SUM = re.compile(r"(?:SUM\(|SUBTOTAL\(\d+,)\$?([A-Z]+)\$?\d+:\$?\1\$?\d+\)")
_TABLES_TOTAL = re.compile(r"SUBTOTAL\(1\d\d,[\w.]*\[[^\[\]]+\]\)")
"""What Excel writes into the last row of a range that is formatted as a table."""
_ZERO = ("0", "0.0")
_CHUNK_BYTES = 1 << 14
_UNCALCULATED = Typed(Kind.UNCALCULATED, 0, Shown(""))
_GENERAL = NumberFormat("General")


class XlsxBook:
    def __init__(self, archive: ZipFile) -> None:
        self._archive = archive
        self._members = {name.replace("\\", "/").lstrip("/").lower(): name for name in archive.namelist()}
        path = dict(self._related("").values())["officeDocument"]
        book, related = self._xml(path), self._related(path)
        parts = {"sharedStrings": "xl/sharedstrings.xml", "styles": "xl/styles.xml"} | dict(related.values())
        self._space = book.tag.removesuffix("workbook")
        self._shift = _SHIFT_OF_1904 * any(each.get("date1904") in _TRUE for each in self._all(book, "workbookPr"))
        self._recalculates = any(each.get("fullCalcOnLoad") in _TRUE for each in self._all(book, "calcPr"))
        self._strings = self._shared_strings(parts["sharedStrings"])
        self._formats = self._number_formats(parts["styles"])
        self._paths: dict[str, str] = {}
        self.sheets: dict[str, bool] = {}
        """Whether each is visible."""
        for sheet in self._all(book, "sheet"):
            link = {name.rpartition("}")[2]: value for name, value in sheet.items()}["id"]
            self._paths[sheet.attrib["name"]] = related[link][1]
            self.sheets[sheet.attrib["name"]] = sheet.get("state", "visible") == "visible"

    def grid(self, name: str) -> Grid:
        line = 0
        rows: list[tuple[int, list[Cell]]] = []
        hidden: set[int] = set()
        formulas: list[tuple[list[Cell], int]] = []
        known: dict[tuple[str | None, ...], Cell] = {}
        shared_sums: set[str | None] = set()
        rest = Element("")
        for row in self._children(self._paths[name], "*/{*}sheetData", rest):
            line = int(row.get("r") or line + 1)
            if row.get("hidden") in _TRUE or row.get("ht") in _ZERO:
                hidden.add(line)
            if not rows or rows[-1][0] != line:  # Some exports write a row in several parts.
                rows.append((line, []))
            self._fill(rows[-1][1], row, known, formulas, shared_sums)
            if not rows[-1][1]:
                rows.pop()
        # Some programs store 0 for every formula, and leave it to the spreadsheet to calculate them when it opens.
        results = (cells[at] for cells, at in formulas)
        if self._recalculates and all(isinstance(each, Typed) and not each.number for each in results):
            for cells, at in formulas:
                cells[at] = _UNCALCULATED._replace(is_sum=getattr(cells[at], "is_sum", False))
        rows.sort(key=lambda row: row[0])
        _merge(rows, [each.attrib["ref"] for each in self._all(rest, "mergeCell")])
        columns = {
            at
            for each in self._all(rest, "col")
            if each.get("hidden") in _TRUE or each.get("width") in _ZERO
            for at in range(int(each.attrib["min"]) - 1, min(int(each.attrib["max"]), 1 << 14))
        }
        return sheet_grid(name, list[Row](rows), hidden, columns)

    def _fill(
        self,
        cells: list[Cell],
        row: Element,
        known: dict[tuple[str | None, ...], Cell],
        formulas: list[tuple[list[Cell], int]],
        shared_sums: set[str | None],
    ) -> None:
        """`known` saves making equal cells again. The place of each formula is added to `formulas`."""
        value_tag, formula_tag, text_tag, at = f"{self._space}v", f"{self._space}f", f"{self._space}is", -1
        for element in row:
            name = element.get("r")
            at = column_of(name.rstrip(_DIGITS)) if name else at + 1
            if not len(element):
                continue
            key = (element.get("t"), element.get("s"), element.findtext(value_tag))
            if not key[2] and (inline := element.find(text_tag)) is not None:
                cell: Cell = self._text(inline)
            elif (cell := known.get(key, "")) == "":
                cell = known[key] = self._cell(*key)
            if (formula := element.find(formula_tag)) is not None:
                if not key[2] and key[0] not in ("str", "inlineStr"):
                    cell = _UNCALCULATED
                if isinstance(cell, Typed) and _is_sum(formula, at, shared_sums):
                    cell = cell._replace(is_sum=True)
                formulas.append((cells, at))
            if at == len(cells):
                cells.append(cell)
            else:
                cells += [""] * (at + 1 - len(cells))
                cells[at] = cell

    def _cell(self, kind: str | None, style: str | None, value: str | None) -> Cell:
        if not value:
            return ""
        if kind == "s":
            return self._strings[int(value)]
        if kind == "b":
            return Typed(Kind.TRUTH, value in _TRUE, Shown("TRUE" if value in _TRUE else "FALSE"))
        if kind == "e":
            return Typed(Kind.ERROR, 0, Shown(value))
        if kind in ("str", "inlineStr"):
            return _unescaped(value)
        display = self._formats.get(style or "0", _GENERAL)
        try:
            if kind == "d":
                return self._iso_cell(value, display)
            number = float(value)
        except ValueError:
            return value
        return Typed(display.kind, number, display, self._shift) if math.isfinite(number) else value

    def _iso_cell(self, value: str, display: NumberFormat) -> Typed:
        if not re.match(r"\d{4}-", value):
            days = days_of(datetime.fromisoformat(f"1899-12-30T{value.removeprefix('T')}"))
            return Typed(Kind.CLOCK, days, display if display.kind is Kind.CLOCK else Shown(value))
        days = days_of(datetime.fromisoformat(value))
        if display.kind is Kind.CLOCK:
            return Typed(Kind.CLOCK, days - self._shift, display, self._shift)
        return Typed(Kind.DATE, days, display if display.kind is Kind.DATE else Shown(value))

    def _text(self, element: Element) -> str:
        """Its own text and that of its runs, without the guide to pronunciation."""
        tag = f"{self._space}t"
        runs = (each.text if each.tag == tag else each.findtext(tag) for each in element if each.tag[-3:] != "rPh")
        return _unescaped("".join(filter(None, runs)))

    def _shared_strings(self, path: str) -> list[str]:
        return list(map(self._text, self._children(path, "*", Element("")))) if path in self._members else []

    def _children(self, path: str, parent: str, rest: Element) -> Iterator[Element]:
        """Those of one element of a large part, a few at a time. The rest of the part is put into `rest`.

        `iterparse` would hand over every cell and value too, which is slower.
        """
        builder = TreeBuilder()
        document, parser = builder.start("document", {}), XMLParser(target=builder)  # noqa: S314
        with self._archive.open(self._members[path]) as file:
            while chunk := file.read(_CHUNK_BYTES):
                parser.feed(chunk)
                for found in document.findall(parent):
                    yield from found[:-1]  # The last may not be whole yet.
                    del found[:-1]
        parser.close()
        yield from document.iterfind(f"{parent}/*")
        rest.extend(document)

    def _number_formats(self, path: str) -> dict[str, NumberFormat]:
        """By the number of a cell's style."""
        if path not in self._members:
            return {}
        styles, format_of = self._xml(path), cache(NumberFormat)
        own = styles.iterfind("{*}numFmts/{*}numFmt")
        codes = BUILT_IN | {int(each.attrib["numFmtId"]): each.get("formatCode", "") for each in own}
        numbers = (int(each.get("numFmtId", 0)) for each in styles.iterfind("{*}cellXfs/{*}xf"))
        return {str(style): format_of(codes.get(number, "")) for style, number in enumerate(numbers)}

    def _related(self, path: str) -> dict[str, tuple[str, str]]:
        """The kind and the path of each part that the one at `path` links to, by the link's id."""
        folder, name = posixpath.split(path)
        return {
            each.attrib["Id"]: (
                each.attrib["Type"].rpartition("/")[2],
                posixpath.normpath(posixpath.join(folder, each.attrib["Target"].replace("\\", "/")))
                .lstrip("/")
                .lower(),
            )
            for each in self._xml(posixpath.join(folder, "_rels", f"{name}.rels"))
        }

    def _xml(self, path: str) -> Element:
        with self._archive.open(self._members[path]) as file:
            return parse(file).getroot()  # noqa: S314

    def _all(self, root: Element, name: str) -> Iterator[Element]:
        return root.iter(self._space + name)


def _is_sum(formula: Element, at: int, shared_sums: set[str | None]) -> bool:
    """A formula that was dragged over several cells is written out only in the first. The others give its number."""
    if not formula.text:
        return formula.get("t") == "shared" and formula.get("si") in shared_sums
    summed = _SUM.fullmatch(formula.text)
    if is_sum := column_of(summed[1]) == at if summed else bool(_TABLES_TOTAL.fullmatch(formula.text)):
        shared_sums.add(formula.get("si"))
    return is_sum


def _merge(rows: list[tuple[int, list[Cell]]], ranges: list[str]) -> None:
    """A merged cell shows only its first value, whatever lies under it."""
    lines = [line for line, _ in rows]
    for each in ranges:
        corners = [(column_of(letters), int(line)) for letters, line in re.findall(r"([A-Z]+)\$?(\d+)", each)]
        (left, first), (right, last) = corners[0], corners[-1]
        value: Cell = ""
        for line, cells in rows[bisect_left(lines, first) : bisect_right(lines, last)]:
            cells += [""] * (left + 1 - len(cells))
            if line == first:
                value = cells[left]
            covered = len(cells[left + 1 : right + 1])
            cells[left : right + 1] = [value if line == first else Merged(unmerged(value)), *[""] * covered]


def _unescaped(text: str) -> str:
    if "_x" not in text:
        return text
    return (
        re.sub(r"_x([0-9A-Fa-f]{4})_", lambda code: chr(int(code[1], 16)), text)
        .encode("utf-16", "surrogatepass")
        .decode("utf-16", "replace")
    )
