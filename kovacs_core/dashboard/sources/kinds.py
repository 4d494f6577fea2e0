"""The installed connection plugins, and the options that each takes."""

import contextlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from kovacs_core.client import KovacsError
from kovacs_core.common.loader import Catalogue
from kovacs_core.common.secret_options import secret_names
from kovacs_core.plugin.connection import Connection
from kovacs_core.plugin.wording import Text

AUTOMATIC = Text("Automatic")
_NAMES = {"table": Text("Table"), "git": Text("Git repository"), "calendar": Text("Calendar")}
_CHOICES = {"": AUTOMATIC, "true": Text("Yes"), "false": Text("No"), "point": Text("Point")}
_CHOICES |= {"comma": Text("Comma"), "hours": Text("Hours"), "minutes": Text("Minutes"), "seconds": Text("Seconds")}
_CHOICES |= {"dmy": Text("Day, month, year"), "mdy": Text("Month, day, year"), "ymd": Text("Year, month, day")}
_CHOICES |= {"local": Text("All local ones"), "current": Text("The current one"), "all": Text("All, also remote ones")}
_CHOICES |= {"read": Text("Read them"), "include": Text("Count them")}
_CHOICES |= dict.fromkeys(("skip", "exclude"), Text("Leave them out"))


@dataclass(frozen=True)
class Option:
    name: str
    label: str
    description: str
    is_secret: bool
    choices: Mapping[str, str]
    """The words for each value, if there are only a few."""

    @classmethod
    def of(cls, name: str, info: FieldInfo, *, is_secret: bool) -> "Option":
        values = get_args(info.annotation) if get_origin(info.annotation) is Literal else ()
        values = ("true", "false") if info.annotation is bool else values
        choices = {str(each): _CHOICES.get(each, str(each)) for each in ("", *values)} if values else {}
        label = info.title or name.replace("_", " ").capitalize()
        return cls(name, label, info.description or "", is_secret, choices)


@dataclass(frozen=True)
class ConnectionKind:
    options: tuple[Option, ...] = ()
    has_outline: bool = True
    """If not, the user types the headings."""


@cache
def kinds() -> dict[str, ConnectionKind]:
    found = {}
    for plugin in Catalogue():
        if plugin.kind == "connection":
            with contextlib.suppress(KovacsError):  # `kovacs plugins list` says why it is not available.
                connection = plugin.connection_class()
                fields, secret = connection.options_type.model_fields, secret_names(connection.options_type)
                options = tuple(Option.of(name, info, is_secret=name in secret) for name, info in fields.items())
                found[plugin.name] = ConnectionKind(options, connection.outline is not Connection.outline)
    return found


def kind_name(kind: str) -> str:
    return _NAMES.get(kind, kind)
