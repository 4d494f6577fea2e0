"""English and German. de.json holds the German for each English text."""

import json
from datetime import date, datetime
from importlib import resources

from flask import request

LANGUAGES = ("en", "de")
_GERMAN: dict[str, str] = json.loads(resources.files(__package__).joinpath("de.json").read_text(encoding="utf-8"))
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


def language() -> str:
    chosen = request.cookies.get("language", "")
    return chosen if chosen in LANGUAGES else request.accept_languages.best_match(LANGUAGES, "en")


def _(text: str, **values: object) -> str:
    """A text with no translation, such as a message from the node, stays in English."""
    translated = _GERMAN.get(text, text) if language() == "de" else text
    return translated.format(**values) if values else translated


def day(value: date) -> str:
    if isinstance(value, datetime):
        value = value.astimezone()
    return f"{value:%d.%m.%Y}" if language() == "de" else f"{value.day} {_MONTHS[value.month - 1]} {value.year}"


def moment(value: datetime) -> str:
    return f"{day(value)}, {value.astimezone():%H:%M}"


def number(value: float) -> str:
    text = f"{value:,}"
    return text.translate(str.maketrans(",.", ".,")) if language() == "de" else text


def size(count: int) -> str:
    for limit, unit in ((1e9, "GB"), (1e6, "MB"), (1e3, "kB")):
        if count >= limit:
            return f"{number(round(count / limit, 1))} {unit}"
    return f"{count} B"
