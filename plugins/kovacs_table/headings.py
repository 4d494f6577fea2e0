"""Finding the row of headings, below any titles, and in it the wanted columns."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from kovacs_core.plugin.connection import AmbiguousError, Answer, Question
from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.names import folded
from kovacs_core.plugin.wording import Text, fill_in, joined
from kovacs_table.cells import Cell, Grid, Merged, Row, count_filled, is_data, is_filled, unmerged
from kovacs_table.delimited import NO_SEPARATOR
from kovacs_table.encoding import unclear_encoding

NUMBERED = re.compile(r"#([1-9]\d{0,4})(?:/([1-9]\d{0,4}))?")
"""A position, perhaps with the table's width."""
_SHOWN = 12


@dataclass(frozen=True)
class Layout:
    grid: Grid
    line: int
    """Where the headings end. It is 0 for a table without any."""
    headings: Sequence[Cell]
    """Without any, a row of the usual width."""
    positions: list[int]

    def heading_at(self, at: int) -> str:
        """What reads that column. It is empty if nothing does."""
        if not self.line:
            return f"#{at + 1}/{len(self.headings)}"
        if at >= len(self.headings) or not (own := key(self.headings[at])):
            return ""
        name = " ".join(str(unmerged(self.headings[at]))[:300].split())
        if NUMBERED.fullmatch(name) or split(name)[1]:
            name = name.replace("#", " ").strip()
        twins = _positions(self.headings, own)
        return f"{name}#{twins.index(at) + 1}" if len(twins) > 1 else name

    def first_rows(self) -> list[Sequence[Cell]]:
        """Those among the grid's first that are shown below the headings."""
        rows = dict(row for row in self.grid.top if row[0] > self.line and row[0] not in self.grid.hidden_lines)
        return list(rows.values())


def key(heading: Cell) -> str:
    """The same for headings that differ only in case, spacing and punctuation."""
    return re.sub(r"[\s_.:*#'\"-]+", "", folded(str(unmerged(heading))[:300]))


def split(heading: str) -> tuple[str, int]:
    """The name, and which column of that name it is, or 0."""
    match = re.fullmatch(r"(.*\S)#([1-9]\d{0,3})", heading)
    return (match[1], int(match[2])) if match else (heading, 0)


def find_layouts(grids: Iterable[Grid], wanted: Sequence[tuple[str, str]], *, all_sheets: bool) -> list[Layout]:
    """`wanted` has each heading with the field that would change it.

    `Hours#2` is the second column of that name. `#3` is a position, and only for a table without headings: in any
    other, a column that is inserted later would leave under a wrong name. `#3/5` is the third of five.
    """
    numbered = [heading for heading, _ in wanted if NUMBERED.fullmatch(heading)]
    if 0 < len(numbered) < len(wanted):
        raise InvalidInputError("{numbered} is for a table without headings. Number all columns, or none.", numbered[0])
    grids = [grid for grid in grids if grid.top]
    if numbered:
        found = [without_headings(grid) for grid in grids]
    else:
        names = {key(split(heading)[0]) for heading, _ in wanted}
        found = [Layout(grid, *row, []) for grid in grids if (row := _row_with(names, grid))]
    if not found:
        raise _lacking(wanted, grids)
    if not found[0].grid.sheet:
        found = [max(found, key=how_well_split)]
    if len(found) > 1 and not all_sheets:
        sheets = [each.grid.sheet for each in found]
        message = Text(
            "Several sheets have these columns: {sheets}. $ Say --set sheet=NAME, or * for all.",
            ", ".join(map(repr, sheets[:_SHOWN])),
            **fill_in("sheet"),
        )
        raise AmbiguousError(message, which_sheet(sheets))
    return [Layout(each.grid, each.line, each.headings, [_position(each, *one) for one in wanted]) for each in found]


def which_sheet(sheets: Iterable[str]) -> Question:
    answers = (*(Answer(name, name) for name in sheets), Answer("*", Text("All that have these columns")))
    return Question(Text("Which sheet should be read?"), "sheet", answers)


def without_headings(grid: Grid) -> Layout:
    widths = Counter(len(cells) for _, cells in grid.top if count_filled(cells) > 1) or Counter([1])
    if not grid.separator:
        return Layout(grid, 0, [""] * max(len(cells) for _, cells in grid.top), [])
    return Layout(grid, 0, [""] * min(widths, key=lambda width: (-widths[width], width)), [])


