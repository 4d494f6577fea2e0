"""Running connection plugins, and holding their rows to the declared columns."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from kovacs_core.common.loader import Catalogue
from kovacs_core.model.dataset import Connected, Dataset
from kovacs_core.plugin.columns import Value
from kovacs_core.plugin.connection import MAX_ROWS, Column, Reading
from kovacs_core.plugin.errors import InvalidInputError, LimitError, StateError, suggest
from kovacs_core.plugin.wording import Text
from kovacs_core.rows.cache import Rows
from kovacs_core.rows.cells import EXAMPLES, SPELLERS


@dataclass
class Gathered:
    """Either rows or a problem."""

    rows: Rows | None = None
    problem: str = ""
    notes: list[str] = field(default_factory=list)
    watched: dict[str, str] = field(default_factory=dict)
    is_polled: bool = False
    """Some source named no file to watch, so only reading it again shows a change."""


def spelt(rows: Iterable[Sequence[Value]], columns: Sequence[Column]) -> Iterator[tuple[str, ...]]:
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
            raise InvalidInputError(
                "{cell!r} does not fit the column {name}, of the type {type} ({example}). | Correct it in the source.",
                str(row[len(cells)])[:40],
                column.name,
                column.type.word,
                EXAMPLES[column.type],
            ) from None
        yield tuple(cells)


def gather(owner: str, dataset: Dataset, sources: Sequence[Connected], gathered: Gathered) -> None:
    """Fill in `gathered`. If this raises, it still has the files to watch, so that a repair is noticed."""
    catalogue = Catalogue()
    rows: list[tuple[str, ...]] = []
    seen: set[Hashable] = set()
    for source in sources:
        for name in source.headings.keys() - dataset.columns.keys():
            raise InvalidInputError(
                "{name} has no column {column!r} to map. {hint}", dataset.name, name, suggest(name, dataset.columns)
            )
        kind = catalogue.get(source.kind, "connection").connection_class()
        columns = [Column(name, type_, source.headings.get(name, name)) for name, type_ in dataset.columns.items()]
        reading, earlier = Reading(owner, source.location, columns, seen=seen), len(rows)
        try:
            for row in spelt(kind(kind.options_type.parse(source.options, "")).rows(reading), columns):
                rows.append(row)
                if len(rows) > MAX_ROWS:
                    raise LimitError("There are more than {most:,} rows. | Connect a source with fewer.", MAX_ROWS)
        finally:
            gathered.watched |= reading.watched
            gathered.is_polled |= not reading.watched
        if earlier and (twice := len(set(rows[:earlier]).intersection(rows[earlier:]))):
            note = Text(
                "Rows that another source has too: {twice:,}. They are served twice, so check for an overlap.", twice
            )
            reading.note(note)
        which = f"{source.without_secrets().location}: " if len(sources) > 1 else ""
        gathered.notes += [which + note for note in reading.notes]
    if dataset.time:
        time, before = list(dataset.columns).index(dataset.time), len(rows)
        if len(rows := [row for row in rows if row[time]]) < before:
            left_out = before - len(rows)
            note = Text("Rows with nothing in the column {time} are left out: {count:,}.", dataset.time, left_out)
            gathered.notes.append(note)
    gathered.rows = Rows.of(dataset, rows)
