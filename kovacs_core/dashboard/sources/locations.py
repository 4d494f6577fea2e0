"""Paths and addresses as people type and paste them."""

import os
import re
from pathlib import Path
from urllib.parse import unquote_to_bytes
from urllib.request import url2pathname

from kovacs_core.client import InvalidInputError
from kovacs_core.common.operating_system import WINDOWS
from kovacs_core.plugin.wording import Text

_QUOTES = ('""', "''", "“”", "„“")
_FILE_ADDRESS = re.compile(r"file:(?://(?:localhost(?=/)|([^/]*)))?(/.*)?", re.IGNORECASE | re.DOTALL)
_ADDRESS = re.compile(r"(?!file:)[a-z][a-z0-9+.-]+://", re.IGNORECASE)


def unquoted(typed: str) -> str:
    """Explorer's "Copy as path" adds quotes, and so does a terminal."""
    text = typed.strip()
    return text[1:-1] if len(text) > 1 and text[0] + text[-1] in _QUOTES else text


def is_address(typed: str) -> bool:
    return bool(_ADDRESS.match(unquoted(typed)))


def typed_path(typed: str) -> Path:
    """It may be relative. Our own pages name each file by its `file:` address, which can hold any name."""
    text = unquoted(typed)
    if address := _FILE_ADDRESS.fullmatch(text):
        text = _path_of(address[1] or "", address[2] or "/")
    elif WINDOWS and re.match(r"%\w+%", text):
        text = os.path.expandvars(text)
    elif not WINDOWS and "\\ " in text and not os.path.lexists(text):
        text = re.sub(r"\\(.)", r"\1", text)  # As a terminal spells it.
    if "\0" in text:
        raise InvalidInputError(Text("That is no path. | Copy it again."))
    return Path(os.path.expanduser(text))  # noqa: PTH111 - Path.expanduser fails for a name such as ~old.csv.


def short_name(location: str) -> str:
    """What a heading calls a source. An address must have lost its secrets already."""
    return location.split("/")[2] if is_address(location) else Path(location).name or location


def _path_of(host: str, path: str) -> str:
    if WINDOWS and re.fullmatch("[A-Za-z]:", host):  # file://C:/Users
        host, path = "", f"/{host}{path}"
    path = f"//{host}{path}" if host else path
    try:
        return url2pathname(path) if WINDOWS else os.fsdecode(unquote_to_bytes(path))
    except OSError:
        raise InvalidInputError(Text("That is no path. | Copy it again.")) from None
