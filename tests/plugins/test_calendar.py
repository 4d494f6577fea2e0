import time
from datetime import date, timedelta

import pytest

from kovacs_calendar.connection import FIELDS, CalendarConnection, CalendarOptions
from kovacs_core.client import Connected, KovacsError, Selection
from kovacs_core.plugin.connection import Column, Reading
from kovacs_core.plugin.ports import free_port
from kovacs_core.plugin.wording import Text
from kovacs_core.rows.gathering import Gathered, gather
from kovacs_core.testing import ConnectionConformance
from tests.support.calendars import rows_of
from tests.support.datasets import ALICE, calendar, dataset, event, gathered, served

MEETINGS = dataset("start", start="time", minutes="number", attendees="number", title="text")
OUTLOOK = "TZID=W. Europe Standard Time"
SERIES = [
    event(
        "weekly",
        f"DTSTART;{OUTLOOK}:20260316T090000",
        f"DTEND;{OUTLOOK}:20260316T093000",
        "RRULE:FREQ=WEEKLY;UNTIL=20260406T070000Z",
        f"EXDATE;{OUTLOOK}:20260323T090000",
        "SUMMARY:Büro\\, weekly",
        f"ATTENDEE:mailto:{ALICE}",
        "ATTENDEE:MAILTO:bob@example.org",
        "ATTENDEE;CUTYPE=ROOM:mailto:room@example.org",
    ),
    event(
        "weekly",
        f"RECURRENCE-ID;{OUTLOOK}:20260406T090000",
        f"DTSTART;{OUTLOOK}:20260407T140000",
        "DURATION:PT1H",
        "SUMMARY:Moved",
    ),
]
ROWS = """start,minutes,attendees,title
2026-03-16T09:00:00+01:00,30,2,"Büro, weekly"
2026-03-30T09:00:00+02:00,30,2,"Büro, weekly"
2026-04-07T14:00:00+02:00,60,0,Moved
"""
START = "DTSTART:20260302T090000Z"


@pytest.fixture
def read(tmp_path):
    def read(content, declared=MEETINGS, how=served, **options):
        (tmp_path / "c.ics").write_bytes(content.encode() if isinstance(content, str) else content)
        return how(declared, "calendar", tmp_path / "c.ics", **options)

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\n", " \r\n"])
def test_a_series_follows_its_exceptions_and_outlooks_time_zone(read, encoding, line_end):
    assert read(calendar(*SERIES).replace("\r\n", line_end).encode(encoding)) == ROWS


def test_a_line_may_be_folded_inside_a_letter(read):
    assert read(calendar(*SERIES).encode().replace(b"\xc3\xbc", b"\xc3\r\n \xbc")) == ROWS


def test_no_title_leaves_unless_declared_and_never_a_private_one(read):
    content = calendar(
        event("a", START, "RRULE:FREQ=DAILY;COUNT=2", "CLASS:PRIVATE", "SUMMARY:Therapy"),
        event("a", "RECURRENCE-ID:20260303T090000Z", "DTSTART:20260303T100000Z", "SUMMARY:Therapy, moved"),
        event("b", START, "CLASS:confidential", "SUMMARY:Therapy"),
        event("c", START, "CLASS:X-OWN", "SUMMARY:Therapy"),
        event("d", START, "CLASS:PUBLIC", "SUMMARY:Planning"),
    )
    assert sorted(read(content, dataset(title="text")).split()) == ['""'] * 4 + ["Planning", "title"]
    assert "Planning" not in read(content, dataset(start="time", minutes="number"))


def test_what_is_no_meeting_is_left_out_and_told(read):
    content = calendar(
        event("a", "DTSTART;VALUE=DATE:20260302"),
        event("b", START, "STATUS:CANCELLED"),
        event("c", START, f"ATTENDEE;PARTSTAT=DECLINED:mailto:{ALICE.upper()}"),
    )
    result = read(content, how=gathered)
    assert (result.rows.count, len(result.notes)) == (0, 3)
    assert read(content, all_day="true", timezone="Asia/Tokyo").split()[1] == "2026-03-02T00:00:00+09:00,1440,0,"


def test_minutes_are_real_ones_when_the_clocks_change(read):
    night = event("a", "DTSTART;TZID=Europe/Berlin:20260329T010000", "DTEND;TZID=Europe/Berlin:20260329T040000")
    assert read(calendar(night), dataset(minutes="number")) == "minutes\n120\n"


