"""What a table offers, found without knowing which headings are wanted."""

import contextlib
import re
from collections.abc import Iterator, Sequence
from itertools import islice

from kovacs_core.plugin.connection import Answer, Column, Offered, Outline, Question
from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.wording import Text
from kovacs_table.cells import MISQUOTED, Cell, Grid, Merged, Shape, count_filled, is_data, is_filled, shape_of
from kovacs_table.delimited import NO_SEPARATOR
from kovacs_table.encoding import unclear_encoding
from kovacs_table.grids import TableFile
from kovacs_table.guesses import Candidate, guess, is_known_heading, may_mean
from kovacs_table.headings import NUMBERED, Layout, how_well_split, key, split, which_sheet, without_headings
from kovacs_table.options import TableOptions
from kovacs_table.owners import which_column, which_name
from kovacs_table.totals import Label, label_of

_SHOWN_ROWS = 5
_JUDGED_ROWS = 30
_MOST_COLUMNS = 1000
_MOST_CHARS = 100
Score = tuple[int, ...]


def outline_of(raw: bytes, options: TableOptions, columns: Sequence[Column]) -> Outline:
    file = TableFile(raw, options.encoding, lambda note: None)
    grids = [grid for grid in file.grids(options.sheet if file.sheets_named(options.sheet) else "") if grid.top]
    chosen = [each.heading for each in columns if each.heading != each.name]
    scored = [_best_layout(grid, columns, chosen) for grid in grids]
    sheets = [name for name, is_visible in file.sheets.items() if is_visible]
    choices = [which_sheet(sheets)] if len(sheets) > 1 else []
    if not scored:
        if choices:
            return Outline((), {}, tuple(choices))
        raise InvalidInputError(Text("The table is empty. | Choose one with a row of headings."))
    layout = max(scored, key=lambda each: each[0])[1]
    if layout.grid.unclear_encoding:
        for heading in (str(cell) for cell in layout.headings if not str(cell).isascii()):
            choices.append(unclear_encoding(heading, layout.grid.unclear_encoding).question)
            break
    rows = list(islice(_rows(layout, options), _JUDGED_ROWS))
    headings = {at: layout.heading_at(at) for at in range(min(len(layout.headings), _MOST_COLUMNS))}
    if not layout.line and any(NUMBERED.fullmatch(each) and "/" not in each for each in chosen):
        headings = {at: each.partition("/")[0] for at, each in headings.items()}  # As the owner has spelt them.
    cells = {at: [row[at] if at < len(row) else "" for row in rows] for at, heading in headings.items() if heading}
    cells = {at: each for at, each in cells.items() if layout.line or any(map(is_filled, each))}
    hidden = layout.grid.hidden_columns
    offered = tuple(
        Offered(
            headings[at],
            _label(headings[at], at in hidden),
            tuple(str(cell).strip()[:_MOST_CHARS] for cell in each[:_SHOWN_ROWS]),
        )
        for at, each in cells.items()
    )
    candidates = [Candidate(headings[at], list(filter(is_filled, each)), at in hidden) for at, each in cells.items()]
    if any(line > layout.line for line in layout.grid.hidden_lines):
        answers = (Answer("skip", Text("Leave them out")), Answer("read", Text("Read them too")))
        choices.append(Question(Text("What about the rows that are hidden or filtered out?"), "hidden_rows", answers))
    choices += _owner_choices(layout, options, cells)
    return Outline(offered, guess(columns, candidates), tuple(choices))


def _label(heading: str, is_hidden: bool) -> str:
    name, which = split(heading)
    label = f"{name} ({which})" if which else heading
    if numbered := NUMBERED.fullmatch(heading):
        label = Text("Column {number}", int(numbered[1]))
    return Text("{label} (hidden)", label) if is_hidden else label


