"""The sheets of an ODS workbook. Unlike XLSX, it holds each cell's text as it was shown."""

import math
import re
from datetime import datetime
from xml.etree.ElementTree import Element, iterparse
from zipfile import ZipFile

from kovacs_core.plugin.connection import MAX_ROWS
from kovacs_table.cells import Cell, Grid, Kind, Merged, Row, Shown, Typed, column_of, days_of, sheet_grid, unmerged
from kovacs_table.number_formats import NumberFormat
from kovacs_table.numbers import iso_seconds

_OFFICE, _STYLE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{each}:1.0}}" for each in ("office", "style", "table", "text")
)
_CALC_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"
_ROW, _SHEET, _COVERED, _PARAGRAPH = (
    f"{_TABLE}table-row",
    f"{_TABLE}table",
    f"{_TABLE}covered-table-cell",
    f"{_TEXT}p",
)
_WATCHED = {_ROW, _SHEET, f"{_TABLE}null-date", f"{_STYLE}style"}
_REPEATED, _SPANNED = f"{_TABLE}number-columns-repeated", f"{_TABLE}number-rows-spanned"
_TYPE, _FORMULA = f"{_OFFICE}value-type", f"{_TABLE}formula"
_MAX_COLUMNS = 1 << 14
_SUM = re.compile(r"\w*:?=(?:SUM\(|SUBTOTAL\(\d+;)\[\.\$?([A-Z]+)\$?\d+:\.\$?\1\$?\d+\]\)")
_PLAIN = {
    Kind.NUMBER: NumberFormat("General"),
    Kind.PERCENT: NumberFormat("0.##%"),
    Kind.DATE: NumberFormat("yyyy-mm-dd"),
    Kind.CLOCK: NumberFormat("[h]:mm:ss"),
}
"""For a cell that a script has written without its text."""


class OdsBook:
    def __init__(self, archive: ZipFile) -> None:
        self.sheets: dict[str, bool] = {}
        """Whether each is visible."""
        self._grids: dict[str, Grid] = {}
        hidden_styles, sheet, shift = set(), _Sheet(), 0
        with archive.open("content.xml") as file:
            for _, element in iterparse(file):  # noqa: S314
                if element.tag not in _WATCHED:
                    continue
                if element.tag == _ROW:
                    sheet.add(element, shift)
                elif element.tag == _SHEET:
                    name = element.get(f"{_TABLE}name") or str(len(self.sheets) + 1)
                    self.sheets[name] = element.get(f"{_TABLE}style-name") not in hidden_styles
                    self._grids[name] = sheet_grid(name, sheet.rows, sheet.hidden, _hidden_columns(element))
                    sheet = _Sheet()
                elif element.tag == f"{_TABLE}null-date":
                    shift = int(days_of(datetime.fromisoformat(element.get(f"{_TABLE}date-value", "1899-12-30"))))
                elif any(each.get(f"{_TABLE}display") == "false" for each in element):
                    hidden_styles.add(element.get(f"{_STYLE}name"))
                element.clear()
        if not self.sheets:
            raise ValueError

    def grid(self, name: str) -> Grid:
        return self._grids[name]


class _Sheet:
    def __init__(self) -> None:
        self.rows: list[Row] = []
        self.hidden: set[int] = set()
        self._line = 1
        self._merged: dict[int, Merged] = {}
        """By column: the last cell there that spans several rows."""
        self._ends: dict[int, int] = {}
        """By column: the first line that this cell does not span."""
        self._known: dict[Cell, Cell] = {}

    def add(self, row: Element, shift: int) -> None:
        cells: list[Cell] = []
        at = 0
        for element in row:
            count = int(element.get(_REPEATED, 1))
            if element.tag == _COVERED:
                for column in self._merged:
                    if at <= column < at + count and self._line < self._ends[column]:
                        cells += [""] * (column + 1 - len(cells))
                        cells[column] = self._merged[column]
            elif cell := _cell(element, at, shift):
                if at + count > _MAX_COLUMNS:
                    raise ValueError
                cells += [""] * (at - len(cells)) + [self._known.setdefault(cell, cell)] * count
                if span := element.get(_SPANNED):
                    self._merged[at], self._ends[at] = Merged(unmerged(cell)), self._line + int(span)
            at += count
        lines = range(self._line, self._line + int(row.get(f"{_TABLE}number-rows-repeated", 1)))
        if cells:
            if lines.stop > 2 * MAX_ROWS:
                raise ValueError
            self.rows += [(line, cells) for line in lines]
            if _is_hidden(row):
                self.hidden.update(lines)
        self._line = lines.stop


def _is_hidden(element: Element) -> bool:
    return element.get(f"{_TABLE}visibility", "visible") != "visible"


def _hidden_columns(sheet: Element) -> set[int]:
    hidden: set[int] = set()
    at = 0
    for column in sheet.iter(f"{_TABLE}table-column"):
        end = min(at + int(column.get(_REPEATED, 1)), _MAX_COLUMNS)
        if _is_hidden(column):
            hidden.update(range(at, end))
        at = end
    return hidden


def _cell(element: Element, at: int, shift: int) -> Cell:
    # Only the cell's own paragraphs. Those of a comment or a drawing lie deeper, and must not leave with it.
    text = "\n".join([_text(each) if len(each) else each.text or "" for each in element if each.tag == _PARAGRAPH])
    type_, formula = element.get(_TYPE), element.get(_FORMULA)
    if element.get(_CALC_TYPE) == "error" or (formula and re.fullmatch(r"#[A-Z/0]+[!?]?|Err:\d+", text)):
        return Typed(Kind.ERROR, 0, Shown(text))
    if type_ in (None, "string", "void"):
        if formula and not type_ and not len(element):
            return Typed(Kind.UNCALCULATED, 0, Shown(""), is_sum=_is_sum(formula, at))
        return text or element.get(f"{_OFFICE}string-value", "")
    if type_ == "boolean":
        is_true = element.get(f"{_OFFICE}boolean-value") == "true"
        return Typed(Kind.TRUTH, is_true, Shown(text or str(is_true).upper()))
    try:
        kind, number = _number(element, type_)
    except (KeyError, ValueError):
        return text
    display = Shown(text) if element.find(_PARAGRAPH) is not None else _PLAIN[kind]
    return Typed(kind, number, display, 0 if kind is Kind.DATE else shift, _is_sum(formula, at))


def _number(element: Element, type_: str | None) -> tuple[Kind, float]:
    if type_ == "date":
        return Kind.DATE, days_of(datetime.fromisoformat(element.attrib[f"{_OFFICE}date-value"]))
    if type_ == "time":
        if (seconds := iso_seconds(element.attrib[f"{_OFFICE}time-value"].lower())) is None:
            raise ValueError
        return Kind.CLOCK, float(seconds) / 86_400
    if not math.isfinite(number := float(element.attrib[f"{_OFFICE}value"])):
        raise ValueError
    return Kind.PERCENT if type_ == "percentage" else Kind.NUMBER, number


def _is_sum(formula: str | None, at: int) -> bool:
    summed = _SUM.fullmatch(formula) if formula else None
    return summed is not None and column_of(summed[1]) == at


def _text(element: Element) -> str:
    parts = [element.text or ""]
    for each in element:
        if each.tag == f"{_TEXT}s":
            parts.append(" " * min(int(each.get(f"{_TEXT}c", 1)), 1000))
        elif each.tag.startswith(_TEXT):
            parts.append({f"{_TEXT}tab": "\t", f"{_TEXT}line-break": "\n"}.get(each.tag) or _text(each))
        parts.append(each.tail or "")
    return "".join(parts)
