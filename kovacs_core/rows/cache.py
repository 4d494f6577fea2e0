"""A dataset's rows in memory, in a form from which a selection is quick."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import compress
from operator import itemgetter
from typing import NamedTuple

from kovacs_core.model.dataset import Dataset
from kovacs_core.model.selection import Selection, bounds
from kovacs_core.plugin.errors import LimitError

MAX_BYTES = 128 << 20
"""Of a whole dataset, as CSV."""
_BLOCK_ROWS = 512
_NEEDS_QUOTES = re.compile('[",\n\r]')


class Block(NamedTuple):
    """Some rows that follow each other in time. Each column is its cells, as CSV spells them, joined by zero bytes."""

    first_day: bytes
    last_day: bytes
    columns: Sequence[bytes]
    whole: bytes
    """All of it as CSV, for the largest and commonest selection."""


@dataclass(frozen=True)
class Rows:
    dataset: Dataset
    blocks: Sequence[Block]
    count: int

    @classmethod
    def of(cls, dataset: Dataset, rows: Sequence[Sequence[str]]) -> "Rows":
        """From well-spelt cells in the order of the dataset's columns. If it has days, each row has its day."""
        time = list(dataset.columns).index(dataset.time) if dataset.time else None
        rows = rows if time is None else sorted(rows, key=itemgetter(time))
        blocks = []
        for start in range(0, len(rows), _BLOCK_ROWS):
            part = rows[start : start + _BLOCK_ROWS]
            first, last = (b"" if time is None else row[time][:10].encode() for row in (part[0], part[-1]))
            columns = [_column(cells) for cells in zip(*part, strict=True)]
            blocks.append(Block(first, last, columns, _lines([column.split(b"\0") for column in columns])))
        cached = cls(dataset, blocks, len(rows))
        if cached.size > MAX_BYTES:
            raise LimitError("The rows have more than {most} MiB. | Connect a source with fewer.", MAX_BYTES >> 20)
        return cached

    @property
    def size(self) -> int:
        heading = len(",".join(self.dataset.columns).encode()) + 1
        return heading + sum(len(block.whole) for block in self.blocks)

    def select(self, selection: Selection) -> bytes:
        """As CSV."""
        return b"".join(self._pieces(selection))

    def first(self, count: int) -> bytes:
        """The CSV of the first few rows."""
        heading = ",".join(self.dataset.columns).encode() + b"\n"
        return heading + b"".join(
            _lines([each.split(b"\0")[:count] for each in block.columns]) for block in self.blocks[:1]
        )

    def _pieces(self, selection: Selection) -> Iterator[bytes]:
        names = list(self.dataset.columns)
        wanted = [names.index(column) for column in selection.columns or names]
        by_day = selection.first_day or selection.last_day
        first, last = (str(day).encode() for day in bounds(selection))
        yield ",".join(names[index] for index in wanted).encode() + b"\n"
        for block in self.blocks:
            if by_day and (block.last_day < first or block.first_day > last):
                continue
            is_cut = by_day and (block.first_day < first or block.last_day > last)
            if not is_cut and wanted == list(range(len(names))):
                yield block.whole
                continue
            columns = [block.columns[index].split(b"\0") for index in wanted]
            if is_cut:
                days = block.columns[names.index(self.dataset.time)].split(b"\0")
                chosen = [first <= day[:10] <= last for day in days]
                columns = [list(compress(column, chosen)) for column in columns]
            yield _lines(columns)


def _lines(columns: list[list[bytes]]) -> bytes:
    """One join for all rows, which is quicker than one for each."""
    if len(columns) == 1:  # A reader would skip an empty line.
        columns = [[cell or b'""' for cell in columns[0]]]
    step = 2 * len(columns)
    parts = ([b","] * (step - 1) + [b"\n"]) * len(columns[0])
    for at, column in enumerate(columns):
        parts[2 * at :: step] = column
    return b"".join(parts)


def _column(cells: Sequence[str]) -> bytes:
    text = "\0".join(cells)
    if _NEEDS_QUOTES.search(text):
        text = "\0".join('"' + cell.replace('"', '""') + '"' if _NEEDS_QUOTES.search(cell) else cell for cell in cells)
    return text.encode(errors="replace")
