"""From calendars to the owner's rows, with a note for whatever is left out or assumed."""

import re
import unicodedata
from collections.abc import Hashable, Iterator, Sequence
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo

from kovacs_calendar.attendance import NOT_YOURS, SAY_WHOSE, Meeting, Owner, keeper_of
from kovacs_calendar.components import Component
from kovacs_calendar.events import DAY, Event, Time
from kovacs_calendar.notes import Label, Notes
from kovacs_calendar.options import CalendarOptions
from kovacs_calendar.recurrence import DAMAGED, LATER, Expansion, Occurrence
from kovacs_calendar.zones import Zones
from kovacs_core.plugin.columns import MAX_TEXT_CHARS, Value
from kovacs_core.plugin.connection import Reading
from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.wording import Text, fill_in, joined

_EARLIEST = date(1970, 1, 2)
_REPLIES = ("REPLY", "COUNTER", "DECLINECOUNTER", "REFRESH")
_TOO_EARLY = Text("Events before 1970 are left out")
_ALL_DAY = Text("Events that last all day are left out")
_TWICE = Text("Events that an earlier source has too count as they stand there")
_LONG = Text("Events that last 24 hours or more count with all their minutes")
_TITLE_ONLY = Text("Events whose title says that they are off are counted, since they still block your time")
_OTHER_DAY = Text("Events keep the day of their own time zone, though it is another day on this computer")
_SET_ZONE = Text("Choose your time zone to change that. $ The option is timezone.", **fill_in("timezone"))
_SHOWN_AS = {
    "FREE": Text("Events that show you as free are counted"),
    "TENTATIVE": Text("Events that are tentative are counted"),
    "OOF": Text("Events that show you as out of office are counted"),
}
_NO_ATTENDEES = Text("The calendar does not list the attendees of these events, so their number stays empty")
_OF_SERIES = Text("Changed events that list no attendees get those of their series")
_GROUPS = Text("A list of people counts as one attendee in these events")
_NO_ORGANIZER = Text("The organiser is not listed as an attendee, and so not counted, in these events")


