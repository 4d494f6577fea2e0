"""Telling the owner what was left out or assumed, and in which lines."""

from collections.abc import Iterable

from kovacs_core.plugin.connection import ROWS_UNREADABLE
from kovacs_core.plugin.wording import Text, code_of

_NAMED_RUNS = 8
_NAMED_CAUSES = 5


def where(lines: Iterable[int]) -> str:
    """Such as "line 4", or "lines 4, 7-9"."""
    runs: list[list[int]] = []
    for line in (everything := sorted(set(lines))):
        if runs and runs[-1][1] == line - 1:
            runs[-1][1] = line
        elif len(runs) < _NAMED_RUNS:
            runs.append([line, line])
        else:
            break
    if len(everything) == 1:
        return Text("line {line}", everything[0])
    named = ", ".join(str(first) if first == last else f"{first}-{last}" for first, last in runs)
    more = len(everything) - sum(last + 1 - first for first, last in runs)
    return Text("lines {named} and {more:,} more", named, more) if more else Text("lines {named}", named)


def unreadable_notes(causes: dict[int, str]) -> list[str]:
    """`causes` has a sentence for each line that is left out."""
    lines = sorted(causes)
    notes: list[str] = [
        Text("Line {line} is left out. {cause}", line, causes[line], code=ROWS_UNREADABLE)
        for line in lines[:_NAMED_CAUSES]
    ]
    if rest := lines[_NAMED_CAUSES:]:
        notes.append(Text("More rows cannot be read, and are left out: {where}.", where(rest), code=ROWS_UNREADABLE))
    return notes


def gravest_first(notes: Iterable[str]) -> list[str]:
    """The core keeps only the first few dozen."""
    return sorted(notes, key=lambda note: code_of(note) != ROWS_UNREADABLE)
