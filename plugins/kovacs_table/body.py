"""The wanted cells of the owner's rows, below the headings."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.wording import Text
from kovacs_table.grids import is_filled
from kovacs_table.headings import Layout
from kovacs_table.owners import OwnerCheck

_TOTAL = re.compile(r"\s*((sub|grand ?)?total|sum|(gesamt|zwischen)?summe|gesamt|somme|totale|totaal)\b", re.IGNORECASE)


@dataclass(frozen=True)
class Body:
    lines: list[int]
    columns: list[list[Any]]


def read_body(layout: Layout, dated: Sequence[int], owner: str, note: Callable[[str], None]) -> Body:
    """`dated` are the positions of dates. With an `owner`, a table that seems to hold others' rows fails."""
    positions, headings = layout.positions, list(layout.headings)
    width = max([max(positions) + 1, *(index + 1 for index, cell in enumerate(headings) if is_filled(cell))])
    # In a text file an extra cell means that the columns have shifted, and a wrong one would leave.
    most = len(headings) if layout.grid.separator else 1 << 30
    body, passed_over, team = Body([], [[] for _ in positions]), [], OwnerCheck(layout, owner)
    pairs = list(zip(body.columns, positions, strict=True))
    widths: dict[int, int] = {}
    for line, cells in layout.grid.below(layout.line):
        if (size := len(cells)) < width:
            cells = [*cells, *[""] * (width - len(cells))]
        first = next(filter(is_filled, cells), None)
        if first is None or (layout.line and cells == headings):
            continue
        if isinstance(first, str) and not first[0].isdigit() and _is_remark(first, cells, dated):
            passed_over.append(line)
            continue
        widths.setdefault(size, line)
        # A separator at the end of every line is harmless. On only some lines, it suggests that a cell was split.
        if max(widths) > most and (len(widths) > 1 or any(map(is_filled, cells[most:]))):
            raise InvalidInputError(
                "Line {line:,} has more cells than there are headings. "
                "| Put quotes around a cell that holds {separator!r}, or save the table as XLSX.",
                widths[max(widths)],
                layout.grid.separator,
            )
        team.look_at(cells)
        body.lines.append(line)
        for column, position in pairs:
            column.append(cells[position])
    team.finish(note)
    if passed_over:
        note(
            Text(
                "Lines with a total or a remark are left out: {count:,}, from line {line:,}.",
                len(passed_over),
                passed_over[0],
            )
        )
    return body


def _is_remark(first: str, cells: Sequence[Any], dated: Sequence[int]) -> bool:
    """A row with a date is data, whatever else it says."""
    if not dated:
        return bool(_TOTAL.fullmatch(first.rstrip(": ")))
    if any(not isinstance(cells[at], str) or re.search(r"^\W*\d|\d\W+\d", cells[at]) for at in dated):
        is_alone = sum(map(is_filled, cells)) == 1 < len(cells)
        return is_alone and (first.startswith("#") or len(re.findall(r"[^\W\d]{4,}", first)) > 1 or ": " in first)
    return bool(_TOTAL.match(first)) or sum(map(is_filled, cells)) == 1 < len(cells)