def _rows(layout: Layout, options: TableOptions) -> Iterator[Sequence[Cell]]:
    """Those that the sheet shows, as far as they can be split."""
    hidden = () if options.hidden_rows == "read" else layout.grid.hidden_lines
    has_begun = bool(layout.line) or not any(is_data(cell) for _, cells in layout.grid.top for cell in cells)
    with contextlib.suppress(InvalidInputError):
        for line, cells in layout.grid.below(layout.line, len(layout.headings)):
            has_begun = has_begun or any(map(is_data, cells))  # Without headings, titles come first.
            if has_begun and cells is not MISQUOTED and line not in hidden and any(map(is_filled, cells)):
                yield cells


def _owner_choices(layout: Layout, options: TableOptions, cells: dict[int, list[Cell]]) -> Iterator[Question]:
    yield which_column(layout, [at for at, each in cells.items() if Shape.DATE not in map(shape_of, each)])
    name, which = split(options.owner_column)
    for at in cells if options.has_owner_column else ():
        its_name, its_which = split(layout.heading_at(at))
        if key(its_name) == key(name) and (its_which or 1) == (which or 1):
            names = {row[at] for row in _rows(layout, options) if at < len(row) and key(row[at]) != key(name)}
            yield which_name(each for each in names if label_of(each) < Label.BARE)


def _best_layout(grid: Grid, columns: Sequence[Column], chosen: Sequence[str]) -> tuple[Score, Layout]:
    """The row that is most like headings: it has those that were chosen or are usual, and data stand below it."""
    bare = without_headings(grid)
    is_numbered = any(map(NUMBERED.fullmatch, chosen))
    best: tuple[Score, Layout] = ((is_numbered, 0, 0, 0, *how_well_split(bare)), bare)
    wanted = {key(split(heading)[0]) for heading in chosen}
    data = [sum(map(is_data, cells)) for _, cells in grid.top]
    for index, (line, cells) in enumerate(() if is_numbered else grid.top):
        keys = [each for each in map(key, cells[:_MOST_COLUMNS]) if each]
        meant = sum(any(may_mean(column, each) for each in keys) for column in columns)
        known = sum(map(is_known_heading, keys))
        if not keys or (data[index] and max(meant, known, len(wanted.intersection(keys))) < 2):
            continue
        below = _data_below(grid, index, data)
        width = max(map(count_filled, below), default=0)
        is_title = 2 * len(keys) <= width and not (len(keys) > 1 and meant)
        earlier = zip(data[:index], grid.top, strict=False)
        is_late = sum(count > 0 and count_filled(row) >= len(keys) for count, (_, row) in earlier) > 1
        is_unsplit = bool(grid.separator) and len(cells) == 1 and not _is_one_column(grid)
        if is_unsplit or is_title or (is_late and not meant and known < 2 and not (below and len(keys) > 2)):
            continue
        headed = sum(
            is_data(cell) and bool(key(heading)) for row in below for cell, heading in zip(row, cells, strict=False)
        )
        is_lower = any(isinstance(cell, Merged) for cell in cells)
        score = (
            len(wanted.intersection(keys)),
            len(keys) > 1,
            meant,
            1 + bool(headed) + known,
            headed,
            len(keys),
            is_lower,  # Of headings in two rows.
            grid.separator == NO_SEPARATOR,
        )
        if score > best[0]:
            best = score, Layout(grid, line, cells, [])
    return best


def _is_one_column(grid: Grid) -> bool:
    """Whether no other separator splits its lines. A decimal comma does not count."""
    lines = (cell for _, cells in grid.top for cell in cells if shape_of(cell) is not Shape.NUMBER)
    return grid.separator == NO_SEPARATOR and not any(re.search(r"[;\t|]|,\S", str(line)) for line in lines)


def _data_below(grid: Grid, index: int, data: Sequence[int]) -> list[Sequence[Cell]]:
    """The next few rows with data, up to one that may be headings itself."""
    rows: list[Sequence[Cell]] = []
    for (_, cells), count in zip(grid.top[index + 1 :], data[index + 1 :], strict=True):
        if len(rows) == _SHOWN_ROWS or (not count and count_filled(cells) > 1):
            break
        rows += [cells] * bool(count)
    return rows
