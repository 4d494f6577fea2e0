"""Counting a series before it is expanded, so that an endless one is refused quickly."""

from datetime import date, datetime, time
from itertools import islice, takewhile
from typing import Any

from dateutil.rrule import rrulestr

from kovacs_core.plugin.errors import InvalidInputError, LimitError

MAX_EVENTS = 50_000
_LAST_LEAP_CYCLE = 9972
"""A rule that fits no day is tried until the year 9999. From here, that is a short way with every kind of year."""


def too_many() -> LimitError:
    return LimitError("The calendar has more than {most:,} events. End the series that repeats too often.", MAX_EVENTS)


def count_occurrences(event: Any, horizon: date) -> int:
    """At least as many as there are, but no more than one past the limit."""
    start, rules = _naive(event["DTSTART"].dt, time.min), event.get("RRULE", [])
    count = 1
    for rule in rules if isinstance(rules, list) else [rules]:
        if str(rule["FREQ"][0]).upper() in ("SECONDLY", "MINUTELY"):
            raise LimitError(
                "The series of {start} repeats every second or minute. | Correct or delete it.", start.date()
            )
        pattern = rrulestr(_text(rule, "UNTIL", "COUNT", "INTERVAL"), dtstart=start.replace(year=_LAST_LEAP_CYCLE))
        if next(iter(pattern), None) is None or int(rule.get("INTERVAL", [1])[0]) < 1:
            raise InvalidInputError("The series of {start} repeats on no day. | Correct or delete it.", start.date())
        end = min(_naive(each, time.max) for each in (horizon, *rule.get("UNTIL", ())))
        occurrences = takewhile(end.__ge__, rrulestr(_text(rule, "UNTIL"), dtstart=start))
        count += sum(1 for _ in islice(occurrences, MAX_EVENTS))
    return count


def _text(rule: Any, *without: str) -> str:
    parts: list[str] = rule.to_ical().decode().split(";")
    return ";".join(part for part in parts if part.partition("=")[0] not in without and not part.startswith("X-"))


def _naive(moment: date, clock: time) -> datetime:
    return moment.replace(tzinfo=None) if isinstance(moment, datetime) else datetime.combine(moment, clock)
