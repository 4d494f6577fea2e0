"""The events of a calendar, with each series expanded."""

import re
from collections import Counter
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Any

import icalendar
import recurring_ical_events
from pydantic import Field, SecretStr

from kovacs_calendar.fetching import MAX_BYTES, fetch
from kovacs_calendar.recurrence import MAX_EVENTS, count_occurrences, too_many
from kovacs_core.common.files import read_source_file
from kovacs_core.common.time_zones import TimeZone, with_zone
from kovacs_core.plugin.columns import ColumnType, Value
from kovacs_core.plugin.connection import Connection, Reading
from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.options import Options
from kovacs_core.plugin.text import decode_text
from kovacs_core.plugin.wording import Text

FIELDS = {
    "start": ColumnType.TIME,
    "end": ColumnType.TIME,
    "day": ColumnType.DATE,
    "minutes": ColumnType.NUMBER,
    "attendees": ColumnType.NUMBER,
    "title": ColumnType.TEXT,
}
_EARLIEST = date(1970, 1, 2)
_TIMES = ("DTSTART", "DTEND", "DURATION", "RRULE", "RDATE", "EXDATE", "RECURRENCE-ID")


class CalendarOptions(Options):
    user: str = Field("", title=Text("User name"), description=Text("Your name at the calendar's server."))
    password: SecretStr = Field(
        SecretStr(""),
        title=Text("Password"),
        description=Text("Your password there. Prefer one made for this purpose."),
    )
    days_ahead: int = Field(
        366, ge=0, le=3660, title=Text("Days ahead"), description=Text("How many days of the future are included.")
    )
    all_day: bool = Field(
        False,
        title=Text("Events that last all day"),
        description=Text("Whether events that last all day are included. $ It is true or false."),
    )
    timezone: TimeZone = ""


class CalendarConnection(Connection[CalendarOptions]):
    options_type = CalendarOptions

    def rows(self, reading: Reading) -> Iterator[list[Value]]:
        wanted = reading.pick(FIELDS)
        if "://" in reading.location:
            files = fetch(reading.location, self.options.user, self.options.password.get_secret_value())
        else:
            reading.watch(path := Path(reading.location))
            files = [read_source_file(path, MAX_BYTES)]
        try:
            rows = list(self._events([each for raw in files for each in _calendars(raw)], reading))
        except (ValueError, KeyError, TypeError, AttributeError, IndexError, OverflowError):
            what = Text("The calendar") if "://" in reading.location else reading.location
            # The library's message may quote a title.
            raise InvalidInputError("{what} is damaged, or no iCalendar file. | Export it again.", what) from None
        return ([row[field] for field in wanted] for row in rows)

    def _events(self, calendars: list[Any], reading: Reading) -> Iterator[dict[str, Value]]:
        horizon = date.today() + timedelta(self.options.days_ahead + 1)  # noqa: DTZ011
        written = [event for calendar in calendars for event in calendar.walk("VEVENT")]
        count = 0
        for event in written:
            _check_times(event)
            if (count := count + count_occurrences(event, horizon)) > MAX_EVENTS:
                raise too_many()
        # If any part of a series is private, all of it is: an exception need not repeat the mark.
        private = {str(event.get("UID")) for event in written if _is_private(event)}
        left_out = Counter[str]()
        for calendar in calendars:
            for event in recurring_ical_events.of(calendar).between(_EARLIEST, horizon):
                if why := self._reason_to_leave_out(event, reading.owner):
                    left_out[why] += 1
                else:
                    yield self._row(event, str(event.get("UID")) in private)
        for why, number in left_out.items():
            reading.note(Text("{why}: {number:,}.", why, number))

    def _reason_to_leave_out(self, event: Any, owner: str) -> str:
        if str(event.get("STATUS", "")).upper() == "CANCELLED":
            return Text("Events that were cancelled are left out")
        if not isinstance(event["DTSTART"].dt, datetime) and not self.options.all_day:
            return Text("Events that last all day are left out")
        own = [each for each in _attendees(event) if _address(each) == owner]
        declined = any(_parameter(each, "PARTSTAT") == "DECLINED" for each in own)
        return Text("Events that you declined are left out") if declined else ""

    def _row(self, event: Any, is_private: bool) -> dict[str, Value]:
        start, end = (self._moment(event[name].dt) for name in ("DTSTART", "DTEND"))
        people = {
            _address(each) for each in _attendees(event) if _parameter(each, "CUTYPE") not in ("ROOM", "RESOURCE")
        }
        return {
            "start": start,
            "end": end,
            "day": start.date(),
            "minutes": round((end.timestamp() - start.timestamp()) / 60, 2),
            "attendees": len(people),
            "title": None if is_private else str(event.get("SUMMARY", "")),
        }

    def _moment(self, value: date) -> datetime:
        moment = value if isinstance(value, datetime) else datetime.combine(value, time.min)
        return with_zone(moment, self.options.timezone)


def _calendars(raw: bytes) -> list[Any]:
    raw = re.sub(rb"\r?\n[ \t]", b"", raw) if 0 not in raw[:4] else raw  # A fold may fall inside a character.
    try:
        text = decode_text(raw, Text("the calendar"))
    except InvalidInputError:
        text = decode_text(raw.decode("cp1252", "replace").encode(), Text("the calendar"))  # As older Outlooks save it.
    if not text.rstrip().upper().endswith("END:VCALENDAR"):  # It may be half written.
        raise ValueError
    lines = map(str.rstrip, re.sub(r"\n[ \t]", "", text.strip()).split("\n"))
    calendars: list[Any] = icalendar.Calendar.from_ical("\n".join(lines).encode(), multiple=True)
    return calendars


def _check_times(event: Any) -> None:
    """The library passes over a time that it cannot read, and takes an unknown zone for none."""
    if any(str(name).upper() in _TIMES for name, _ in event.errors):
        raise ValueError
    for value in (event[name] for name in ("DTSTART", "DTEND") if name in event):
        if (zone := value.params.get("TZID")) and isinstance(value.dt, datetime) and value.dt.tzinfo is None:
            raise InvalidInputError(
                "The calendar uses the unknown time zone {zone!r}. | Export it with its zones.", zone[:60]
            )


def _is_private(event: Any) -> bool:
    """RFC 5545 has an unknown class count as private."""
    return str(event.get("CLASS", "PUBLIC")).strip().upper() != "PUBLIC"


def _attendees(event: Any) -> list[Any]:
    attendees = event.get("ATTENDEE", [])
    return attendees if isinstance(attendees, list) else [attendees]


def _address(attendee: Any) -> str:
    return str(attendee).strip().lower().removeprefix("mailto:")


def _parameter(attendee: Any, name: str) -> str:
    return str(attendee.params.get(name, "")).upper()
