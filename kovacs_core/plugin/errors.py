"""Errors that a person will read. Each message names the cause and the remedy, on one line."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any

from kovacs_core.plugin.wording import Text, parse


class KovacsError(Exception):
    """The base of every expected failure. The API gives each subclass below its own status code.

    It takes a Text, or a template and its values, and `str(error)` gives that Text. As in `logging`, a string without
    values is no template, so it may hold anyone's words.
    """

    def __init__(self, *arguments: Any, **details: Any) -> None:
        template, *values = arguments or ("",)
        if details or (values and type(template) is str and len(values) == len(parse(template)[1])):
            arguments = (Text(*arguments, **details),)
        super().__init__(*arguments)


class InvalidInputError(KovacsError):
    """An argument, a file or a setting is wrong."""


class NotFoundError(KovacsError):
    """There is no such datum, usage, peer or plugin."""


class RefusedError(KovacsError):
    """Someone is not trusted, or not allowed."""


class LimitError(KovacsError):
    """A budget, a backlog or a size limit is used up."""


class StateError(KovacsError):
    """The call is fine, but something else has to happen first."""


class UnavailableError(KovacsError):
    """A node, a peer or a server cannot be reached. Trying again may help."""


class AbortedError(KovacsError):
    """An exchange broke before the data arrived."""


class CorruptError(KovacsError):
    """What arrived, or what was stored, is not what it claims to be."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """The remedy for a misspelt name."""
    known = sorted(choices)
    if close := get_close_matches(word.lower(), known, n=1):
        return Text("Did you mean '{close}'?", close[0])
    return Text("Choose from: {known}.", ", ".join(known)) if known else Text("There are none.")
