"""The one spelling of a person's id, and of a datum's name."""

import re
import unicodedata

from kovacs_core.plugin.errors import InvalidInputError

MAX_NAME_BYTES = 255
_ID = re.compile(r"\w[\w.+'=%&#!-]*(@\w[\w.-]*)?")
_BREAKING = {"Cc", "Cs", "Zl", "Zp"}
"""Control characters, bytes that are no Unicode, and line breaks."""
_REORDERING = {chr(code) for code in (*range(0x202A, 0x202F), *range(0x2066, 0x206A))}
"""These turn the text after them around, so that a name could pose as another."""


def person_id(text: str) -> str:
    """Ids are compared in lower case, and are safe as a folder's name."""
    name = unicodedata.normalize("NFC", text.strip().lower())
    if len(name) > MAX_NAME_BYTES or not _ID.fullmatch(name) or len(name.encode()) > MAX_NAME_BYTES:
        raise InvalidInputError("{text!r} is not an id. | Use an address such as alice@example.org.", text[:80])
    return name


def id_spelling(text: str) -> str:
    """A typed id, or a pattern of ids, ready to compare. Unlike `folded`, it keeps strauß@ apart from strauss@."""
    visible = "".join(char for char in text if unicodedata.category(char) != "Cf")
    return unicodedata.normalize("NFC", visible.strip().lower())


def deployment_name(text: str) -> str:
    return unicodedata.normalize("NFC", text.strip().lower())


def folded(name: str) -> str:
    """The same for names that a person would type alike: it ignores case, kinds of space, and invisible characters."""
    if not name.isascii():
        name = "".join(char for char in unicodedata.normalize("NFKC", name) if unicodedata.category(char) != "Cf")
    return name.strip().casefold()


def _may_be_in_a_name(char: str) -> bool:
    return unicodedata.category(char) not in _BREAKING and char not in _REORDERING


def datum_name(text: str) -> str:
    """A name is a relative path that stays inside whichever folder it is joined to, and names nothing hidden."""
    name = unicodedata.normalize("NFC", text)
    if (
        not all(map(_may_be_in_a_name, name))
        or "\\" in name
        or any(not part or part[0] == "." for part in name.split("/"))
    ):
        raise InvalidInputError(
            "{text!r} is not a data name. | Use a name such as hours.csv or 2026/hours.csv, with no backslash or "
            "control character, and in which no part starts with a dot.",
            text[:80],
        )
    if len(name.encode()) > MAX_NAME_BYTES:
        raise InvalidInputError("A data name may have {most} bytes. | Choose a shorter one.", MAX_NAME_BYTES)
    return name
