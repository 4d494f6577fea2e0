"""The log as a CSV file for a person: in their words and their time zone, and as their spreadsheet expects it."""

import csv
import io
import re
from collections.abc import Iterable, Iterator

from kovacs_core.export.cells import printable_lines, without_formula
from kovacs_core.language.keeping_words import about_usage
from kovacs_core.language.log_words import (
    LEDGER_STATES,
    OUTCOMES,
    ROLES,
    behalf_words,
    datum_words,
    kind_words,
    purpose_words,
)
from kovacs_core.language.translator import Translator, translator
from kovacs_core.model.stated import Titles
from kovacs_core.model.usage import Usage
from kovacs_core.plugin.wording import Text

_HEADINGS = (
    *(Text("When"), Text("Time zone"), Text("Whose data"), Text("Name"), Text("Address"), Text("Data")),
    *(Text("The reason given"), Text("Tool"), Text("Kind of use"), Text("Outcome"), Text("Details"), Text("Ledger")),
    *(Text("On hold"), Text("Corrected by both"), Text("Usage"), Text("Purpose")),
    *(Text("On behalf of"), Text("What they say about keeping the data")),
)
_YES_OR_NO = {True: Text("Yes"), False: Text("No")}
_LIKE_A_NUMBER = re.compile(r"(?=[\s.,]*\d)[\d\s.,:/%+eE-]+")
"""A spreadsheet would turn the tool 1.10 into a date, and round an id that has only digits."""


def spreadsheet(usages: Iterable[Usage], titles: Titles, language: str) -> Iterator[bytes]:
    from babel.numbers import get_decimal_symbol

    words = translator(language.strip().lower() or "en")
    separator = ";" if get_decimal_symbol(words.language) == "," else ","

    def cell(text: str) -> str:
        text = printable_lines(words.message(text))
        return without_formula(f"'{text}" if _LIKE_A_NUMBER.fullmatch(text) else text, separator)

    def line(cells: Iterable[str]) -> bytes:
        csv.writer(text := io.StringIO(), delimiter=separator, quoting=csv.QUOTE_ALL).writerow(cells)
        return text.getvalue().encode()

    yield "\ufeff".encode() + line(map(cell, _HEADINGS))  # Excel needs the mark to assume UTF-8.
    for usage in usages:
        local = usage.time.astimezone()
        # In this order, a spreadsheet reads it as a time whatever its language.
        when, offset = f"{local:%Y-%m-%d %H:%M:%S}", f"{local:%z}"
        yield line([when, f"UTC{offset[:3]}:{offset[3:5]}", *map(cell, _texts(usage, titles.at_time_of(usage), words))])


def _texts(usage: Usage, titles: Titles, words: Translator) -> tuple[str, ...]:
    return (
        ROLES[usage.role],
        usage.counterpart_name,
        usage.counterpart,
        "\n".join(words.message(datum_words(name, titles)) for name in usage.data),
        usage.justification,
        usage.tool,
        kind_words(usage.kind, usage.data),
        OUTCOMES[usage.outcome],
        usage.detail,
        LEDGER_STATES[usage.ledger_state],
        _YES_OR_NO[usage.hold],
        _YES_OR_NO[usage.rectified],
        usage.id,
        purpose_words(usage.data, titles),
        behalf_words(usage.on_behalf_of),
        "\n".join(map(words.message, about_usage(usage))),
    )
