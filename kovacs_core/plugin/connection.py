"""The connection contract: the rows of a dataset, from a place that its owner chose."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import ClassVar, Generic

from kovacs_core.plugin.base import OptionsT
from kovacs_core.plugin.columns import ColumnType, Value
from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.options import Options
from kovacs_core.plugin.wording import fill_in, joined

MAX_ROWS = 2_000_000
ROWS_UNREADABLE = "rows-unreadable"
"""The code of a note on rows that could not be read, and were left out. A provider cannot send such a source."""


@dataclass(frozen=True)
class Column:
    name: str
    type: ColumnType
    heading: str
    """What the source calls it. That is `name`, unless the owner has mapped it."""


@dataclass(frozen=True)
class Answer:
    value: str
    label: str
    """In words that the owner understands, such as "3 April 2026" for the value `dmy`."""


@dataclass(frozen=True)
class Question:
    text: str
    field: str
    """What an answer's value goes into: an option's name, or `map.` and a column."""
    answers: tuple[Answer, ...]


class AmbiguousError(InvalidInputError):
    """The source can be read in several ways. A terminal shows the message, and a page asks the question."""

    def __init__(self, message: str, question: Question) -> None:
        super().__init__(message)
        self.question = question


@dataclass(frozen=True)
class Offered:
    """A column or field of a source."""

    heading: str
    """Exactly what `Column.heading` must be to read it."""
    label: str
    cells: tuple[str, ...] = ()
    """Its first few, as the source shows them."""
    type: ColumnType | None = None
    """Set if it can fill only a column of that type."""


@dataclass(frozen=True)
class Outline:
    """What a source holds, for its owner to choose from. No consumer sees it."""

    offered: tuple[Offered, ...]
    guesses: Mapping[str, str] = field(default_factory=dict)
    """The likeliest heading for each column's name. It is read only once the owner has seen and accepted it."""
    choices: tuple[Question, ...] = ()
    """Options whose possible values the source knows, such as a workbook's sheets."""

    @classmethod
    def of_fields(cls, offered: Iterable[Offered], columns: Sequence[Column]) -> "Outline":
        """For a source with fixed fields. A column gets the field with its name and type."""
        fields = tuple(offered)
        known = {(each.heading, each.type) for each in fields}
        return cls(
            fields, {each.name: each.name.lower() for each in columns if (each.name.lower(), each.type) in known}
        )


@dataclass(frozen=True)
class Reading:
    """One pass over a source: what the core wants, and what the connection tells it besides the rows."""

    owner: str
    location: str
    """As the owner gave it. The path of a file or folder is absolute."""
    columns: Sequence[Column]
    notes: list[str] = field(default_factory=list)
    watched: dict[str, str] = field(default_factory=dict)
    seen: set[Hashable] = field(default_factory=set)
    """Shared by all sources of a dataset. A plugin adds a key for each thing that must count once, such as a commit."""
    whole: set[str] = field(default_factory=set)

    def note(self, text: str) -> None:
        """Tell the owner what was passed over or assumed. No consumer sees it."""
        self.notes.append(text)

    def watch(self, path: Path, *, whole: bool = False) -> None:
        """Have the source read again when this file or folder changes, appears or goes. Call it before reading that.

        Say `whole` for a file that could be read while it is half written. The core then drops such a reading.
        """
        self.watched[str(path)] = file_state(path)
        if whole:
            self.whole.add(str(path))

    def pick(self, offered: Mapping[str, ColumnType]) -> list[str]:
        """For a source with fixed fields: the one for each column. Raises an error if a column has none."""
        for column in self.columns:
            if offered.get(column.heading.lower()) is not column.type:
                choices = joined((f"{name} (" + kind.word + ")" for name, kind in offered.items()), ", ")
                raise InvalidInputError(
                    "This source has no field {heading!r} of the type {type}. It has {choices}. "
                    "$ Choose one with --map {name}=FIELD.",
                    column.heading,
                    column.type.word,
                    choices,
                    column.name,
                    **fill_in(f"map.{column.name}"),
                )
        return [column.heading.lower() for column in self.columns]


class Connection(Generic[OptionsT], ABC):
    """Each reading runs in a fresh process with limits on time and memory. So it may block, and it has no `Host`.

    The owner gives the options when connecting a dataset, and they are kept in the encrypted store.
    """

    options_type: ClassVar[type[Options]] = Options

    def __init__(self, options: OptionsT) -> None:
        self.options = options

    @abstractmethod
    def rows(self, reading: Reading) -> Iterable[Sequence[Value]]:
        """The owner's own rows, in any order, each with one value for each of `reading.columns`.

        If the source is missing, broken or ambiguous, raise a `KovacsError`, even after some rows. None is served.
        Raise `RefusedError` if a server has refused the password. The node then waits a day to try again.
        """

    def outline(self, reading: Reading) -> Outline | None:
        """What the source offers. It must work while the columns' headings are still wrong, or options are missing.

        With None, the owner has to type the headings.
        """
        return None


def file_state(path: Path) -> str:
    """A text that changes whenever the file does."""
    try:
        info = path.stat()
    except (OSError, ValueError):
        return ""
    return f"{info.st_ino} {info.st_size} {info.st_mtime_ns} {info.st_ctime_ns}"
