"""The names of months and weekdays, in the languages of Europe."""

import re
import unicodedata
from collections.abc import Collection
from functools import cache, lru_cache

_COMMON = ("en", "de", "fr", "es", "it", "nl")
"""These agree on every name, so the others are loaded only for a word that they lack."""
LANGUAGES = (*_COMMON, *"pt pl cs sk sl hr hu ro bg el da sv no fi et lv lt ca tr ru uk".split())  # noqa: SIM905
WORD = re.compile(r"[^\W\d_]+")
_MORE_MONTHS = {"de": {"janner": 1, "maerz": 3, "mrz": 3}}
_FILLERS = {"st", "nd", "rd", "th", "er", "of", "de", "at", "um", "r", "г", "kl", "feira", "年", "月", "日"}  # noqa: RUF001


def months_of(words: Collection[str], language: str) -> dict[str, dict[str, int]]:
    """The month that each word names, for each language that fits best. Several are given only if they disagree."""
    common = {word: month for each in _COMMON[::-1] for word in words if (month := _month(word, each))}
    rest = [word for word in words if word not in common and not _is_weekday(word, _COMMON)]
    if not rest and not language:
        return {"": common}
    known = {
        each: {word: month for word in words if (month := _month(word, each))}
        for each in ([language] if language else LANGUAGES)
    }
    most = max(map(len, known.values()))
    best: dict[str, dict[str, int]] = {}
    for each, months in known.items():
        if len(months) == most and (both := months | common) not in best.values():
            best[each] = both
    # A language that merely lacks a word does not contradict one that has it.
    together = {word: month for months in best.values() for word, month in months.items()}
    return {"": together} if all(months.items() <= together.items() for months in best.values()) else best


@lru_cache(maxsize=1000)
def is_no_month(word: str) -> bool:
    """Whether a word may stand in a date, and says nothing about it."""
    return _is_weekday(word, LANGUAGES)


def is_part_of_a_date(word: str) -> bool:
    return is_no_month(word) or any(_month(word, each) for each in LANGUAGES)


def _is_weekday(word: str, languages: Collection[str]) -> bool:
    start = _plain(word)
    return word in _FILLERS or (
        len(word) >= 2 and any(name.startswith(start) for each in languages for name in _names(each)[1])
    )


def _month(word: str, language: str) -> int:
    """A name may be cut down to three letters, unless it is then another's too."""
    names, start = _names(language)[0], _plain(word)
    fitting = {month for name, month in names.items() if len(word) >= 3 and name.startswith(start)}
    return names.get(start) or (fitting.pop() if len(fitting) == 1 else 0)


@cache
def _names(language: str) -> tuple[dict[str, int], set[str]]:
    """The months and the weekdays."""
    from babel.dates import get_day_names, get_month_names

    months, days = dict(_MORE_MONTHS.get(language, {})), set()
    for width in ("wide", "abbreviated"):
        for context in ("format", "stand-alone"):
            for month, name in get_month_names(width, context, language).items():
                months |= dict.fromkeys(WORD.findall(_plain(name))[-1:], month)
            days |= {
                word for name in get_day_names(width, context, language).values() for word in WORD.findall(_plain(name))
            }
    return months, days


def _plain(word: str) -> str:
    """Without accents, which exports often drop."""
    return "".join(char for char in unicodedata.normalize("NFD", word.lower()) if not unicodedata.combining(char))
