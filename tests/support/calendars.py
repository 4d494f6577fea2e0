"""Reading a calendar in this process, without the catalogue of plugins."""

from kovacs_calendar.connection import FIELDS, CalendarConnection, CalendarOptions
from kovacs_core.plugin.connection import Column, Reading
from kovacs_core.rows.gathering import spelt
from tests.support.datasets import ALICE


def rows_of(location, fields="start minutes", **options):
    """The sorted rows, each with spaces between its cells, and the notes."""
    reading = Reading(ALICE, str(location), [Column(name, FIELDS[name], name) for name in fields.split()])
    rows = spelt(CalendarConnection(CalendarOptions.parse(options, "")).rows(reading), reading.columns)
    return sorted(map(" ".join, rows)), reading.notes