def test_an_ordinary_series_without_end_stops_at_the_horizon(read):
    start = date.today() - timedelta(10)  # noqa: DTZ011
    daily = calendar(event("a", f"DTSTART:{start:%Y%m%d}T120000", "RRULE:FREQ=DAILY"))
    assert read(daily, how=gathered, days_ahead="5").rows.count in (16, 17)  # Midnight may pass meanwhile.


@pytest.mark.parametrize(
    ("content", "error"),
    [
        (calendar(event("a", START, "RRULE:FREQ=SECONDLY")), "every second"),
        (
            calendar(event("a", "DTSTART:19900302T090000Z", "RRULE:FREQ=HOURLY")),
            "more than 50,000 events, counted up to 1990-03-02",
        ),
        (calendar(event("a", START, "RRULE:FREQ=DAILY;BYMONTH=2;BYMONTHDAY=30")), "on no day"),
        (calendar(event("a", START, "RRULE:FREQ=DAILY;INTERVAL=0")), "on no day"),
        (calendar(event("a", "DTSTART:yesterday")), "damaged"),
        (calendar(event("a", START, "RRULE:FREQ=DAILY", "EXDATE:soon")), "damaged"),
        (calendar(*SERIES)[:-30], "damaged"),
        ("", "damaged"),
    ],
    ids=lambda value: value[-50:],
)
def test_an_endless_or_broken_calendar_is_refused(read, content, error):
    with pytest.raises(KovacsError, match=error):
        read(content)


def test_a_calendar_that_is_cut_off_anywhere_is_an_error(read, tmp_path):
    one, path = calendar(event("a", START)), tmp_path / "cut.ics"
    for length in set(range(len(one * 2) - 2)) - {len(one) - 2, len(one) - 1, len(one)}:
        path.write_bytes((one * 2)[:length].encode())
        with pytest.raises(KovacsError, match="cut off"):
            rows_of(path)
    for content in (one[:90] + "\r\n" + one, one[90:] + one, one[:90] + "\0" * 512 + one[100:]):
        with pytest.raises(KovacsError, match="cut off"):
            read(content)


def test_an_empty_calendar_and_googles_archive_say_what_they_are(read):
    assert read(calendar(), how=gathered).notes == ["The calendar holds no events."]
    with pytest.raises(KovacsError, match="ZIP archive"):
        read(b"PK\3\4" + calendar().encode())


def test_one_stray_byte_or_endless_title_spoils_no_other_title(read):
    content = calendar(*(event(each[:4], START, f"SUMMARY:{each}") for each in ("Büro", "Caf#", "x" * 40_000)))
    result = read(content.encode().replace(b"#", b"\xe9"), dataset(title="text"), how=gathered)
    assert sorted(result.rows.select(Selection("test")).decode().split()) == ["Büro", "Café", "title", "x" * 32_767]
    assert ["Western European" in result.notes[0], "shortened: 1" in result.notes[-1]] == [True, True]


def test_a_note_counts_all_and_names_the_first_five(read):
    bad = [event(day, f"DTSTART:2026030{day}T090000Z", "DTEND:soon", f"SUMMARY:No {day}") for day in range(2, 8)]
    content = calendar(event("a", START, "DURATION:PT1H"), event("b", "DTSTART:soon"), *bad)
    assert read(content, dataset(minutes="number"), how=gathered).notes == [
        "Events that are damaged are left out: 7 (line 10; 'No 2' on 2026-03-02; 'No 3' on 2026-03-03; "
        "'No 4' on 2026-03-04; 'No 5' on 2026-03-05; …)."
    ]


