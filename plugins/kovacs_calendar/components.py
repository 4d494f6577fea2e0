"""The text of an iCalendar file as components and properties, with their line numbers.

`icalendar` parses a file as a whole, so one bad line or zone would spoil every event. It also keeps zones from one file
for the next. Here a value stays text until an event needs it.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.text import decode_text
from kovacs_core.plugin.wording import Text

_BOUNDARY = re.compile(r"(BEGIN|END): ?(V[A-Z]+|STANDARD|DAYLIGHT|X-[\w-]+)", re.IGNORECASE)
_NAME = re.compile(r"[\w-]*")
_PARAMETERS_AND_VALUE = re.compile(r'((?:;(?:"[^"]*"|[^":])*+)?):(.*)')
_PARAMETER = re.compile(r';([\w-]+)=((?:"[^"]*"|[^";])*+)')
_FOLD_INSIDE_A_LETTER = re.compile(rb"(\r?\n[ \t])([\x80-\xbf]+)")
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(0x80, 0x100)}
_TIMES = ("DTSTART", "DTEND", "RECURRENCE-ID", "EXDATE", "RDATE", "X-MICROSOFT-EXDATE")


@dataclass(frozen=True)
class Property:
    value: str
    parameters: dict[str, str]

    @property
    def text(self) -> str:
        return re.sub(r"\\([\\;,nN])", lambda escape: "\n" if escape[1] in "nN" else escape[1], self.value)

    def word(self, parameter: str) -> str:
        return self.parameters.get(parameter, "").upper()


@dataclass
class Component:
    name: str
    line: int
    lines: dict[str, list[str]] = field(default_factory=dict)
    """For each property's name, what follows it."""
    children: list["Component"] = field(default_factory=list)
    is_whole: bool = False
    """It has its BEGIN and its END, and so has all that is in it."""

    def all(self, name: str) -> list[Property]:
        return [_property(rest, name in _TIMES) for rest in self.lines.get(name, ())]

    def text(self, name: str) -> str:
        return _property(self.lines[name][0], False).text if name in self.lines else ""

    def word(self, name: str) -> str:
        return self.text(name).strip().upper()


def decode(raw: bytes) -> tuple[str, bool]:
    """The text, and whether some bytes had to be taken for Windows-1252, in which older Outlooks save."""
    what = Text("the calendar")
    raw = raw if 0 in raw[:4] else _FOLD_INSIDE_A_LETTER.sub(rb"\2\1", raw)
    try:
        return decode_text(raw, what), False
    except InvalidInputError:
        return decode_text(raw.decode("utf-8", "surrogateescape").translate(_WESTERN).encode(), what), True


def parse(text: str) -> list[Component]:
    """The calendars in a text. Raises ValueError if there is none, or if one is cut off."""
    calendars: list[Component] = []
    inside: list[Component] = []
    for number, line in _unfolded(text):
        if boundary := _BOUNDARY.fullmatch(line):
            name = boundary[2].upper()
            if boundary[1].upper() == "END":
                _end(inside, name, number)
            else:
                _begin(inside, calendars, Component(name, number))
        elif inside:
            name = line[: match.end()] if (match := _NAME.match(line)) else ""
            inside[-1].lines.setdefault(name.upper(), []).append(line[len(name) :])
        elif line and "BEGIN:VCALENDAR".startswith(line.upper()):
            raise ValueError
    # A download that reserved its space first has zeros where a part is missing.
    if inside or not calendars or "\0" * 8 in text:
        raise ValueError
    return calendars


def _begin(inside: list[Component], calendars: list[Component], component: Component) -> None:
    if (component.name == "VCALENDAR") == bool(inside):
        raise ValueError
    if component.name in ("VEVENT", "VTIMEZONE"):
        del inside[1:]  # Whatever is still open has lost its END.
    (inside[-1].children if inside else calendars).append(component)
    inside.append(component)


def _end(inside: list[Component], name: str, number: int) -> None:
    names = [each.name for each in inside]
    if name in names:
        inside[-1].is_whole = names[-1] == name
        del inside[names.index(name) :]
    elif not inside:
        raise ValueError
    elif name == "VEVENT":  # It has lost its BEGIN.
        inside[0].children.append(Component(name, number))
        del inside[1:]


def _unfolded(text: str) -> Iterator[tuple[int, str]]:
    first, parts = 1, list[str]()
    for number, line in enumerate(text.split("\n"), 1):
        if parts and line.startswith((" ", "\t")):
            parts.append(line[1:])
        elif line:
            yield first, "".join(parts).strip()
            first, parts = number, [line.lstrip("\ufeff")]
    yield first, "".join(parts).strip()


def _property(rest: str, is_time: bool) -> Property:
    """A line that is malformed gets all of it as its value, which is then no time, rule or known word."""
    if is_time and rest.startswith(";"):  # Outlook may leave a zone such as (UTC+01:00) without quotes.
        parameters, _, value = rest.rpartition(":")
    elif match := _PARAMETERS_AND_VALUE.fullmatch(rest):
        parameters, value = match.groups()
    else:
        parameters, value = "", rest
    return Property(value, {key.upper(): each.strip('"') for key, each in _PARAMETER.findall(parameters)})
