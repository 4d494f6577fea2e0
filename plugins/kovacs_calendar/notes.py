"""What was left out or assumed, counted for the owner."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

from kovacs_core.plugin.wording import Text, joined

_MOST_NAMED = 5


@dataclass(frozen=True)
class Label:
    """What lets the owner find an event."""

    line: int
    day: date | None
    title: str

    def words(self) -> str:
        if self.day and self.title:
            return Text("{title!r} on {day}", self.title[:60], self.day)
        if self.title:
            return Text("{title!r} in line {line}", self.title[:60], self.line)
        return Text("{day} in line {line}", self.day, self.line) if self.day else Text("line {line}", self.line)


class BadEventError(Exception):
    """One event or series cannot be read. The argument is the note for it."""


class Notes:
    def __init__(self) -> None:
        self._counts = Counter[str]()
        self._named: dict[str, dict[tuple[int, str], Label]] = {}
        self._remedies: dict[str, str] = {}

    def add(self, what: str, label: Label, remedy: str = "") -> None:
        self._counts[what] += 1
        self._remedies[what] = remedy
        # One more than are shown tells that there are more. A series is named once.
        if len(named := self._named.setdefault(what, {})) <= _MOST_NAMED:
            named.setdefault((label.line, label.title), label)

    def __iter__(self) -> Iterator[str]:
        for what, number in self._counts.items():
            names = [each.words() for each in self._named[what].values()]
            named = joined([*names[:_MOST_NAMED], "…" if len(names) > _MOST_NAMED else ""], "; ")
            yield joined([Text("{what}: {number:,} ({named}).", what, number, named), self._remedies[what]])