def how_well_split(layout: Layout) -> tuple[int, ...]:
    """To choose a text file's separator. One that leaves another in the cells, as in `5;8`, is the wrong one."""
    if layout.line:
        return len(layout.headings), layout.grid.separator == NO_SEPARATOR
    cells = [str(cell) for _, row in layout.grid.top for cell in row]
    return len(layout.headings) > 1, sum(map(is_data, cells)) - sum(bool(re.search("[;\t|]", each)) for each in cells)


def _row_with(names: set[str], grid: Grid) -> Row | None:
    """The first that is no title, such as `Date: 1 April`, or a lone `Hours` above wider rows."""
    is_wide = bool(grid.sheet) and count_filled(grid.top[-1][1]) > 1
    keyed = ((row, set(map(key, row[1])) - {""}) for row in grid.top)
    rows = [row for row, keys in keyed if names <= keys and not (is_wide and len(keys) == count_filled(row[1]) == 1)]
    # Of headings in two rows, with some merged downwards, the lower row heads the columns.
    if len(rows) > 1 and any(isinstance(cell, Merged) for cell in rows[1][1]) and not any(map(is_data, rows[1][1])):
        del rows[0]
    return min(rows, key=lambda row: any(map(is_data, row[1])), default=None)


def _flag(field: str) -> str:
    """What stands before the heading on the command line."""
    if field == "map.owner":
        return "--owner-column "
    return f"--map {field.removeprefix('map.')}=" if field.startswith("map.") else f"--set {field}="


def _positions(cells: Sequence[Cell], wanted_key: str) -> list[int]:
    return [at for at, cell in enumerate(cells) if key(cell) == wanted_key]


def _position(layout: Layout, heading: str, field: str) -> int:
    if numbered := NUMBERED.fullmatch(heading):
        count = len(layout.headings)
        if numbered[2] and int(numbered[2]) != count:
            raise InvalidInputError(
                "The table has no headings, and now {count} columns in place of {before}, so they may have moved. "
                "| Choose its columns again.",
                count,
                int(numbered[2]),
                **fill_in(field),
            )
        if int(numbered[1]) > count:
            cause = Text("The table has no column {heading}, only {count}.", heading, count, **fill_in(field))
            raise InvalidInputError("{cause} $ Correct {flag}{heading}.", cause, _flag(field), heading)
        return int(numbered[1]) - 1
    name, which = split(heading)
    positions = _positions(layout.headings, key(name))
    if which > len(positions) or (len(positions) > 1 and not which):
        cause = Text(
            "Columns headed {name!r}: {count}. | The first is '{name}#1'.", name, len(positions), **fill_in(field)
        )
        message = Text("{cause} $ Choose one, as in {flag}'{name}#1'.", cause, _flag(field), name)
        answers = tuple(Answer(layout.heading_at(at), described(layout, at)) for at in positions)
        raise AmbiguousError(message, Question(Text("Which column headed {name!r} is meant?", name), field, answers))
    return positions[max(which - 1, 0)]


def described(layout: Layout, at: int) -> str:
    """A column by its heading and its first cells."""
    cells = (str(row[at]).strip()[:30] for row in layout.first_rows() if at < len(row) and is_filled(row[at]))
    first = ", ".join(list(dict.fromkeys(cells))[:3])
    return f"{layout.heading_at(at)}: {first}" if first else layout.heading_at(at)


def _lacking(wanted: Sequence[tuple[str, str]], grids: Sequence[Grid]) -> InvalidInputError:
    if not grids:
        return InvalidInputError(Text("The table is empty. | Choose one with a row of headings."))
    names = {key(split(heading)[0]) for heading, _ in wanted}
    rows = (cells for grid in grids for _, cells in grid.top)
    cells = max(rows, key=lambda cells: (len(names.intersection(map(key, cells))), count_filled(cells)))
    present = set(map(key, cells))
    lacking = [each for each in wanted if key(split(each[0])[0]) not in present] or wanted
    heading, field = lacking[0]
    garbled = next((str(cell) for cell in cells if not str(cell).isascii()), "")
    if grids[0].unclear_encoding and garbled and not heading.isascii():
        return unclear_encoding(garbled, grids[0].unclear_encoding)
    shown = ", ".join(repr(str(cell)[:30]) for cell in list(filter(is_filled, cells))[:_SHOWN])
    missing = joined(
        Text("The table has no column headed {heading!r}.", each, **fill_in(its_field))
        for each, its_field in lacking[:_SHOWN]
    )
    remedy = Text("$ Say which it is, as in {flag}HEADING.", _flag(field))
    return InvalidInputError(joined([missing, remedy, Text("Its headings seem to be {shown}.", shown)]))
