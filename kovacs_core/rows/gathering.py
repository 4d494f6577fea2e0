"""Running connection plugins, and holding their rows to the declared columns."""

import time
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from operator import itemgetter
from pathlib import Path
from typing import Any

from kovacs_core.common.loader import Catalogue
from kovacs_core.model.dataset import ROWS_TWICE, Connected, Dataset, SourceState
from kovacs_core.plugin.columns import ColumnType, Value
from kovacs_core.plugin.connection import MAX_ROWS, ROWS_UNREADABLE, Column, Connection, Reading
from kovacs_core.plugin.errors import InvalidInputError, KovacsError, LimitError, RefusedError, StateError
from kovacs_core.plugin.wording import Text, fill_in
from kovacs_core.rows.cache import Rows
from kovacs_core.rows.cells import EXAMPLES, SPELLERS
from kovacs_core.rows.whole_files import Ending, look_at

_NAMED_ROWS = 5
Row = tuple[str, ...]


@dataclass
class Gathered:
    """Either rows or a problem."""

    rows: Rows | None = None
    problem: str = ""
    notes: list[str] = field(default_factory=list)
    watched: dict[str, str] = field(default_factory=dict)
    is_polled: bool = False
    """Some source named no file to watch, so only reading it again shows a change."""
    sources: list[SourceState] = field(default_factory=list)
    is_unfinished: bool = False
    """The only problem is a file that is not whole yet."""
    is_refused: bool = False
    """A server has refused a password."""
    endings: dict[str, Ending] = field(default_factory=dict)
    """By path. They show at the next reading whether a file was cut off."""


class UnfinishedError(StateError):
    """A file is still being written, or was cut off."""


def connection_of(source: Connected) -> Connection[Any]:
    kind = Catalogue().get(source.kind, "connection").connection_class()
    return kind(kind.options_type.parse(source.options, ""))


def columns_of(dataset: Dataset, source: Connected) -> list[Column]:
    """Those that the source is asked for."""
    source.check_columns(dataset)
    filled = {name: kind for name, kind in dataset.columns.items() if name not in source.empty}
    return [Column(name, kind, source.headings.get(name, name)) for name, kind in filled.items()]


def spelt(
    rows: Iterable[Sequence[Value]], columns: Sequence[Column], misfit: Callable[[str], None] | None = None
) -> Iterator[Row]:
    """A row with a cell that does not fit its column is an error, or with `misfit` is left out and named to that."""
    spellers = [SPELLERS[column.type] for column in columns]
    for row in rows:
        if len(row) != len(columns):
            raise StateError(
                "The plugin gave {count} values for {wanted} columns. | Tell its author.", len(row), len(columns)
            )
        cells: list[str] = []
        try:
            for spell, value in zip(spellers, row, strict=True):
                cells.append("" if value is None else spell(value))
        except (ValueError, ArithmeticError):
            column = columns[len(cells)]
            why = Text(
                "{cell!r} does not fit the column {name}, of the type {type} ({example}). | Correct it in the source.",
                str(row[len(cells)])[:40],
                column.name,
                column.type.word,
                EXAMPLES[column.type],
            )
            if misfit is None:
                raise InvalidInputError(why) from None
            misfit(why)
        else:
            yield tuple(cells)


