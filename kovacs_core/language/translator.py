"""Texts, dates and numbers in one language."""

from collections.abc import Mapping
from datetime import date, datetime
from decimal import Decimal
from functools import cache
from pathlib import Path
from typing import Any

from kovacs_core.plugin.errors import InvalidInputError, suggest
from kovacs_core.plugin.wording import Text, Value, fill, parse

FOLDER = Path(__file__).parent
SYSTEM_WORDS = (
    *(Text("No space left on device"), Text("Disk quota exceeded"), Text("File too large"), Text("Permission denied")),
    *(Text("No such file or directory"), Text("Not a directory"), Text("Is a directory"), Text("File exists")),
    *(Text("Read-only file system"), Text("Input/output error"), Text("Operation not permitted")),
    *(Text("Connection refused"), Text("Network is unreachable"), Text("Name or service not known")),
    *(Text("Connection reset by peer"), Text("Too many open files"), Text("File name too long")),
)
"""What an OSError may put into a blank. They stand here so that the catalogues have them."""


@cache
def languages() -> tuple[str, ...]:
    return ("en", *sorted(path.stem for path in FOLDER.glob("*.po")))


@cache
def translator(language: str) -> "Translator":
    if language not in languages():
        raise InvalidInputError(
            "There is no language {language!r}. {hint}", language[:20], suggest(language, languages())
        )
    texts = {}
    if language != "en":
        from babel.messages.pofile import read_po

        with (FOLDER / f"{language}.po").open("rb") as file:
            texts = {str(each.id): str(each.string) for each in read_po(file) if each.id and not each.fuzzy}
    # A translation with other blanks would hide a name.
    return Translator(
        language, {text: other for text, other in texts.items() if other and blanks(text) == blanks(other)}
    )


def blanks(text: str) -> set[str]:
    return set(parse(text)[1])


class Translator:
    def __init__(self, language: str, texts: Mapping[str, str]) -> None:
        self.language = language
        self._texts = texts
        self._locale = "en_GB" if language == "en" else language

    def text(self, template: str, /, **values: Any) -> str:
        """One of a page's own texts, with its blanks filled."""
        return self.message(Text(template, **values))

    def message(self, text: str) -> str:
        """Without the remedy for the terminal. A plain string is someone else's words, and stays as it is."""
        if not isinstance(text, Text):
            return text
        template = " ".join(self._texts.get(each, each) for each in text.templates[:2] if each)
        for name, value in text.values.items():
            if isinstance(value, Text) and not any(value.templates[:2]):  # All of it is for the terminal.
                template = template.replace(f" {{{name}}}", "")
        return fill(template, text.values, self._value).strip(" ")

    @property
    def name(self) -> str:
        from babel import Locale

        return str(Locale.parse(self.language).language_name).title()

    def day(self, value: date) -> str:
        from babel.dates import format_date

        return format_date(value.astimezone() if isinstance(value, datetime) else value, "medium", self._locale)

    def moment(self, value: datetime) -> str:
        return f"{self.day(value)}, {value.astimezone():%H:%M}"

    def number(self, value: float | Decimal) -> str:
        """A Decimal keeps every digit."""
        from babel.numbers import format_decimal, get_decimal_symbol

        if isinstance(value, Decimal):
            return f"{value:f}".replace(".", get_decimal_symbol(self._locale))
        return format_decimal(value, locale=self._locale)

    def size(self, count: int) -> str:
        for limit, unit in ((1e9, "GB"), (1e6, "MB"), (1e3, "kB")):
            if count >= limit:
                return f"{self.number(round(count / limit, 1))} {unit}"
        return f"{count} B"

    def _value(self, value: Value, style: str) -> str:
        if isinstance(value, str):
            return self.message(value) if isinstance(value, Text) else value
        if isinstance(value, date):
            return self.moment(value) if isinstance(value, datetime) else self.day(value)
        from babel.numbers import get_decimal_symbol, get_group_symbol

        symbols = {ord("."): get_decimal_symbol(self._locale), ord(","): get_group_symbol(self._locale)}
        return format(value, style).translate(symbols)
