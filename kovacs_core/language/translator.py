"""Texts, dates and numbers in one language."""

import re
from collections.abc import Mapping
from datetime import date, datetime
from functools import cache, cached_property, lru_cache
from pathlib import Path

from kovacs_core.plugin.errors import InvalidInputError, suggest

FOLDER = Path(__file__).parent
SENTENCE_END = re.compile(r"(?<=[.?]) +(?=[^a-z ]|[\w+-]{1,64}[.@]\w)")
BLANK = re.compile(r"{(\w+)}")
SENTENCE, PHRASE = "sentence", "phrase"
"""A catalogue's contexts for the node's messages, and for words that fill their blanks."""
_MAX_MATCHED_CHARS = 1000
_MAX_DEPTH = 5


@cache
def languages() -> tuple[str, ...]:
    return ("en", *sorted(path.stem for path in FOLDER.glob("*.po")))


@cache
def translator(language: str) -> "Translator":
    if language not in languages():
        raise InvalidInputError(f"There is no language {language[:20]!r}. {suggest(language, languages())}")
    texts: dict[str, dict[str, str]] = {"": {}, SENTENCE: {}, PHRASE: {}}
    if language != "en":
        from babel.messages.pofile import read_po

        with (FOLDER / f"{language}.po").open("rb") as file:
            for each in read_po(file):
                # A translation with other blanks would fail, or hide a name.
                if each.id and each.string and not each.fuzzy and blanks(str(each.id)) == blanks(str(each.string)):
                    texts[each.context or ""][str(each.id)] = str(each.string)
    return Translator(language, texts)


def blanks(text: str) -> set[str]:
    return set(BLANK.findall(text))


class Translator:
    def __init__(self, language: str, texts: Mapping[str, Mapping[str, str]]) -> None:
        self.language = language
        self._texts = texts
        self._locale = "en_GB" if language == "en" else language
        self._sentence = lru_cache(maxsize=2000)(self._translate)

    def text(self, text: str, /, **values: object) -> str:
        """One of our own texts, with its blanks filled."""
        translated = self._texts[""].get(text, text)
        return translated.format(**values) if values else translated

    def message(self, text: str) -> str:
        """A finished English message, such as the API returns. Its sentences are recognised by their patterns.

        One that fits none, such as a third party's, stays as it is.
        """
        if self.language == "en":
            return text
        return " ".join(map(self._sentence, SENTENCE_END.split(text)))

    @property
    def name(self) -> str:
        from babel import Locale

        return str(Locale.parse(self.language).language_name).title()

    def day(self, value: date) -> str:
        from babel.dates import format_date

        return format_date(value.astimezone() if isinstance(value, datetime) else value, "medium", self._locale)

    def moment(self, value: datetime) -> str:
        return f"{self.day(value)}, {value.astimezone():%H:%M}"

    def number(self, value: float) -> str:
        from babel.numbers import format_decimal

        return format_decimal(value, locale=self._locale)

    def size(self, count: int) -> str:
        for limit, unit in ((1e9, "GB"), (1e6, "MB"), (1e3, "kB")):
            if count >= limit:
                return f"{self.number(round(count / limit, 1))} {unit}"
        return f"{count} B"

    @cached_property
    def _patterns(self) -> dict[str, list[tuple[list[str], str]]]:
        """Each text with blanks, split at them. The most specific comes first."""
        return {
            context: sorted(
                ((BLANK.split(text), translated) for text, translated in self._texts[context].items() if blanks(text)),
                key=lambda each: -len("".join(each[0][::2])),
            )
            for context in (SENTENCE, PHRASE)
        }

    def _translate(self, text: str, depth: int = 0) -> str:
        context = SENTENCE if text.endswith((".", "?")) or not depth else PHRASE
        if text in self._texts[context]:
            return self._texts[context][text]
        if depth < _MAX_DEPTH and len(text) <= _MAX_MATCHED_CHARS and " " in text:
            for parts, translated in self._patterns[context]:
                if (values := _filling(parts, text)) is not None:
                    return translated.format(**{key: self._translate(each, depth + 1) for key, each in values.items()})
        return text


def _filling(parts: list[str], sentence: str) -> dict[str, str] | None:
    """What fills a pattern's blanks. It uses no regular expression, which a peer's text could make slow."""
    if not (sentence.startswith(parts[0]) and sentence.endswith(parts[-1])):
        return None
    position, end, values = len(parts[0]), len(sentence) - len(parts[-1]), {}
    for index in range(1, len(parts), 2):
        is_last = index == len(parts) - 2
        stop = end if is_last else sentence.find(parts[index + 1], position, end)
        if stop < position:
            return None
        values[parts[index]], position = sentence[position:stop], stop + len(parts[index + 1])
    return values
