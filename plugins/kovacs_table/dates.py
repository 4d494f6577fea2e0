"""Dates and times as people and exports write them. A general parser would fill in what is missing, and never doubt."""

import re
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime, timedelta, timezone

from kovacs_table.cells import moment_of
from kovacs_table.months import WORD, is_no_month

ORDERS = ("dmy", "mdy", "ymd")
YEARS = range(1900, 2200)
_CLOCK = re.compile(
    r"(?:t|[\s,])(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)?\s?(?:(a|p|vor|nach)\.? ?m\.?|uhr)?"
    r"\s?(z|utc|gmt|ces?t|mes?z)?(?:([-+])(\d\d?):?(\d\d)?)?$"
)
_ZONE_HOURS = {"cet": 1, "mez": 1, "cest": 2, "mesz": 2}
_SERIAL = re.compile(r"\d{5,13}([.,]\d+)?")
_SPREADSHEET_DAYS = range(20_000, 80_000)
_UNIX_SECONDS = range(10**9, 4 * 10**9)


def from_number(number: float, shift: int = 0) -> datetime | None:
    """A spreadsheet's count of days, a Unix time in seconds or milliseconds, or a date such as 20261231."""
    if int(number) in _SPREADSHEET_DAYS:
        return moment_of(round(number * 86_400) / 86_400 + shift)
    for per_second in (1, 1000):
        if int(number / per_second) in _UNIX_SECONDS:
            return datetime.fromtimestamp(int(number / per_second), UTC)
    return read_iso(f"{number:.15g}") if 10**7 <= number < 10**8 else None


def is_count(text: str) -> bool:
    """Whether a date is written as a count of days or seconds."""
    return bool(_SERIAL.fullmatch(text)) and not re.fullmatch(r"\d{8}", text)


def has_clock(text: str) -> bool:
    return bool(re.search(r"\d:\d|^\d{8}t\d|^\d{5}[.,]|^\d{10}", text))


def read_iso(text: str) -> datetime | None:
    if not re.match(r"\d{4}-\d\d-\d\d($|[t ]\d\d:)|\d{8}($|t)", text):
        return None
    try:
        moment = datetime.fromisoformat(text.upper())
    except ValueError:
        return None
    return moment if moment.year in YEARS else None


def read_moment(text: str, order: str, is_stated: bool, months: Mapping[str, int]) -> datetime | None:
    """`text` is in lower case. Unless the owner has stated the order, some spellings have one by convention."""
    if _SERIAL.fullmatch(text):
        return from_number(float(text.replace(",", ".")))
    clock = _CLOCK.search(text)
    try:
        day = _day(text[: clock.start()] if clock else text, order, is_stated, months)
        return _at(day, clock) if day and clock else day
    except ValueError:
        return None


def may_begin_with_year(texts: list[str], moments: list[datetime]) -> bool:
    """26/12/01 and 26/12/02 are more likely two days in a row than one day in two years."""
    others = [read_moment(text, "ymd", True, {}) if re.match(r"\d\d/\d\d/\d\d\b", text) else None for text in texts]
    return bool(others) and all(others) and 2 * _span(filter(None, others)) < _span(moments) > 360


def _span(moments: Iterable[datetime]) -> int:
    days = [moment.toordinal() for moment in moments]
    return max(days) - min(days)


def _day(text: str, order: str, is_stated: bool, names: Mapping[str, int]) -> datetime | None:
    numbers = re.findall(r"[0-9]+", text)
    words = WORD.findall(text)
    # The last one, since a weekday comes first, and "mar" is both in some languages.
    named = [word for word in words if word in names][-1:] if len(numbers) == 2 else []
    months = [names[word] for word in named]
    if named:
        words.remove(named[0])
    if len(numbers) + len(months) != 3 or not all(map(is_no_month, words)) or re.search(r"[^\w\s,./'-]", text):
        return None
    if len(numbers[0]) == 4:
        order = "ymd"
    elif (len(numbers[-1]) == 4 and order == "ymd") or (order == "ymd" and not is_stated and "-" not in text):
        return None
    elif not is_stated and (months or "." in text):
        order = "dmy"
    parts = dict(zip(order.replace("m", "") if months else order, numbers, strict=True))
    if len(parts["y"]) not in (2, 4) or len(parts["d"]) > 2 or len(parts.get("m", "")) > 2:
        return None
    year = int(parts["y"])
    if len(parts["y"]) == 2:
        year += 2000 if year < 70 else 1900
    month = months[0] if months else int(parts["m"])
    return datetime(year, month, int(parts["d"])) if year in YEARS else None  # noqa: DTZ001


def _at(day: datetime, clock: re.Match[str]) -> datetime:
    hour, minute, second, half, zone, sign, zone_hours, zone_minutes = clock.groups("")
    if half and not 1 <= int(hour) <= 12:
        raise ValueError
    if (hour, minute, second or "00") == ("24", "00", "00"):  # The end of a shift.
        day, hour = day + timedelta(days=1), "0"
    offset = timedelta(hours=int(zone_hours or _ZONE_HOURS.get(zone, 0)), minutes=int(zone_minutes or 0))
    return day.replace(
        hour=int(hour) % 12 + 12 * (half in ("p", "nach")) if half else int(hour),
        minute=int(minute),
        second=int(second or 0),
        tzinfo=timezone(-offset if sign == "-" else offset) if zone or sign else None,
    )
