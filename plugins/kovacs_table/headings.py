"""Finding the row of headings, below any titles, and in it the wanted columns."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.names import folded
from kovacs_core.plugin.wording import Text, fill_in, joined
from kovacs_table.grids import NO_SEPARATOR, Grid, is_filled

_NUMBERED = re.compile(r"#([1-9]\d{0,3})")
_SHOWN = 12


@dataclass(frozen=True)
class Layout:
    grid: Grid
    line: int
    """Where the headings end. It is 0 for a table without any."""
    headings: Sequence[Any]
    positions: list[int]


def _key(heading: Any) -> str:
    return re.sub(r"[\s_.:*#'\"-]+", "", folded(str(heading)[:300]))


def find_layouts(grids: Iterable[Grid], wanted: Sequence[tuple[str, str]], *, all_sheets: bool) -> list[Layout]:
    """`wanted` has each heading with the field that would change it.

    `Hours#2` is the second column of that name. `#3` is a position, and only for a table without headings: in any
    other, a column that is inserted later would leave under a wrong name.
    """
    numbered = [heading for heading, _ in wanted if _NUMBERED.fullmatch(heading)]
    if 0 < len(numbered) < len(wanted):
        raise InvalidInputError("{numbered} is for a table without headings. Number all columns, or none.", numbered[0])
    named = set() if numbered else {_key(_split(heading)[0]) for heading, _ in wanted}
    found: list[tuple[Grid, int, Sequence[Any]]] = []
    nearest: tuple[tuple[int, int], Sequence[Any], str] = ((0, 0), (), "")
    for grid in grids:
        for line, cells in grid.top:
            present = named & set(map(_key, cells))
            if present == named and not _is_title(cells, grid):
                found.append((grid, line if named else 0, cells))
                break
            if (score := (len(present), sum(map(is_filled, cells)))) > nearest[0]:
                nearest = score, cells, grid.encoding_problem
    if not found:
        raise _lacking(wanted, *nearest[1:])
    if not found[0][0].sheet:
        found = [max(found, key=lambda each: (len(each[2]), each[0].separator == NO_SEPARATOR))]
    if len(found) > 1 and not all_sheets:
        sheets = ", ".join(repr(grid.sheet) for grid, _, _ in found[:_SHOWN])
        raise InvalidInputError(
            "Several sheets have these columns: {sheets}. $ Say --set sheet=NAME, or * for all.",
            sheets,
            **fill_in("sheet"),
        )
    return [Layout(grid, line, cells, [_position(cells, *each) for each in wanted]) for grid, line, cells in found]


def _split(heading: str) -> tuple[str, int]:
    """The name, and which column of that name it is, or 0."""
    match = re.fullmatch(r"(.*\S)#([1-9]\d?)", heading)
    return (match[1], int(match[2])) if match else (heading, 0)


def _is_title(cells: Sequence[Any], grid: Grid) -> bool:
    """A lone cell above wider rows, which happens to be the name of the only wanted column."""
    return bool(grid.sheet) and sum(map(is_filled, cells)) == 1 < sum(map(is_filled, grid.top[-1][1]))


def _flag(field: str) -> str:
    """What stands before the heading on the command line."""
    if field == "map.owner":
        return "--owner-column "
    return f"--map {field.removeprefix('map.')}=" if field.startswith("map.") else f"--set {field}="


def _position(cells: Sequence[Any], heading: str, field: str) -> int:
    if numbered := _NUMBERED.fullmatch(heading):
        if int(numbered[1]) > len(cells):
            cause = Text("The table has no column {heading}, only {count}.", heading, len(cells), **fill_in(field))
            raise InvalidInputError("{cause} $ Correct {flag}{heading}.", cause, _flag(field), heading)
        return int(numbered[1]) - 1
    name, which = _split(heading)
    positions = [index for index, cell in enumerate(cells) if _key(cell) == _key(name)]
    if which > len(positions) or (len(positions) > 1 and not which):
        cause = Text(
            "Columns headed {name!r}: {count}. | The first is '{name}#1'.", name, len(positions), **fill_in(field)
        )
        raise InvalidInputError("{cause} $ Choose one, as in {flag}'{name}#1'.", cause, _flag(field), name)
    return positions[max(which - 1, 0)]


def _lacking(wanted: Sequence[tuple[str, str]], cells: Sequence[Any], encoding_problem: str) -> InvalidInputError:
    if not cells:
        return InvalidInputError(Text("The table is empty. | Choose one with a row of headings."))
    present = set(map(_key, cells))
    lacking = [each for each in wanted if _key(_split(each[0])[0]) not in present]
    heading, field = (lacking or wanted)[0]
    if encoding_problem and not heading.isascii():
        return InvalidInputError(encoding_problem)
    shown = ", ".join(repr(str(cell)[:30]) for cell in list(filter(is_filled, cells))[:_SHOWN])
    missing = joined(
        Text("The table has no column headed {heading!r}.", each, **fill_in(its_field))
        for each, its_field in (lacking or wanted)[:_SHOWN]
    )
    remedy = Text("$ Say which it is, as in {flag}HEADING.", _flag(field))
    return InvalidInputError(joined([missing, remedy, Text("Its headings seem to be {shown}.", shown)]))