def gather(
    owner: str,
    dataset: Dataset,
    sources: Sequence[Connected],
    gathered: Gathered,
    endings: Mapping[str, Ending] | None = None,
) -> None:
    """Fill in `gathered`, and raise the first source's error. It then still has the files to watch, for a repair.

    With `endings`, those of the last reading, it also makes sure that files are whole, which may take seconds.
    """
    rows: list[Row] = []
    by_empty: dict[frozenset[str], list[Row]] = {}
    seen: set[Hashable] = set()
    errors: list[tuple[str, KovacsError]] = []
    for source in sources:
        reading = Reading(owner, source.location, columns_of(dataset, source), seen=seen)
        which = f"{source.without_secrets().location}: " if len(sources) > 1 else ""
        began, own, failure = time.monotonic(), [], None
        try:
            own = _rows_of(dataset, source, reading, MAX_ROWS - len(rows))
        except KovacsError as error:
            failure = error
        finally:
            gathered.watched |= reading.watched
            gathered.is_polled |= not reading.watched
        for path in reading.whole if endings is not None and not isinstance(failure, LimitError) else ():
            finding = look_at(Path(path), reading.watched[path], began, (endings or {}).get(path))
            gathered.endings |= {path: finding.ending} if finding.ending and not failure else {}
            reading.notes.extend(filter(None, [finding.note]))
            failure = UnfinishedError(finding.unfinished) if finding.unfinished else failure
        if failure:
            errors.append((which, failure))
            gathered.sources.append(SourceState(source.id, problem=str(failure)))
            continue
        if twice := _count_twice(dataset, own, frozenset(source.empty), by_empty):
            note = Text(
                "Rows that another source has too: {twice:,}. They are served twice, so check for an overlap.",
                twice,
                code=ROWS_TWICE,
            )
            reading.note(note)
        by_empty.setdefault(frozenset(source.empty), []).extend(own)
        rows += own
        gathered.sources.append(SourceState(source.id, rows=len(own), notes=tuple(reading.notes)))
        gathered.notes += [which + note for note in reading.notes]
    if errors:
        gathered.is_refused = any(isinstance(error, RefusedError) for _, error in errors)
        gathered.is_unfinished = all(isinstance(error, UnfinishedError) for _, error in errors)
        which, first = min(errors, key=lambda each: isinstance(each[1], UnfinishedError))
        if which and which.removesuffix(": ") not in str(first):
            first.args = (which + str(first),)
        raise first
    gathered.rows = Rows.of(dataset, rows)


def _count_twice(
    dataset: Dataset, own: Sequence[Row], empty: frozenset[str], earlier: Mapping[frozenset[str], Sequence[Row]]
) -> int:
    """`earlier` has the other sources' rows, by the columns that they leave empty. Only what both fill is compared."""
    twice: set[Row] = set()
    for unfilled, rows in earlier.items():
        filled = [at for at, name in enumerate(dataset.columns) if name not in empty | unfilled]
        if len(filled) > 1 or unfilled == empty:  # Sharing only the day is no sign of a copy.
            cells = itemgetter(*filled)
            theirs = set(map(cells, rows))
            twice.update(row for row in own if cells(row) in theirs)
    return len(twice)


def _rows_of(dataset: Dataset, source: Connected, reading: Reading, most: int) -> list[Row]:
    """In all of the dataset's columns."""
    if dataset.time in source.empty or not reading.columns:
        name = dataset.time or next(iter(dataset.columns))
        raise InvalidInputError(
            "The column {name} cannot stay empty. | Choose its heading.", name, **fill_in(f"map.{name}")
        )
    rows: list[Row] = []
    misfits: list[str] = []
    for row in spelt(connection_of(source).rows(reading), reading.columns, misfits.append):
        rows.append(row)
        if len(rows) + len(misfits) > most:
            raise LimitError("There are more than {most:,} rows. | Connect a source with fewer.", MAX_ROWS)
    if len(misfits) > len(rows):  # Then the column is wrong, and not a row.
        raise InvalidInputError(misfits[0])
    if misfits:
        reading.note(Text("Rows that are left out: {count:,}.", len(misfits), code=ROWS_UNREADABLE))
        reading.notes.extend(misfits[:_NAMED_ROWS])
    if source.empty:
        reading.note(Text("These columns stay empty: {columns}.", ", ".join(source.empty)))
        at = {column.name: index for index, column in enumerate(reading.columns)}
        rows = [tuple(row[at[name]] if name in at else "" for name in dataset.columns) for row in rows]
    if dataset.time:
        day = list(dataset.columns).index(dataset.time)
        if undated := [row for row in rows if not row[day]]:
            numbers = [at for at, kind in enumerate(dataset.columns.values()) if kind is ColumnType.NUMBER]
            changes_sums = any(row[at] not in ("", "0") for row in undated for at in numbers)
            note = Text("Rows with nothing in the column {time} are left out: {count:,}.", dataset.time, len(undated))
            reading.note(Text(note, code=ROWS_UNREADABLE if changes_sums else ""))
            rows = [row for row in rows if row[day]]
    return rows
