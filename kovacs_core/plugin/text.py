"""Text as people save it, and text that is safe to show."""

import codecs
import unicodedata
from pathlib import Path

from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.wording import Text, edited

MAX_TEXT_FILE_BYTES = 1 << 20
_UNSAFE = {"Cc", "Cs", "Zl", "Zp"}
_DIRECTION_CONTROLS = {chr(code) for code in (0x061C, 0x200E, 0x200F, *range(0x202A, 0x202F), *range(0x2066, 0x206A))}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode_text(raw: bytes, what: str) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, drop byte-order marks, and end every line with a line feed."""
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8")
    if encoding == "utf-8" and 0 in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        if b"-----BEGIN " not in raw:
            line = raw.count(b"\n", 0, error.start) + 1
            raise InvalidInputError(
                "Line {line} of {what} is not Unicode text. | Save the file as UTF-8.", line, what
            ) from None
        text = raw.decode("utf-8", "replace")  # The content is ASCII. Only a mail program's additions are lost.
    return text.lstrip("\ufeff").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def read_file(path: Path, limit: int = MAX_TEXT_FILE_BYTES) -> bytes:
    """Read a small file that a user named."""
    try:
        with path.open("rb") as file:
            raw = file.read(limit + 1)
    except OSError as error:
        raise InvalidInputError("Cannot read {path}: {reason}. | Check the path.", path, error) from None
    if len(raw) > limit:
        raise InvalidInputError(
            "{path} is larger than {limit:,} bytes. | Check that it is the right file.", path, limit
        )
    return raw


def read_text(path: Path) -> str:
    return decode_text(read_file(path), str(path))


def printable(text: str) -> str:
    """Spell out whatever could steer a terminal or reorder the text around it."""
    if text.isprintable():
        return text
    spelt = "".join(
        char.encode("unicode_escape").decode()
        if char in _DIRECTION_CONTROLS or unicodedata.category(char) in _UNSAFE
        else char
        for char in text
    )
    # A Text stays one, unless the trouble is in its template.
    return kept if isinstance(text, Text) and (kept := edited(text, printable)) == spelt else spelt
