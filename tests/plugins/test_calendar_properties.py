"""Generated calendars: another implementation finds the same events, and damage to one event reaches no other."""

from datetime import date, datetime, timedelta

import icalendar
import pytest
import recurring_ical_events
from hypothesis import given, seed, settings
from hypothesis import strategies as st

from kovacs_core.plugin.errors import LimitError
from tests.support.calendars import rows_of
from tests.support.datasets import calendar, event

RULES = (
    "DAILY",
    "WEEKLY",
    "WEEKLY;WKST=SU;BYDAY={weekday},SU",
    "MONTHLY",
    "MONTHLY;BYDAY={weekday};BYSETPOS={week}",
)
LINES = (
    *("DTSTART", "DTEND", "DURATION", "RRULE", "EXRULE", "EXDATE", "RDATE", "RECURRENCE-ID", "SEQUENCE", "STATUS"),
    *("ATTENDEE", "ORGANIZER", "SUMMARY", "CLASS", "X-MICROSOFT-CDO-ALLDAYEVENT", "X-MICROSOFT-RRULE"),
)
PARAMETERS = ("", "", ";VALUE=DATE", ";TZID=Asia/Tokyo", ";TZID=", ";TZID=../x", ';CN="', ";RANGE=THISANDFUTURE")
VALUES = (
    *("20260303", "20260303T090000", "20260310T090000Z", "00010101T000000", "99991231T235959Z", "99991231"),
    *("20260303T090000Z/PT1H", "P", "-PT1H", "P999999999W", "TRUE", "CANCELLED", "²", "mailto:bob@example.org"),
    *("FREQ=WEEKLY;COUNT=3", "FREQ=YEARLY;BYDAY=99MO", "FREQ=YEARLY;BYMONTH=0", "FREQ=DAILY;UNTIL=00010101T000000Z"),
    *("FREQ=MONTHLY;INTERVAL=999999999999", "FREQ=YEARLY;BYHOUR=25", "FREQ=YEARLY;BYEASTER=999", "FREQ=;="),
)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("calendars") / "c.ics"


@st.composite
def series(draw):
    """One that keeps to RFC 5545, with a deleted and a moved event."""
    day = draw(st.dates(date(2020, 1, 1), date(2022, 12, 31)))
    start = datetime.fromisoformat(f"{day}T{draw(st.integers(4, 21)):02}:30")
    zone = draw(st.sampled_from(["Europe/Berlin", "America/New_York", "Australia/Sydney", "Tokyo Standard Time"]))
    rule = draw(st.sampled_from(RULES)).format(weekday=f"{day:%a}"[:2].upper(), week=(day.day + 6) // 7)
    end = draw(st.sampled_from(["COUNT=1", "COUNT=9", f"UNTIL={start + timedelta(70):%Y%m%dT%H%M%S}Z"]))

    def line(name, **later):
        return f"{name};TZID={zone}:{start + timedelta(**later):%Y%m%dT%H%M%S}"

    rule = f"RRULE:FREQ={rule};INTERVAL={draw(st.integers(1, 3))};{end}"
    deleted = line("EXDATE", days=draw(st.sampled_from([1, 7, 14, 28])))
    moved = event("a", line("RECURRENCE-ID"), line("DTSTART", days=draw(st.integers(-3, 3))), "DURATION:PT5M")
    return calendar(event("a", line("DTSTART"), line("DTEND", minutes=45), rule, deleted), moved)


@seed(1)
@settings(max_examples=60)
@given(series())
def test_a_series_has_the_events_that_another_library_finds(path, content):
    path.write_bytes(content.encode())
    others = recurring_ical_events.of(icalendar.Calendar.from_ical(content)).between(2019, 2040)
    expected = sorted(f"{each.start.isoformat()} {each.end.isoformat()}" for each in others)
    assert rows_of(path, "start end", days_ahead=3660)[0] == expected


lines = st.builds(
    "{}{}:{}".format,
    st.sampled_from(LINES),
    st.sampled_from(PARAMETERS),
    st.sampled_from(VALUES) | st.text(st.characters(codec="utf-8", exclude_characters="\r\n\0"), max_size=8),
)


@seed(1)
@settings(max_examples=120)
@given(st.sampled_from([(), ("DTSTART:20260303T090000Z",)]), st.lists(lines, max_size=4), st.lists(lines, max_size=3))
def test_whatever_one_event_holds_the_others_stay_and_it_has_a_row_or_a_note(path, start, first, second):
    good = event("good", "DTSTART:20260302T090000Z", "DURATION:PT7M", "SUMMARY:Good")
    path.write_bytes(calendar(event("a", *start, *first), good, event("a", *second, *start)).encode())
    try:
        rows, notes = rows_of(path, "start minutes title", timezone="UTC", all_day=True, days_ahead=0)
    except LimitError as error:
        assert "more than 50,000 events" in str(error)  # noqa: PT017
    else:
        assert rows.count("2026-03-02T09:00:00+00:00 7 Good") == 1
        assert len(rows) > 1 or notes
