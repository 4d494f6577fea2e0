"""The times of day and days that a recurrence rule gives, without regard to zones."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime

from dateutil.rrule import rrulestr

_LAST_LEAP_CYCLE = 9972
"""A rule that fits no day is tried until the year 9999. From here, that is a short way with every kind of year."""
_NOT_FOR_DATEUTIL = ("UNTIL", "COUNT", "RSCALE", "SKIP")


class NoDayError(ValueError):
    """The rule fits no day, such as 30 February."""


def parts_of(rule: str) -> dict[str, str]:
    """Exchange puts spaces after commas, and others leave a semicolon at the end."""
    pairs = (part.split("=") for part in rule.upper().replace(" ", "").replace("\\", "").split(";") if part)
    return {name: value for name, value in pairs if value and not name.startswith("X-")}


def check_rule(parts: Mapping[str, str], start: datetime) -> None:
    pattern = _pattern(parts, start.replace(year=_LAST_LEAP_CYCLE), "INTERVAL")
    if int(parts.get("INTERVAL", 1)) < 1 or next(iter(pattern), None) is None:
        raise NoDayError


def repetitions(parts: Mapping[str, str], start: datetime) -> Iterator[datetime]:
    """Without end: the caller applies UNTIL and COUNT."""
    check_rule(parts, start)
    return iter(_pattern(parts, start))


def with_short_months(parts: Mapping[str, str], start: datetime) -> dict[str, str] | None:
    """A rule for the 29th to 31st, such that a shorter month gets its last day. None for any other rule."""
    day = parts.get("BYMONTHDAY", str(start.day))
    if day not in ("29", "30", "31") or parts["FREQ"] not in ("MONTHLY", "YEARLY"):
        return None
    if parts.keys() & {"BYDAY", "BYSETPOS", "BYYEARDAY", "BYWEEKNO"} or "," in "".join(parts.values()):
        return None
    month = {"BYMONTH": parts.get("BYMONTH", str(start.month))} if parts["FREQ"] == "YEARLY" else {}
    if month and int(month["BYMONTH"]) != 2:
        return None
    return {**parts, **month, "BYMONTHDAY": ",".join(map(str, range(28, int(day) + 1))), "BYSETPOS": "-1"}


def _pattern(parts: Mapping[str, str], start: datetime, *without: str) -> Iterable[datetime]:
    kept = (f"{name}={value}" for name, value in parts.items() if name not in (*_NOT_FOR_DATEUTIL, *without))
    return rrulestr(";".join(kept), dtstart=start)
