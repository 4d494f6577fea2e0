"""A message as a value, so that it can be translated, and acted on, without reading its English."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import date
from enum import StrEnum
from functools import lru_cache
from typing import Any, Self

Value = str | int | float | date
BLANK = re.compile(r"{(\w+)(!r)?(?::(,?(?:\.\d)?[fg%]?))?}")
"""All that a template can do. Unlike `str.format`, it reads no attribute, and pads nothing."""
_MARK = r"(?:^|(?<=[.?}}]) )\{} (?=[A-Z`{{])"
_REMEDY, _TERMINAL = re.compile(_MARK.format("|")), re.compile(_MARK.format("$"))


class Action(StrEnum):
    """What the dashboard offers where the command line names a command or a flag."""

    FILL_IN = "fill-in"
    """The target is a field: an option's name, or `map.` and a column."""
    OPEN_USAGE = "open-usage"
    """The target is its id."""
    OPEN_DATASET = "open-dataset"
    """The target is its name."""
    REMOVE_DATA = "remove-data"
    """The target is the name of a datum or a dataset."""
    OPEN_DATA = "open-data"
    OPEN_LOG = "open-log"
    OPEN_OVERVIEW = "open-overview"
    OPEN_RULES = "open-rules"
    OPEN_PEOPLE = "open-people"
    OPEN_COMPANY = "open-company"
    JOIN = "join"
    CHECK_NODE = "check-node"
    SIGN_IN = "sign-in"


class Text(str):
    """English, as a string, that remembers what it was made of.

    `Text("Cannot read {path}. | Check it. $ Or give --out.", path)` has a cause, after `|` a remedy, and after `$` a
    remedy that only the terminal shows. A mark stands between sentences. Values fill the blanks in order, or by name.
    A value that is a plain string is never translated. `+` and `str` keep a Text, and f-strings do not.
    """

    templates: tuple[str, str, str]
    values: Mapping[str, Value]
    code: str
    """For logic to branch on. Unlike the wording, it never changes."""
    action: Action | None
    """What a page offers in place of the remedy for the terminal."""
    target: str

    def __new__(
        cls,
        template: str,
        /,
        *values: object,
        code: str = "",
        action: Action | None = None,
        target: str = "",
        **named: object,
    ) -> Self:
        if isinstance(template, Text) and not (values or named):  # Its finished English is no template.
            was = template
            return cls.of(was.templates, was.values, code or was.code, action or was.action, target or was.target)
        templates, names = parse(template)
        given = dict(zip(names, values, strict=True)) if values else named
        return cls.of(templates, {name: _value(each) for name, each in given.items()}, code, action, target)

    @classmethod
    def of(
        cls, templates: tuple[str, str, str], values: Mapping[str, Value], code: str, action: Action | None, target: str
    ) -> Self:
        text = str.__new__(cls, " ".join(fill(each, values) for each in templates if each))
        text.templates, text.values, text.code, text.action, text.target = templates, values, code, action, target
        return text

    def walk(self) -> Iterator["Text"]:
        """Itself, and the texts in its blanks, as they are read."""
        yield self
        for name in parse(" ".join(self.templates))[1]:
            if isinstance(each := self.values.get(name), Text):
                yield from each.walk()

    def __str__(self) -> str:
        return self

    def __add__(self, other: str) -> str:
        return _added(self, other) if isinstance(other, str) else NotImplemented

    def __radd__(self, other: str) -> str:
        return _added(other, self) if isinstance(other, str) else NotImplemented

    def __reduce__(self) -> tuple[Any, ...]:
        return Text.of, (self.templates, self.values, self.code, self.action, self.target)


def _added(first: str, second: str) -> str:
    """A long sum is a report, and no message. As a Text it would keep every step on the way to it in memory."""
    return joined((first, second), "") if len(first) + len(second) <= 4000 else f"{first}{second}"


def fill_in(field: str) -> dict[str, Any]:
    """The keywords for a Text whose remedy is to fill in that field."""
    return {"action": Action.FILL_IN, "target": field}


def joined(parts: Iterable[str], separator: str = " ") -> str:
    """Like `str.join`, without the empty parts."""
    kept = [each for each in parts if each]
    if len(kept) > 1 and any(isinstance(each, Text) for each in kept):
        return Text(separator.join(f"{{{index}}}" for index in range(len(kept))), *kept)
    return kept[0] if len(kept) == 1 else separator.join(kept)


def cause_of(message: str) -> str:
    """Without its remedies, for a reader whom they do not concern."""
    if not isinstance(message, Text):
        return message
    used = parse(message.templates[0])[1]
    values = {name: cause_of(each) if isinstance(each, str) else each for name, each in message.values.items()}
    return Text.of((message.templates[0], "", ""), {n: values[n] for n in used if n in values}, message.code, None, "")


def edited(message: str, edit: Callable[[str], str]) -> str:
    """Apply `edit` to a plain string, or to each of those in a Text's blanks."""
    if not isinstance(message, Text):
        return edit(message)
    values = {name: edited(each, edit) if isinstance(each, str) else each for name, each in message.values.items()}
    return Text.of(message.templates, values, message.code, message.action, message.target)


def shortened(message: str, most: int) -> str:
    return edited(message, lambda words: words[:most])


def code_of(message: object) -> str:
    """The first code in a message or an error. English from an older node has none."""
    text = getattr(message, "_text", None) or str(message)  # A client keeps the Text there if it hands out none.
    return next((each.code for each in text.walk() if each.code), "") if isinstance(text, Text) else ""


@lru_cache(maxsize=2000)
def parse(template: str) -> tuple[tuple[str, str, str], tuple[str, ...]]:
    """The cause, the remedy and the terminal's remedy; and the names of the blanks."""
    rest, terminal, *_ = *_TERMINAL.split(template, 1), ""
    cause, remedy, *_ = *_REMEDY.split(rest, 1), ""
    return (cause, remedy, terminal), tuple(dict.fromkeys(each[1] for each in BLANK.finditer(template)))


def _english(value: Value, style: str) -> str:
    return format(value, style) if isinstance(value, int | float) else str(value)


def fill(template: str, values: Mapping[str, Value], show: Callable[[Value, str], str] = _english) -> str:
    def filling(blank: re.Match[str]) -> str:
        if (value := values.get(blank[1])) is None:
            return blank[0]
        shown = show(value, blank[3] or "")
        return repr(shown) if blank[2] and isinstance(value, str) else shown

    return BLANK.sub(filling, template) if values else template


def _value(value: object) -> Value:
    if isinstance(value, OSError) and value.strerror:
        # The catalogues have the system's commonest words.
        return value.strerror if isinstance(value.strerror, Text) else Text(value.strerror)
    return value if isinstance(value, float | date) or type(value) is int else str(value)
