"""One VEVENT, with its times read."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from functools import cached_property

from kovacs_calendar.components import Component, Property
from kovacs_calendar.notes import BadEventError, Label
from kovacs_calendar.zones import Zones
from kovacs_core.common.time_zones import with_zone
from kovacs_core.plugin.wording import Text

DAY = timedelta(1)
_TIME = re.compile(r"(\d{4}-?\d\d-?\d\d)(?:T(\d\d:?\d\d(?::?\d\d)?)(Z?))?", re.ASCII)
_ALL_DAY_MARKS = ("X-MICROSOFT-CDO-ALLDAYEVENT", "X-MICROSOFT-MSNCALENDAR-ALLDAYEVENT")
_NO_ZONE = Text("Events that name no time zone are read in this computer's")
_NO_END = Text("Events without an end count as 0 minutes")


@dataclass(frozen=True)
class Time:
    clock: datetime
    """As a clock in the zone shows it."""
    zone: tzinfo | None
    is_date: bool = False

    @property
    def moment(self) -> datetime:
        return self.clock.replace(tzinfo=self.zone) if self.zone else with_zone(self.clock)

    def clock_in(self, zone: tzinfo | None) -> datetime:
        return self.clock if zone is self.zone else self.moment.astimezone(zone).replace(tzinfo=None)


@dataclass(frozen=True)
class Length:
    """The two parts differ on a night when the clocks change."""

    on_the_clock: timedelta = timedelta()
    elapsed: timedelta = timedelta()


class Event:
    """Its times are read on first use, and raise ValueError or BadEventError if they are damaged."""

    def __init__(self, component: Component, calendar: Component, zones: Zones) -> None:
        self.component, self.calendar, self.zones = component, calendar, zones
        self.uid = component.text("UID").strip()
        self.title = component.text("SUMMARY")
        # RFC 5545 has an unknown class count as private. That covers Outlook's X-PERSONAL.
        self.is_private = any(each.value.strip().upper() != "PUBLIC" for each in component.all("CLASS"))
        self.guesses: dict[str, None] = {}
        """The notes that go with each of its rows."""

    @property
    def is_outlooks(self) -> bool:
        return "MICROSOFT" in self.calendar.word("PRODID")

    @property
    def repeats(self) -> bool:
        return any(self.component.text(name) for name in ("RRULE", "X-MICROSOFT-RRULE", "RDATE"))

    @property
    def is_exception(self) -> bool:
        return any(each.value for each in self.component.all("RECURRENCE-ID"))

    @property
    def sequence(self) -> int:
        number = self.component.word("SEQUENCE")
        return int(number) if number.isdecimal() and len(number) < 20 else 0

    @cached_property
    def is_called_off(self) -> bool:
        return self.component.word("STATUS") in ("CANCELLED", "CANCELED") or self.calendar.word("METHOD") == "CANCEL"

    @cached_property
    def replaces(self) -> Time:
        """The occurrence of a series for which an exception stands."""
        return self.read_time(self._only("RECURRENCE-ID"))

    @property
    def start(self) -> Time:
        return self._span[0]

    @property
    def length(self) -> Length:
        return self._span[1]

    def label(self) -> Label:
        written = self.component.all("DTSTART") or self.component.all("RECURRENCE-ID")
        try:
            day = date.fromisoformat(written[0].value.partition("T")[0])
        except (ValueError, IndexError):
            day = None
        return Label(self.component.line, day, "" if self.is_private else self.title)

    def listed(self, *names: str) -> Iterator[Property]:
        """The single values of properties such as EXDATE."""
        for each in (each for name in names for each in self.component.all(name)):
            yield from (Property(value, each.parameters) for value in each.value.split(",") if value.strip())

    def read_time(self, written: Property, unnamed: Time | None = None) -> Time:
        """A time that names no zone is in that of `unnamed`."""
        if not (match := _TIME.fullmatch(written.value.strip().upper())):
            raise ValueError
        day, clock, is_utc = match.groups()
        when = datetime.combine(date.fromisoformat(day), time.fromisoformat(clock) if clock else time.min)
        if not clock or (written.word("VALUE") == "DATE" and when.time() == time.min):
            return Time(when, self.zones.home, is_date=True)
        if is_utc:
            return Time(when, UTC)
        if "TZID" in written.parameters:
            zone, guess = self.zones.find(written.parameters["TZID"])
        else:
            zone = unnamed.zone if unnamed else self.zones.stated or self.zones.home
            guess = "" if zone or unnamed else _NO_ZONE
        if guess:
            self.guesses[guess] = None
        return Time(when, zone)

    def read_length(self, start: Time, end: Property) -> Length:
        """`end` holds a time or a duration."""
        if "P" in (value := end.value.strip().upper()):
            days = _duration(value.partition("T")[0])
            length = Length(days, _duration(value) - days)
        elif (until := self.read_time(end, start)).is_date and not start.is_date:
            raise ValueError
        elif until.zone is start.zone or start.is_date:
            length = Length(on_the_clock=until.clock - start.clock)
        else:
            length = Length(elapsed=until.moment.astimezone(UTC) - start.moment.astimezone(UTC))
        if length.on_the_clock + length.elapsed < timedelta():
            raise BadEventError(Text("Events that end before they start are left out"))
        return length

    def midnight_near(self, when: Time) -> datetime:
        """Exchange gives the day of an all-day event as a time: the local midnight, often in UTC."""
        clock = when.clock_in(self.zones.home) if when.zone is UTC else when.clock
        return datetime.combine((clock + DAY / 2).date(), time.min)

    @cached_property
    def _span(self) -> tuple[Time, Length]:
        lines = self.component.lines
        if not self.component.is_whole:
            raise ValueError
        if "DTSTART" not in lines and self.is_called_off:  # A cancellation need not repeat the times.
            return self.replaces, Length()
        start = self.read_time(self._only("DTSTART"))
        ends = [name for name in ("DTEND", "DURATION") if any(each.value for each in self.component.all(name))]
        length = self.read_length(start, self._only(ends[0])) if ends else Length()
        total = length.on_the_clock + length.elapsed
        is_marked = any(self.component.word(mark) == "TRUE" for mark in _ALL_DAY_MARKS)
        if start.is_date or (is_marked and (total >= timedelta(hours=23) or (not total and not start.clock.hour))):
            days = DAY * max(1, round(total / DAY))
            return Time(self.midnight_near(start), self.zones.home, is_date=True), Length(on_the_clock=days)
        if not ends:
            self.guesses[_NO_END] = None
        if start.zone is UTC and self.zones.stated not in (None, UTC) and self.repeats:
            self.guesses[Text("Series that are given in UTC follow the summer time of the calendar's zone")] = None
            start = Time(start.clock_in(self.zones.stated), self.zones.stated)
        return start, length

    def _only(self, name: str) -> Property:
        """Two different ones are what remains of two events that have run together."""
        if len(set(self.component.lines.get(name, ()))) != 1:
            raise ValueError
        return self.component.all(name)[0]


def _duration(value: str) -> timedelta:
    from icalendar import vDuration  # It takes long to load, and few calendars have durations.

    duration: timedelta = vDuration.from_ical(value)  # type: ignore[no-untyped-call]
    return duration
