"""The wanted cells of the rows below the headings, without totals, remarks and broken lines."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from itertools import compress

from kovacs_core.plugin.columns import ColumnType
from kovacs_core.plugin.connection import ROWS_UNREADABLE
from kovacs_core.plugin.errors import InvalidInputError, LimitError
from kovacs_core.plugin.wording import Text, fill_in
from kovacs_table.cells import MISQUOTED, Cell, Shape, count_filled, is_data, is_filled, shape_of, unmerged
from kovacs_table.guesses import is_known_heading
from kovacs_table.headings import Layout, key
from kovacs_table.months import WORD, is_part_of_a_date
from kovacs_table.notes import where
from kovacs_table.owners import OwnerCheck
from kovacs_table.totals import Label, Sums, judge, label_of, names_a_week, unlabelled_totals
from kovacs_table.widths import Widths

_REMEMBERED_CELLS = 200_000
_MAX_ROWS_OF_PEOPLE = 40_000
"""Twice a roster's people, since an export may repeat some."""


@dataclass
class Body:
    lines: list[int]
    columns: list[list[Cell]]
    broken: dict[int, str] = field(default_factory=dict)
    """The cause for each line that could not be split into its cells."""

    def without(self, lines: Collection[int]) -> "Body":
        if not lines:
            return self
        kept = [line not in lines for line in self.lines]
        return Body(
            list(compress(self.lines, kept)), [list(compress(each, kept)) for each in self.columns], self.broken
        )


