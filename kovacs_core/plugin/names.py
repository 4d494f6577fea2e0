"""The one spelling of a person's id, and of a datum's name."""

import re
import unicodedata

from kovacs_core.plugin.errors import InvalidInputError

MAX_NAME_BYTES = 255
_ID = re.compile(r"\w[\w.+'=%&#!-]*(@\w[\w.-]*)?")


def person_id(text: str) -> str:
    """Ids are compared in lower case, and are safe as a folder's name."""
    name = unicodedata.normalize("NFC", text.strip().lower())
    if len(name) > MAX_NAME_BYTES or not _ID.fullmatch(name) or len(name.encode()) > MAX_NAME_BYTES:
        raise InvalidInputError(f"{text[:80]!r} is not an id. Use an address such as alice@example.org.")
    return name


def datum_name(text: str) -> str:
    """A name is a relative path that stays inside whichever folder it is joined to, and names nothing hidden."""
    name = unicodedata.normalize("NFC", text)
    if not name.isprintable() or "\\" in name or any(not part or part[0] == "." for part in name.split("/")):
        raise InvalidInputError(
            f"{text[:80]!r} is not a data name. Use a name such as hours.csv or 2026/hours.csv, "
            "in which no part starts with a dot."
        )
    if len(name.encode()) > MAX_NAME_BYTES:
        raise InvalidInputError(f"A data name may have {MAX_NAME_BYTES} bytes. Choose a shorter one.")
    return name
