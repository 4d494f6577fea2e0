"""The language of the current page."""

from datetime import date, datetime
from decimal import Decimal

from flask import request

from kovacs_core.language.translator import languages, translator


def language() -> str:
    chosen = request.cookies.get("language", "")
    return chosen if chosen in languages() else request.accept_languages.best_match(languages(), "en")


def language_names() -> dict[str, str]:
    return {code: translator(code).name for code in languages()}


def _(text: str, /, **values: object) -> str:
    return translator(language()).text(text, **values)


def said(message: str) -> str:
    """What the node, a plugin or the verifier has said."""
    return translator(language()).message(message)


def day(value: date) -> str:
    return translator(language()).day(value)


def moment(value: datetime) -> str:
    return translator(language()).moment(value)


def number(value: float | Decimal) -> str:
    return translator(language()).number(value)


def size(count: int) -> str:
    return translator(language()).size(count)