class BodyReader:
    def __init__(
        self, layout: Layout, types: Sequence[ColumnType], note: Callable[[str], None], *, of_people: bool = False
    ) -> None:
        """`types` belong to the layout's positions. In a list `of_people`, the first of those holds an address."""
        self._layout, self._note, self._of_people = layout, note, of_people
        typed = list(zip(layout.positions, types, strict=True))
        self._dated = [at for at, kind in typed if kind in (ColumnType.DATE, ColumnType.TIME)]
        self._counted = [at for at, kind in typed if kind is ColumnType.NUMBER]
        self._body = Body([], [[] for _ in typed])
        self._plain: set[Cell] = set()
        """Cells that are known to be no label of a total."""
        self._labels: dict[int, tuple[Label, int]] = {}
        """By the index in the body: the rows whose sums decide whether they are totals."""
        self._undated: list[int] = []
        self._passed_over: list[int] = []
        self._is_in_other_table = False
        self._other_headings = 0
        """The line of the last ones."""
        self._foreign: list[int] = []

    def read(self, hidden_rows: str, team: OwnerCheck) -> Body:
        layout, body, plain = self._layout, self._body, self._plain
        grid, widths, hidden = layout.grid, Widths(layout), []
        width, pairs = widths.needed, list(zip(body.columns, layout.positions, strict=True))
        hidden_lines = () if hidden_rows == "read" else grid.hidden_lines
        # Most rows are known at once to be ordinary: by their date, or else by their first wanted cell.
        anchor, ordinary = (self._dated or self._counted or layout.positions)[0], set[Cell]()
        for line, found in grid.below(layout.line, len(layout.headings)):
            if found is MISQUOTED:
                body.broken[line] = Text("It has a stray quotation mark. | Remove it, or save the table as XLSX.")
                continue
            size = len(found)
            cells = found if size >= width else [*found, *[""] * (width - size)]
            if hidden_lines and line in hidden_lines:
                hidden += [line] * any(is_filled(cells[at]) for at in layout.positions)
                continue
            if self._is_in_other_table or cells[anchor] not in ordinary or not plain.issuperset(cells):
                if cells[anchor] not in ordinary and (self._dated or self._counted) and not is_data(cells[anchor]):
                    team.look_for_titles(line, cells)
                if not self._is_row(line, cells, cells[anchor] in ordinary):
                    continue
                if len(ordinary) < _REMEMBERED_CELLS and cells[anchor] not in ordinary and is_data(cells[anchor]):
                    ordinary.add(cells[anchor])
            widths.look_at(line, cells, size)
            team.look_at(line, cells)
            body.lines.append(line)
            if self._of_people and len(body.lines) > _MAX_ROWS_OF_PEOPLE:
                raise LimitError(
                    "The table has more than {most:,} rows, which is too many for a roster.", _MAX_ROWS_OF_PEOPLE
                )
            for column, position in pairs:
                column.append(cells[position])
        if self._foreign and not body.lines:
            raise InvalidInputError(
                "Line {line} seems to hold headings too, and all rows stand below it. | Choose the columns by those.",
                self._other_headings,
            )
        body.broken |= widths.shifted(self._note)
        totals = self._totals()
        team.check_titles(self._last_whole_line())
        team.finish(totals | body.broken.keys(), self._note)
        self._tell(totals, hidden, is_chosen=bool(hidden_rows))
        return body.without(totals | body.broken.keys())

    def _last_whole_line(self) -> int:
        """Of a row with all its dates and numbers. What follows is a footer."""
        body, typed = self._body, self._dated + self._counted
        columns = [cells for at, cells in zip(self._layout.positions, body.columns, strict=True) if at in typed]
        whole = (at for at in reversed(range(len(body.lines))) if all(is_data(cells[at]) for cells in columns))
        return next((body.lines[at] for at in whole), 0)

    def _is_row(self, line: int, cells: Sequence[Cell], has_data: bool) -> bool:
        """Whether it goes into the body. It may still turn out to be a total."""
        if self._of_people and not self._is_in_other_table and "@" in str(unmerged(cells[self._layout.positions[0]])):
            return True  # Also if her team is called Total.
        has_data = has_data or any(is_data(cells[at]) for at in self._dated or self._counted)
        if not any(map(is_filled, cells)) or (not has_data and self._is_headings(line, cells)):
            return False
        if self._is_in_other_table:
            (self._foreign if any(map(is_data, cells)) else self._passed_over).append(line)
            return False
        label, at = self._label(cells)
        if label is Label.FORMULA or (self._dated and self._is_remark(cells, label, has_data)):
            self._passed_over.append(line)
            return False
        # A label after the numbers may be a remark on an ordinary row, such as the week's total beside a Friday.
        is_leading = at <= min(self._counted, default=at)
        if label is Label.BARE and is_leading and not self._dated and not any(map(is_filled, cells[:at])):
            label = Label.SURE
        if label:
            self._labels[len(self._body.lines)] = (label if is_leading else min(label, Label.BARE), at)
        elif self._dated and not has_data:
            self._undated.append(len(self._body.lines))
        return True

    def _label(self, cells: Sequence[Cell]) -> tuple[Label, int]:
        """The strongest, and its position."""
        best = (Label.NONE, 0)
        for at, cell in enumerate(cells):
            if cell in self._plain:
                continue
            if not (label := label_of(cell)):
                if len(self._plain) < _REMEMBERED_CELLS:
                    self._plain.add(cell)
            elif label > best[0] and (label is not Label.FORMULA or at in self._layout.positions):
                best = (label, at)
        return best

    def _is_headings(self, line: int, cells: Sequence[Cell]) -> bool:
        """Headings come again on each page. Other ones begin another table, whose columns must not leave."""
        layout, typed = self._layout, self._dated + self._counted
        if layout.line and all(key(cells[at]) == key(layout.headings[at]) for at in layout.positions):
            # With text columns alone, a row's own cells may be these words.
            is_repeated = bool(typed) or list(map(key, cells)) == list(map(key, layout.headings))
            self._is_in_other_table &= not is_repeated
            return is_repeated
        if any(map(is_data, cells)):
            return False
        are_words = all(shape_of(cells[at]) is Shape.WORDS for at in typed)
        if not layout.line:
            if are_words and typed and not self._body.lines and count_filled(cells) >= min(2, len(layout.headings)):
                raise InvalidInputError(
                    "Line {line} seems to hold headings, and a column's number is only for a table without any. "
                    "| Choose the columns by their headings.",
                    line,
                )
            return False
        if (are_words and self._begins_other_table(line, cells)) or self._divides_a_heading(line, cells):
            self._is_in_other_table, self._other_headings = True, line
            self._passed_over.append(line)
            return True
        return False

    def _begins_other_table(self, line: int, cells: Sequence[Cell]) -> bool:
        """The row has words where dates and numbers belong."""
        body, typed = self._body, self._dated + self._counted
        if len(keys := set(map(key, cells)) - {""}) < 2:
            return False
        own = set(map(key, self._layout.headings))
        known = sum(each in own or (bool(typed) and is_known_heading(each)) for each in keys)
        if known > (0 if self._dated or len(typed) > 1 else 1):
            return True
        # Unknown words count only after a gap, where they are unlikely to be a row.
        if self._is_in_other_table or not typed or not body.lines or line == body.lines[-1] + 1:
            return False
        # "Week 11" in the place of a date begins a remark, and "Monday, sick" is a row if there were other Mondays.
        if self._dated:
            texts = (str(cells[at]).strip() for at in self._dated)
            return not any(_may_be_a_date(text) or _is_a_week(text) for text in texts)
        pairs = zip(self._layout.positions, body.columns, strict=True)
        return not any(is_filled(cells[at]) and cells[at] in column for at, column in pairs)

    def _divides_a_heading(self, line: int, cells: Sequence[Cell]) -> bool:
        """As Target and Actual do below Hours. Which of them is meant, only the owner knows."""
        layout, headings = self._layout, self._layout.headings
        if line != layout.line + 1 or any(is_filled(cells[at]) for at in layout.positions if at not in self._counted):
            return False
        return any(
            count_filled(cells[at : at + 2]) == 2 and count_filled(headings[at : at + 2]) == 1 for at in self._counted
        )

    def _is_remark(self, cells: Sequence[Cell], label: Label, has_date: bool) -> bool:
        """A row that may be one with a mistyped or misplaced date is no remark, and is named as unreadable later."""
        if has_date and any(is_filled(cells[at]) for at in self._counted):
            return False
        texts = [str(unmerged(cells[at])).strip() for at in self._dated]
        if not has_date and any(label_of(text) or names_a_week(text) for text in texts):
            return True
        filled = [cell for cell in cells if is_filled(cell)]
        is_alone = len(filled) == 1 < len(cells)
        if any(map(_may_be_a_date, texts)) or (has_date and not is_alone):
            return False
        if has_date and not all(isinstance(cells[at], str) for at in self._dated):
            return False
        if len(filled) > 2 and not label and Shape.DATE in map(shape_of, filled):
            return False
        has_number = any(is_filled(cells[at]) and shape_of(cells[at]) is Shape.NUMBER for at in self._counted)
        return bool(label) or (not has_number and len(cells) > 1 and (is_alone or any(texts)))

    def _totals(self) -> set[int]:
        """The lines in the body that are totals."""
        body, labels, lines = self._body, self._labels, self._body.lines
        if len(labels) == len(lines) and not any(label is Label.SURE for label, _ in labels.values()):
            return set()
        columns = dict(zip(self._layout.positions, body.columns, strict=True))
        days = columns[self._dated[0]] if self._dated else [""] * len(lines)
        counted = [columns[at] for at in self._counted]
        totals = {index for index, (label, _) in labels.items() if label is Label.SURE}
        unsure = {index: label for index, label in labels.items() if index not in totals}
        doubtful: set[int] = set()
        if self._dated and len(totals) == len(lines) == len(set(days)) > 1:
            totals, doubtful = doubtful, totals  # A report with nothing but each day's total.
        elif unsure or self._undated:
            sums = Sums(counted, days, sorted([*labels, *self._undated]))
            found, doubtful = judge(unsure, sums)
            totals |= found | {index for index in self._undated if sums.parts_of(index, reach=1) > 1}
        elif not totals:
            doubtful = {index for cells in counted for index in unlabelled_totals(cells, days)}
        # Without dates, nothing tells a target or an hourly rate below the only total from a row.
        if not self._dated and len(ends := [*self._passed_over, *(lines[index] for index in totals)]) == 1:
            doubtful |= {index for index, line in enumerate(lines) if line > ends[0] > lines[0]}
        if doubtful:
            self._note(
                Text(
                    "Rows that may be totals are served: {where}. | If they are, call them Subtotal, or remove them.",
                    where(lines[index] for index in doubtful),
                )
            )
        return {lines[index] for index in totals}

    def _tell(self, totals: set[int], hidden: list[int], *, is_chosen: bool) -> None:
        if passed_over := [*self._passed_over, *totals]:
            self._note(Text("Totals and remarks are left out: {where}.", where(passed_over)))
        if self._foreign:
            self._note(
                Text(
                    "Rows below other headings are left out: {where}. | Keep one table on each sheet.",
                    where(self._foreign),
                    code=ROWS_UNREADABLE,
                )
            )
        if hidden:
            self._note(
                Text(
                    "Rows that are hidden or filtered out are left out: {where}. | Show them, if they belong. "
                    "$ Or say --set hidden_rows=read, or skip.",
                    where(hidden),
                    code="" if is_chosen else ROWS_UNREADABLE,
                    **fill_in("hidden_rows"),
                )
            )


def _is_a_week(text: str) -> bool:
    return names_a_week(text) and bool(re.search(r"\d", text))


def _may_be_a_date(text: str) -> bool:
    """Such as "1 Aprill 2026", but not "Printed on 1 April 2026"."""
    if word := WORD.match(text.lower()):
        return bool(re.search(r"\d\D+\d", text[:100])) and is_part_of_a_date(word[0])
    return bool(re.match(r"[^\w#]*\d", text))
