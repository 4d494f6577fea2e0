"""From the names that pages show to the ids that rules and filters hold.

People choose their own shown names, and the company chooses the titles. So an id always means itself, and a name that
fits several ids is a question.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.names import folded, id_spelling
from kovacs_core.plugin.text import printable
from kovacs_core.plugin.wording import Text

WHICH_NAME = "which-name"
"""The code of an error that asks which person or datum is meant."""
_LISTED = 8
_ADDRESS_LAST = re.compile(r"[(<]([^\s()<>]+@[^\s()<>]+)[)>]\s*$")
"""As in "Bob (bob@example.org)", which is how the pages show a person."""


@dataclass(frozen=True)
class Named:
    id: str
    shown: str = ""
    """A person's name, or a dataset's title."""

    def __str__(self) -> str:
        """The id always stands there too, since a shown name can pose as another."""
        return printable(f"{self.shown} ({self.id})" if self.shown and self.shown != self.id else self.id)


@dataclass(frozen=True)
class Names:
    """What a node knows by name. A person is here once for each name in the log or on their card, the latest first."""

    people: tuple[Named, ...] = ()
    data: tuple[Named, ...] = ()
    tools: tuple[str, ...] = ()

    def people_called(self, typed: str) -> list[Named]:
        """By their id, by its part before the @, or by whole words of a shown name. No name can pose as an address."""
        address = _ADDRESS_LAST.search(typed[-300:])
        person, words = id_spelling(address[1] if address else typed), set(_words(typed))
        exact = [each for each in self.people if each.id == person]
        if exact or "@" in folded(typed) or not words:
            return exact[:1]
        return once_each(
            each
            for each in self.people
            if folded(each.id.partition("@")[0]) == folded(typed) or words <= set(_words(each.shown))
        )

    def data_called(self, typed: str) -> list[Named]:
        """By their name, their title or both, in any letter case."""
        exact, words = [each for each in self.data if each.id == typed.strip()], _words(typed)
        return exact or [each for each in self.data if words and words in map(_words, (each.id, each.shown, str(each)))]

    def tools_called(self, typed: str) -> list[str]:
        """Every spelling that consumers have used for it."""
        return [each for each in self.tools if folded(each) == folded(typed)]

    def person(self, typed: str) -> str:
        """The id that is meant. A pattern, or a name that fits nobody, comes back as it is."""
        return _the_one(typed, [] if is_pattern(typed) else self.people_called(typed))

    def datum(self, typed: str) -> str:
        """The datum's name that is meant. A name that fits nothing comes back as it is."""
        return _the_one(typed, self.data_called(typed))

    def tool(self, typed: str) -> str:
        """The tool that is meant by its name, or by whole words of it. A name that fits none comes back as it is."""
        if self.tools_called(typed) or not (words := set(_words(typed))):
            return typed
        fitting = {folded(each): Named(each) for each in self.tools if words <= set(_words(each))}
        return _the_one(typed, list(fitting.values()))


def is_pattern(name: str) -> bool:
    return "*" in name or "?" in name


def once_each(named: Iterable[Named]) -> list[Named]:
    """Each id with the first of its names, as a list of choices shows it."""
    first: dict[str, Named] = {}
    for each in named:
        first.setdefault(each.id, each)
    return list(first.values())


def listed(named: Sequence[object]) -> str:
    some = ", ".join(map(str, named[:_LISTED]))
    return Text("{some} and {count:,} more", some, len(named) - _LISTED) if len(named) > _LISTED else some


def _words(name: str) -> list[str]:
    return folded(name).replace(",", " ").split()


def _the_one(typed: str, found: Sequence[Named]) -> str:
    if len(found) > 1:
        raise InvalidInputError(
            "Which do you mean by {name!r}? It fits {choices}. | Give the one that you mean, such as {example}.",
            typed.strip()[:80],
            listed(found),
            printable(found[0].id),
            code=WHICH_NAME,
        )
    return found[0].id if found else typed