@pytest.mark.parametrize(
    ("start", "stated", "options", "row"),
    [
        (":20260302T233000Z", "", {"timezone": "Europe/Berlin"}, "2026-03-03,2026-03-03T00:30:00+01:00"),
        (":20260302T233000Z", "Asia/Tokyo", {}, "2026-03-03,2026-03-03T08:30:00+09:00"),
        (":20260302T233000Z", "Asia/Tokyo", {"timezone": "UTC"}, "2026-03-02,2026-03-02T23:30:00+00:00"),
        (":20260302T233000", "Asia/Tokyo", {"timezone": "UTC"}, "2026-03-02,2026-03-02T14:30:00+00:00"),
        (";TZID=US/Pacific:20260302T170000", "", {"timezone": "Europe/Berlin"}, "2026-03-03,2026-03-03T02:00:00+01:00"),
        (";TZID=Europe/Berlin:20260329T023000", "", {}, "2026-03-29,2026-03-29T03:30:00+02:00"),
    ],
)
def test_an_event_has_the_day_on_which_the_owner_sees_it(read, start, stated, options, row):
    content = calendar(f"X-WR-TIMEZONE:{stated}", event("a", f"DTSTART{start}"))
    assert read(content, dataset(day="date", start="time"), **options).split()[1] == row


@pytest.mark.unix
def test_without_a_zone_this_computers_counts_and_a_doubt_is_noted(tmp_path, monkeypatch):
    events = (":20260302T233000Z", ":20260304T090000", ";TZID=US/Pacific:20260305T170000")
    (tmp_path / "c.ics").write_text(calendar(*(event(each, f"DTSTART{each}", "DURATION:PT1H") for each in events)))
    try:
        with monkeypatch.context() as patch:
            patch.setenv("TZ", "Asia/Tokyo")
            time.tzset()
            rows, notes = rows_of(tmp_path / "c.ics", "start")
    finally:
        time.tzset()
    assert rows == ["2026-03-03T08:30:00+09:00", "2026-03-04T09:00:00+09:00", "2026-03-05T17:00:00-08:00"]
    assert ["name no time zone" in notes[0], "another day on this computer: 1" in notes[1]] == [True, True]


def test_an_event_in_two_sources_counts_once_even_if_it_was_moved_or_cancelled(tmp_path):
    def at(uid, day, *lines):
        return event(uid, f"DTSTART:202603{day}T090000Z", "DURATION:PT1H", f"SUMMARY:{uid}", *lines)

    new = [at("moved", 11), at("off", 12, "STATUS:CANCELLED"), at("", 13), *SERIES, at("new", 14)]
    old = [at("moved", 10), at("off", 12), at("", 13), SERIES[0], at("old", 15)]
    for name, events in (("new", new), ("old", old)):
        (tmp_path / name).write_text(calendar(*events))
    sources = [Connected("calendar", str(tmp_path / name), {}, {"timezone": "UTC"}) for name in ("new", "old")]
    gather(ALICE, dataset("day", day="date"), sources, result := Gathered())
    days = [each[5:] for each in result.rows.select(Selection("test")).decode().split()[1:]]
    assert days == ["03-11", "03-13", "03-14", "03-15", "03-16", "03-30", "04-07"]
    assert "an earlier source has too count as they stand there: 6" in result.notes[-1]


def test_the_outline_guesses_by_name_and_type_and_opens_nothing():
    declared = dataset(Datum="date", start="time", duration="number", subject="text", hours="number", end="text")
    columns = [Column(name, kind, "wrong") for name, kind in declared.columns.items()]
    outline = CalendarConnection(CalendarOptions()).outline(Reading(ALICE, f"http://127.0.0.1:{free_port()}/", columns))
    assert outline.guesses == {"Datum": "day", "start": "start", "duration": "minutes", "subject": "title"}
    assert {each.heading: each.type for each in outline.offered} == FIELDS
    assert all(isinstance(each.label, Text) for each in outline.offered)
    for answer in outline.choices[0].answers:
        assert CalendarOptions.parse({outline.choices[0].field: answer.value}, "").unlisted == answer.value


class TestConformance(ConnectionConformance):
    @pytest.fixture
    def connection(self):
        return CalendarConnection(CalendarOptions())

    @pytest.fixture
    def reading(self, tmp_path):
        (tmp_path / "c.ics").write_text(calendar(*SERIES))
        return Reading(ALICE, str(tmp_path / "c.ics"), [Column(n, kind, n) for n, kind in MEETINGS.columns.items()])

    @pytest.fixture
    def add_colleague(self, tmp_path):
        theirs = event(
            "b", START, "ORGANIZER:mailto:bob@example.org", "ATTENDEE;PARTSTAT=ACCEPTED:mailto:c@example.org"
        )
        (shared := tmp_path / "shared.ics").write_text(calendar(*SERIES, theirs))
        return lambda: shared
