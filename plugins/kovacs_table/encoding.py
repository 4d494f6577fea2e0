"""Decoding a text file. Outside Unicode the encoding must be guessed, and an unsure guess is refused."""

import re
from collections.abc import Callable
from itertools import pairwise

from kovacs_core.plugin.connection import AmbiguousError, Answer, Question
from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.text import decode_text
from kovacs_core.plugin.wording import Text, fill_in, joined

_ALPHABETS = tuple(map(set, ("äöüß", "àâæçéèêëîïôœùûüÿ", "áéíñóúü", "àáâãçéêíóôõú", "àèéìòù", "åäöæøé")))
_MARKS = set("\xa0€£§°µ²³½©®ºª«»¿¡·…„“”\u2018\u2019\u201a\u2013\u2014\xb4\xd7")
_MARKS_INSIDE_WORDS = set("\xa0\u2019\u2013\xb4")
_OTHERS = ["cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp932", "gb18030", "big5", "cp949"]
_SAMPLE_WORDS = 2000
_TABLE = Text("the table")


def decode(raw: bytes, encoding: str, note: Callable[[str], None]) -> tuple[str, str]:
    """The text. If its encoding is unclear, that is the bytes as Latin-1, and the likeliest encoding comes with it."""
    if encoding:
        try:
            return decode_text(raw.decode(encoding).encode(), _TABLE), ""
        except ValueError:
            raise InvalidInputError(
                "The table is not in {encoding}. | Choose another encoding.", encoding, **fill_in("encoding")
            ) from None
    try:
        return decode_text(raw, _TABLE), ""
    except InvalidInputError:
        if raw.startswith((b"\xff\xfe", b"\xfe\xff", b"\xef\xbb\xbf")):
            raise
    words = [word for word in dict.fromkeys(re.split(rb"[\0- ,;|\"]+", raw[: 4 << 20])) if not word.isascii()]
    sample = b" ".join(words[:_SAMPLE_WORDS])
    guess, is_sure = _guess(sample)
    try:
        text = raw.decode(guess)
    except ValueError:
        text, is_sure = raw.decode("latin-1"), False
    if is_sure and sample:
        guessed = Text("The file is not UTF-8, and was read as {guess}.", guess, **fill_in("encoding"))
        note(joined([guessed, Text("$ If letters look wrong, set the option encoding.")]))
        return decode_text(text.encode(), _TABLE), ""
    return decode_text(raw.decode("latin-1").encode(), _TABLE), guess


def in_encoding(cell: str, encoding: str) -> str:
    """A cell of a file whose encoding is unclear, as it reads in that one."""
    return cell.encode("latin-1", "replace").decode(encoding, "replace")


def unclear_encoding(cell: str, guess: str) -> AmbiguousError:
    """`cell` is needed, and holds more than ASCII."""
    readings: dict[str, str] = {}
    for name in (guess, "cp1252", *_OTHERS, "mac_roman", "cp850", "utf-8"):
        if "\ufffd" not in (text := in_encoding(cell, name)):
            readings.setdefault(text[:60], name)
    unclear = Text("The table's encoding is unclear. | Save it as CSV UTF-8.", **fill_in("encoding"))
    remedy = Text("$ Or name the encoding, as in --set encoding={guess}.", guess)
    answers = tuple(Answer(name, text) for text, name in readings.items())
    return AmbiguousError(
        joined([unclear, remedy]), Question(Text("Which of these is spelt right?"), "encoding", answers)
    )


def _guess(sample: bytes) -> tuple[str, bool]:
    """Western code pages first: on a few words, statistics take an umlaut for Chinese."""
    western = {name: sample.decode(name, "replace") for name in ("cp1252", "mac_roman", "cp850")}
    fitting = [name for name, text in western.items() if all(map(_is_western, text.split(" ")))]
    if "cp1252" in fitting:
        return "cp1252", True
    # The other two code pages turn almost any bytes into Western letters. So accept one only for the commonest letters.
    if len(usual := [name for name in fitting if re.fullmatch(r"[\0-\x7fÄÖÜäöüßéèà]*", western[name])]) == 1:
        return usual[0], True
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=["cp1252", *_OTHERS]).best()
    return (best.encoding, best.coherence >= 0.5 and best.chaos < 0.1) if best else ("cp1252", False)


def _is_western(word: str) -> bool:
    special = {char.lower() for char in word if not char.isascii()} - _MARKS
    return (
        any(special <= alphabet for alphabet in _ALPHABETS)
        and not re.search(r"[^\0-\x7f]{4}", word)
        and not any(left.islower() and right.isupper() and not right.isascii() for left, right in pairwise(word))
        and all(
            mark in _MARKS_INSIDE_WORDS for mark in _MARKS.intersection(re.findall(r"(?<=[^\W\d])\W(?=[^\W\d])", word))
        )
    )
