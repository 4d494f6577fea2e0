"""The connection contract: the rows of a dataset, from a place that its owner chose."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import ClassVar, Generic

from kovacs_core.plugin.base import OptionsT
from kovacs_core.plugin.columns import ColumnType, Value
from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.options import Options
from kovacs_core.plugin.wording import fill_in, joined

MAX_ROWS = 2_000_000


@dataclass(frozen=True)
class Column:
    name: str
    type: ColumnType
    heading: str
    """What the source calls it. That is `name`, unless the owner has mapped it."""


@dataclass(frozen=True)
class Reading:
    """One pass over a source: what the core wants, and what the connection tells it besides the rows."""

    owner: str
    location: str
    """As the owner gave it. The path of a file or folder is absolute."""
    columns: Sequence[Column]
    notes: list[str] = field(default_factory=list)
    watched: dict[str, str] = field(default_factory=dict)

    def note(self, text: str) -> None:
        """Tell the owner what was passed over or assumed. No consumer sees it."""
        self.notes.append(text)

    def watch(self, path: Path) -> None:
        """Have the source read again when this file or folder changes, appears or goes. Call it before reading that."""
        self.watched[str(path)] = file_state(path)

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
        """


def file_state(path: Path) -> str:
    """A text that changes whenever the file does."""
    try:
        info = path.stat()
    except (OSError, ValueError):
        return ""
    return f"{info.st_ino} {info.st_size} {info.st_mtime_ns} {info.st_ctime_ns}"
