"""Finding the lines of a text file whose cells may have shifted, so that a wrong one would leave."""

from collections import defaultdict
from collections.abc import Callable, Sequence

from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.wording import Text
from kovacs_table.cells import Cell, Shape, is_filled, shape_of
from kovacs_table.headings import Layout
from kovacs_table.notes import where

_SAMPLE_ROWS = 100


class Widths:
    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        headed = (at + 1 for at, cell in enumerate(layout.headings) if is_filled(cell) or not layout.line)
        self.needed = max([max(layout.positions) + 1, *headed])
        """How many cells a whole row has, at least."""
        self._most = len(layout.headings)
        self._is_text = bool(layout.grid.separator)
        self._lines: dict[int, list[int]] = defaultdict(list)
        """By their number of cells."""
        self._overfull: set[int] = set()
        """The numbers of cells of lines that have something beyond the headings."""
        self._whole: list[Sequence[Cell]] = []
        self._short: list[tuple[int, int, list[Cell]]] = []

    def look_at(self, line: int, cells: Sequence[Cell], size: int) -> None:
        """`cells` are padded to the needed width, and the line had `size`."""
        if not self._is_text:
            return
        self._lines[size].append(line)
        if size < self.needed:
            self._short.append((line, size, [cells[at] for at in self._layout.positions]))
        elif size > self._most and any(map(is_filled, cells[self._most :])):
            self._overfull.add(size)
        elif len(self._whole) < _SAMPLE_ROWS:
            self._whole.append(cells)

    def shifted(self, note: Callable[[str], None]) -> dict[int, str]:
        """The cause for each such line. Raises an error if the other lines cannot be trusted either."""
        return self._too_long() | self._too_short(note) if self._lines else {}

    def _too_long(self) -> dict[int, str]:
        # A separator at the end of every line is harmless. On only some lines, it suggests that a cell was split.
        fewest = max(self._most, min(self._lines))
        sizes = [size for size in self._lines if size > fewest or size in self._overfull]
        lines = sorted(line for size in sizes for line in self._lines[size])
        remedy = Text(
            "| Put quotes around a cell that holds {separator!r}, or save the table as XLSX.",
            self._layout.grid.separator,
        )
        # If some lines also lack their last cells, a split cell can hide in one that has just the right number.
        if lines and (self._short or 2 * len(lines) > sum(map(len, self._lines.values()))):
            raise InvalidInputError("Line {line:,} has more cells than there are headings. {remedy}", lines[0], remedy)
        return dict.fromkeys(lines, Text("It has more cells than there are headings. {remedy}", remedy))

    def _too_short(self, note: Callable[[str], None]) -> dict[int, str]:
        """Some programs omit the empty cells at the end of a line. But the missing cell may be one in the middle."""
        shapes = [
            {shape_of(row[at]) for row in self._whole} - {Shape.EMPTY} for at in range(self.needed * bool(self._short))
        ]
        lines = [
            line
            for line, size, cells in self._short
            if any(
                shape_of(cell) in later
                for at, cell in zip(self._layout.positions, cells, strict=True)
                for later in shapes[at + 1 : at + 1 + self.needed - size]
            )
        ]
        keeps_empty_cells = any(not is_filled(row[self.needed - 1]) for row in self._whole)
        if keeps_empty_cells or 2 * len(self._short) <= sum(map(len, self._lines.values())):
            cause = Text("It has too few cells, so some may be in the wrong column. | Add the missing separators.")
            return dict.fromkeys(lines, cause)
        if lines:
            note(Text("Lines with too few cells are read as if their last ones were empty: {where}.", where(lines)))
        return {}