class Rows:
    def __init__(self, options: CalendarOptions, reading: Reading, wanted: Sequence[str]) -> None:
        self._options, self._reading, self._wanted = options, reading, wanted
        self._notes = Notes()
        self._last_day = date.today() + timedelta(options.days_ahead)  # noqa: DTZ011

    def of(self, calendars: Sequence[Component]) -> list[list[Value]]:
        events = list(self._events(calendars))
        # If any part of a series is private, all of it is: an exception need not repeat the mark.
        private = {event.uid or event for event in events if event.is_private}
        for event in events:
            event.is_private = (event.uid or event) in private
        expansion = Expansion(self._last_day, self._notes)
        occurrences = list(expansion.occurrences(events))
        if events and not expansion.readable:
            raise InvalidInputError(
                "No event of the calendar can be read. {notes} | Correct them, or export it again.", joined(self._notes)
            )
        if not events:
            self._reading.note(Text("The calendar holds no events."))
        rows = list(self._rows(occurrences, events))
        for note in self._notes:
            self._reading.note(note)
        return rows

    def _events(self, calendars: Sequence[Component]) -> Iterator[Event]:
        for calendar in calendars:
            zones = Zones(calendar, self._options.timezone)
            if "X-CLIPSTART" in calendar.lines or "X-CLIPEND" in calendar.lines:
                self._reading.note(Text("Outlook exported only a period. Outside it, only series may have events."))
            for event in (Event(each, calendar, zones) for each in calendar.children if each.name == "VEVENT"):
                if calendar.word("METHOD") in _REPLIES:
                    self._notes.add(Text("Replies to an invitation are left out"), event.label())
                else:
                    yield event

    def _rows(self, occurrences: Sequence[Occurrence], events: Sequence[Event]) -> Iterator[list[Value]]:
        series = {each.event: each.series for each in occurrences}
        meetings = {event: Meeting(event, its_series) for event, its_series in series.items()}
        addresses = [self._reading.owner, *re.findall(r"[^\s,;<>]+@[^\s,;<>]+", self._options.emails)]
        owner = Owner(addresses, self._options.unlisted, list(meetings.values()))
        verdicts = {event: (owner.doubt(each), each.why_it_is_off(owner.addresses)) for event, each in meetings.items()}
        lists_attendees = any("ATTENDEE" in event.component.lines for event in events)
        if events and not lists_attendees and "attendees" in self._wanted:
            self._reading.note(Text("The calendar lists no attendees, so their number stays empty."))
        if any(doubt for doubt, _ in verdicts.values()):
            for keeper in sorted({keeper_of(each.calendar) for each in events} - {"", *owner.addresses}):
                self._reading.note(Text("The calendar gives {address!r} as its owner.", keeper[:100]))
        seen: set[Hashable] = set()
        for occurrence in occurrences:
            event, meeting = occurrence.event, meetings[occurrence.event]
            doubt, why_off = verdicts[event]
            label = Label(
                event.component.line, occurrence.start.clock.date(), "" if event.is_private else meeting.title
            )
            if doubt is NOT_YOURS:
                self._notes.add(doubt, label, SAY_WHOSE)
            elif (span := self._span(occurrence, label)) is not None:
                seen.update(keys := _keys(occurrence, span[0]))
                if why := why_off or ("" if self._reading.seen.isdisjoint(keys) else _TWICE):
                    self._notes.add(why, label)
                    continue
                self._note_guesses(occurrence, meeting, doubt, span, label)
                start, end = span
                row: dict[str, Value] = {"start": start, "end": end, "day": start.date()}
                row["minutes"] = round((end.timestamp() - start.timestamp()) / 60, 2)
                if "attendees" in self._wanted:
                    row["attendees"] = self._attendees(meeting, owner, label) if lists_attendees else None
                if "title" in self._wanted:
                    row["title"] = None if event.is_private else self._title(meeting, label)
                yield [row[field] for field in self._wanted]
        self._reading.seen.update(seen)

    def _span(self, occurrence: Occurrence, label: Label) -> tuple[datetime, datetime] | None:
        """Its start and end as the owner sees them. None, with a note, if it is left out for its time."""
        if occurrence.start.is_date and not self._options.all_day:
            why: str = _ALL_DAY
        elif occurrence.start.clock.date() < _EARLIEST:
            why = _TOO_EARLY
        else:
            try:
                start, end = _as_shown(occurrence)
            except (OverflowError, ValueError, OSError):
                why = DAMAGED
            else:
                if start.date() <= self._last_day:
                    return start, end
                why = LATER
        self._notes.add(why, label)
        return None

    def _note_guesses(
        self, occurrence: Occurrence, meeting: Meeting, doubt: str, span: tuple[datetime, datetime], label: Label
    ) -> None:
        start, end = span
        guesses = list(occurrence.event.guesses)
        if not occurrence.start.is_date:
            guesses += [_SHOWN_AS.get(meeting.shown_as, ""), _LONG if end - start >= DAY else ""]
        for guess in filter(None, [*guesses, _TITLE_ONLY if meeting.title_says_it_is_off else ""]):
            self._notes.add(guess, label)
        if doubt:
            self._notes.add(doubt, label, SAY_WHOSE)
        if occurrence.event.zones.home is None and start.astimezone().date() != start.date():
            self._notes.add(_OTHER_DAY, label, _SET_ZONE)

    def _attendees(self, meeting: Meeting, owner: Owner, label: Label) -> int | None:
        addresses = {each.address for each in meeting.invitees}
        # Someone else's meeting has at least one attendee, so its list was withheld.
        if not addresses and meeting.organizer not in {"", *owner.addresses}:
            self._notes.add(_NO_ATTENDEES, label)
            return None
        if meeting.has_people_of_series:
            self._notes.add(_OF_SERIES, label)
        if any(each.is_group for each in meeting.invitees):
            self._notes.add(_GROUPS, label)
        if addresses and meeting.organizer and meeting.organizer not in addresses:
            self._notes.add(_NO_ORGANIZER, label)
        return len(addresses)

    def _title(self, meeting: Meeting, label: Label) -> str:
        if len(title := unicodedata.normalize("NFC", meeting.title)) > MAX_TEXT_CHARS:
            self._notes.add(Text("Titles that are too long for a cell are shortened"), label)
        return title[:MAX_TEXT_CHARS]


def _as_shown(occurrence: Occurrence) -> tuple[datetime, datetime]:
    first, length = occurrence.start, occurrence.length
    start = first.moment.astimezone(UTC)
    end = Time(first.clock + length.on_the_clock, first.zone).moment.astimezone(UTC) + length.elapsed
    if end <= start:  # It may start in the hour that the clocks skip.
        end = start + length.on_the_clock + length.elapsed
    # UTC says nothing about where an event takes place.
    zone = occurrence.event.zones.home or (None if first.zone is UTC else first.zone)
    return _in_zone(start, zone), _in_zone(end, zone)


def _in_zone(moment: datetime, zone: tzinfo | None) -> datetime:
    """dateutil gives another moment near a change of clocks, if a calendar's own zone is behind in summer."""
    shown = moment.astimezone(zone)
    is_same = shown.timestamp() == moment.timestamp()
    return shown if is_same else moment.astimezone(timezone(shown.utcoffset() or timedelta()))


def _keys(occurrence: Occurrence, start: datetime) -> list[Hashable]:
    """What the same event has in another source, even if it was moved or renamed between the two exports."""
    event, planned = occurrence.event, occurrence.planned
    if not event.uid:
        return [("calendar", start.timestamp(), occurrence.length, event.title)]
    keys: list[Hashable] = [("calendar", event.uid, start.timestamp())]
    if planned is None:
        return [*keys, ("calendar", event.uid, event.title)]
    return [*keys, ("calendar", event.uid, "planned", planned.clock)]
