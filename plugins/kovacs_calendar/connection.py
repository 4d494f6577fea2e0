"""The events of a calendar, with each series expanded."""

from pathlib import Path

from kovacs_calendar.components import decode, parse
from kovacs_calendar.fetching import fetch
from kovacs_calendar.options import UNLISTED, CalendarOptions
from kovacs_calendar.rows import Rows
from kovacs_calendar.server import MAX_BYTES
from kovacs_core.common.files import read_source_file
from kovacs_core.plugin.columns import ColumnType, Value
from kovacs_core.plugin.connection import Connection, Offered, Outline, Reading
from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.wording import Text

FIELDS = {
    "start": ColumnType.TIME,
    "end": ColumnType.TIME,
    "day": ColumnType.DATE,
    "minutes": ColumnType.NUMBER,
    "attendees": ColumnType.NUMBER,
    "title": ColumnType.TEXT,
}
_LABELS = {
    "start": Text("Start of the event"),
    "end": Text("End of the event"),
    "day": Text("Day on which it starts"),
    "minutes": Text("Length in minutes"),
    "attendees": Text("Number of attendees"),
    "title": Text("Title, unless it is private"),
}
# No column that speaks of hours is here: it would get sixty times its value.
_OTHER_NAMES = {
    "start": "begin beginn from von time when starts starts_at start_time start_at started started_at dtstart anfang",
    "end": "ende until to bis ends ends_at end_time end_at ended ended_at finish dtend",
    "day": "date datum tag start start_date when",
    "minutes": "duration length dauer minuten mins duration_minutes duration_min",
    "attendees": "participants people guests invitees attendee_count size teilnehmer teilnehmende",
    "title": "subject summary name topic meeting event betreff titel thema",
}


class CalendarConnection(Connection[CalendarOptions]):
    options_type = CalendarOptions

    def rows(self, reading: Reading) -> list[list[Value]]:
        wanted = reading.pick(FIELDS)
        what: str
        if "://" in reading.location:
            files, what = fetch(reading, self.options), Text("The calendar")
        else:
            reading.watch(path := Path(reading.location))  # Its last line shows whether it is whole.
            files, what = [read_source_file(path, MAX_BYTES)], reading.location
        if any(raw.startswith(b"PK\3\4") for raw in files):
            raise InvalidInputError("{what} is a ZIP archive. | Unpack it, and connect the .ics file in it.", what)
        texts = [decode(raw) for raw in files]
        if "title" in wanted and any(is_guess for _, is_guess in texts):
            reading.note(Text("The calendar is not all Unicode. Its other letters are read as Western European."))
        try:
            calendars = [each for text, _ in texts for each in parse(text)]
        except ValueError:
            raise InvalidInputError(
                "{what} is cut off, damaged, or no iCalendar file. | Export it again.", what
            ) from None
        return Rows(self.options, reading, wanted).of(calendars)

    def outline(self, reading: Reading) -> Outline:
        offered = (Offered(name, _LABELS[name], type=kind) for name, kind in FIELDS.items())
        outline = Outline.of_fields(offered, reading.columns)
        likely = {
            column.name: field
            for column in reading.columns
            for field, names in _OTHER_NAMES.items()
            if column.type is FIELDS[field] and column.name.lower() in names.split()
        }
        return Outline(outline.offered, {**likely, **outline.guesses}, (UNLISTED,))
