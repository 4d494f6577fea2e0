"""Numbers and durations as people write them. All texts are in lower case."""

import re
from decimal import Decimal

MARKS = ("point", "comma")
SECONDS = {"hours": 3600, "minutes": 60, "seconds": 1}
_CURRENCY = re.compile(r"[€$£¥]|(?<![a-z])(?:eur|usd|gbp|chf|pln|zł|czk|kč|sek|nok|dkk|kr)(?![a-z])\.?")
_HOURS = r"(?:h|hrs?|hours?|std|stunden?)\.?"
_MINUTES = r"(?:m|mins?|minutes?|minuten)\.?"
_SECONDS = r"(?:s|secs?|seconds?|sek|sekunden?)\.?"
_AMOUNT = r"(\d{1,6}(?:[.,](?:\d\d?|\d{4,15}))?)"
"""Not with three decimals, since 1.234 may be over a thousand."""
_CLOCK = re.compile(
    rf"(?:(\d{{1,4}})(?: days?,? |\.(?=\d\d:\d\d:)))?(\d{{1,6}}):([0-5]\d)"
    rf"(?::([0-5]\d(?:[.,]\d{{1,9}})?))?(?: ?{_HOURS})?",
    re.ASCII,
)
_MINUTES_AND_SECONDS = re.compile(rf"(\d{{1,6}}):([0-5]\d) ?{_MINUTES}", re.ASCII)
_HOURS_AND_MINUTES = re.compile(r"(\d{1,6}) ?h ?([0-5]\d)", re.ASCII)
_WITH_UNITS = re.compile(
    rf"(?:{_AMOUNT} ?{_HOURS},? ?)?(?:{_AMOUNT} ?{_MINUTES},? ?)?(?:{_AMOUNT} ?{_SECONDS})?", re.ASCII
)
_ISO = re.compile(r"(-?)p(?:(\d{1,9})d)?(?:t(?:(\d{1,9})h)?(?:(\d{1,9})m)?(?:(\d{1,9}(?:\.\d+)?)s)?)?", re.ASCII)


def _pattern(mark: str, group: str) -> re.Pattern[str]:
    gap = f"[{group} '\u2019]"
    whole = rf"[1-9]\d{{0,2}}(?:{gap}\d\d)*(?:{gap}\d{{3}})+|\d*"
    return re.compile(rf"({whole})(?:[{mark}](\d*))?(e[-+]?\d{{1,2}})?( ?%)?", re.ASCII)


_PATTERNS = {"point": _pattern(".", ","), "comma": _pattern(",", ".")}


def _unsigned(text: str) -> tuple[str, int]:
    text = text.replace("\u2212", "-").replace("\u2013", "-")
    if negative := re.fullmatch(r"- ?(.+)|(.+?) ?-|\((.+)\)", text):
        return "".join(negative.groups("")).strip(), -1
    return text.removeprefix("+").strip(), 1


def currency_of(text: str) -> str:
    return match[0] if (match := _CURRENCY.search(text)) else ""


def read_number(text: str, mark: str) -> Decimal | None:
    """50% is 0.5."""
    if currency := _CURRENCY.search(text):
        before, after = text[: currency.start()].strip(), text[currency.end() :].strip()
        if re.search(r"\d", before) and re.search(r"\d", after):
            return None
        text = before + after
    text, sign = _unsigned(text)
    match = _PATTERNS[mark].fullmatch(text)
    if not match or not (match[1] or match[2]):
        return None
    whole = re.sub(r"\D", "", match[1])
    number = sign * Decimal(f"{whole or 0}.{match[2] or 0}{match[3] or ''}")
    return number / 100 if match[4] else number


def duration_seconds(text: str) -> Decimal | None:
    """Of 7:30, 12:40 min, 1h 30m or PT1H30M. Not of Jira's 1d, which may be eight hours."""
    text, sign = _unsigned(text)
    if match := _CLOCK.fullmatch(text):
        # In "-1 day, 22:30:00" the sign belongs to the day alone.
        return None if match[1] and sign < 0 and "day" in text else sign * _seconds(*match.groups())
    if match := _MINUTES_AND_SECONDS.fullmatch(text):
        return sign * _seconds(*match.groups())
    if match := _HOURS_AND_MINUTES.fullmatch(text):
        return sign * _seconds(*match.groups(), None)
    if text and (match := _WITH_UNITS.fullmatch(text)):
        return sign * _seconds(*match.groups())
    return None if (seconds := iso_seconds(text)) is None else sign * seconds


def iso_seconds(text: str) -> Decimal | None:
    match = _ISO.fullmatch(text)
    if not match or not any(match.groups()[1:]):
        return None
    return (-1 if match[1] else 1) * _seconds(*match.groups()[1:])


def _seconds(*parts: str | None) -> Decimal:
    """The last part is seconds, and those before it are minutes, hours and days."""
    pairs = zip(reversed(parts), (1, 60, 3600, 86_400), strict=False)
    return sum((Decimal(part.replace(",", ".")) * unit for part, unit in pairs if part), Decimal(0))
