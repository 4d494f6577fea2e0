"""The ways in which Outlook, Google, Apple and others write a calendar."""

from datetime import UTC, datetime

import pytest

from kovacs_core.plugin.errors import InvalidInputError
from tests.support.calendars import rows_of
from tests.support.datasets import ALICE, calendar, event

BERLIN = "TZID=W. Europe Standard Time"
FREE = ("TRANSP:TRANSPARENT", "X-MICROSOFT-CDO-BUSYSTATUS:FREE")
WEEKLY = "RRULE:FREQ=WEEKLY;COUNT=3"


def outlook(*parts):
    return calendar(*parts).replace("-//Kovacs//Test//EN", "Microsoft Exchange Server 2010")


def zone(name, winter="+0100", summer="+0200"):
    """As Exchange defines one."""
    lines = ["BEGIN:VTIMEZONE", f"TZID:{name}"]
    for kind, before, after, month in (("STANDARD", summer, winter, 10), ("DAYLIGHT", winter, summer, 3)):
        lines += [f"BEGIN:{kind}", "DTSTART:16010101T020000", f"TZOFFSETFROM:{before}", f"TZOFFSETTO:{after}"]
        lines += [f"RRULE:FREQ=YEARLY;INTERVAL=1;BYDAY=-1SU;BYMONTH={month}", f"END:{kind}"]
    return "\r\n".join([*lines, "END:VTIMEZONE"])


def at(day, *lines, uid="a", hour=9, where=BERLIN):
    """An hour on that day of 2026."""
    times = (f"DT{name};{where}:2026{day}T{hour + more:02}0000" for more, name in enumerate(("START", "END")))
    return event(uid, *times, *lines)


def instead_of(day, clock="090000"):
    return f"RECURRENCE-ID;{BERLIN}:2026{day}T{clock}"


@pytest.fixture
def read(tmp_path):
    def read(content, *fields, **options):
        (tmp_path / "c.ics").write_bytes(content.encode())
        return rows_of(tmp_path / "c.ics", *fields, **options)

    return read


def assert_notes(notes, *expected):
    expected = [each for each in expected if each]
    assert len(notes) == len(expected), notes
    assert all(any(words in note for note in notes) for words in expected), notes


@pytest.mark.parametrize(
    ("name", "definition", "offset", "note"),
    [
        ('"(UTC-05:00) Eastern Time (US & Canada)"', "", "-04:00", ""),
        ("(UTC+01:00) Amsterdam, Berlin, Bern, Rom, Stockholm, Wien", "", "+02:00", ""),
        ('"(GMT+01.00) Sarajevo/Warsaw/Zagreb"', "", "+02:00", ""),
        ('"(UTC) Dublin, Edinburgh, Lisbon, London"', "", "+01:00", ""),
        ('"(UTC) Coordinated Universal Time"', "", "+00:00", ""),
        ('"(UTC-07:00) Bergland"', "", "-07:00", "without summer time: 1"),
        ('"(UTC+05:30) Berlin"', "", "+05:30", "without summer time: 1"),
        ('"tzone://Microsoft/Utc"', "", "+00:00", ""),
        ("GMT Standard Time 1", "", "+01:00", ""),
        ("europe/berlin", "", "+02:00", ""),
        ("/mozilla.org/20050126_1/America/New_York", "", "-04:00", ""),
        ("", zone(""), "+02:00", ""),
        ('"tzone://Microsoft/Custom"', zone("tzone://Microsoft/Custom"), "+02:00", ""),
        ('"Bern, Wien"', zone("Bern\\, Wien"), "+02:00", ""),
        ("Customized Time Zone", zone("Customized Time Zone"), "+02:00", ""),
        ("Customized Time Zone", zone("Customized Time Zone", "-0800", "-0700"), "-07:00", ""),
        ("America/Denver", "BEGIN:VTIMEZONE\r\nTZID:America/Denver\r\nEND:VTIMEZONE", "-06:00", ""),
        ("Romance Standard Time", zone("Romance Standard Time", "none"), "+02:00", ""),
        ("Atlantis", zone("Atlantis", "+9900", "+9900"), "+09:00", "unknown time zone 'Atlantis' are read in yours: 1"),
        ("", "", "+09:00", "unknown time zone '' are read in yours: 1 (2026-07-01 in line"),
    ],
    ids=lambda value: value[:30],
)
def test_a_time_zone_is_understood_or_noted(read, name, definition, offset, note):
    rows, notes = read(outlook(at("0701", where=f"TZID={name}"), definition), "start", timezone="Asia/Tokyo")
    assert list(map(datetime.fromisoformat, rows)) == [datetime.fromisoformat(f"2026-07-01T09:00{offset}")]
    assert_notes(notes, note)


MONDAYS = "03-02T09 03-09T09 03-16T09"
SERIES = {
    "a copy keeps a RECURRENCE-ID": (
        outlook(at("0302", WEEKLY, instead_of("0202", "140000")), at("0310", instead_of("0309"))),
        "03-02T09 03-10T09 03-16T09",
        "",
    ),
    "the last day has no time": (calendar(at("0302", "RRULE:FREQ=WEEKLY;UNTIL=20260316")), MONDAYS, ""),
    "the last time has no zone": (calendar(at("0302", "RRULE:FREQ=WEEKLY;UNTIL=20260323T083000")), MONDAYS, ""),
    "both COUNT and UNTIL": (calendar(at("0302", WEEKLY + ";UNTIL=99991231T235959Z")), MONDAYS, ""),
    "two rules": (
        calendar(at("0302", "RRULE:FREQ=DAILY;COUNT=1", "RRULE:FREQ=MONTHLY;BYMONTHDAY=9,16;COUNT=2")),
        MONDAYS,
        "",
    ),
    "a COUNT of -1": (calendar(at("0302", "RRULE:FREQ=WEEKLY;COUNT=-1;UNTIL=20260316T080000Z")), MONDAYS, ""),
    "spaces, and empty parts": (
        outlook(at("0302", "RRULE:FREQ=WEEKLY;COUNT=3;BYDAY=MO, TU;", "EXDATE:", "RDATE:")),
        "03-02T09 03-03T09 03-09T09",
        "",
    ),
    "the first day is off the rule": (
        calendar(at("0302", WEEKLY + ";BYDAY=TU")),
        "03-02T09 03-03T09 03-10T09",
        "does not fit their rule",
    ),
    "it ends before it starts": (calendar(at("0302", "RRULE:FREQ=DAILY;UNTIL=20260301")), "", "end before they start"),
    "Outlook's 31st": (
        outlook(at("0131", "RRULE:FREQ=MONTHLY;COUNT=3;BYMONTHDAY=31")),
        "01-31T09 02-28T09 03-31T09",
        "last day of a shorter month",
    ),
    "Outlook's 30th": (
        outlook(at("0130", "RRULE:FREQ=MONTHLY;COUNT=3")),
        "01-30T09 02-28T09 03-30T09",
        "last day of a shorter month",
    ),
    "Outlook's 29 February": (
        outlook(at("0228", "RRULE:FREQ=YEARLY;COUNT=1;BYMONTHDAY=29;BYMONTH=2")),
        "02-28T09",
        "last day of a shorter month",
    ),
    "everyone else's 31st": (calendar(at("0131", "RRULE:FREQ=MONTHLY;COUNT=3")), "01-31T09 03-31T09 05-31T09", ""),
    "Microsoft's own properties": (
        outlook(
            "X-MICROSOFT-CALSCALE:GregorianUs",
            at("0302", f"X-MICROSOFT-{WEEKLY}", "X-MICROSOFT-EXDATE;VALUE=DATE:20260309"),
        ),
        "03-02T09 03-16T09",
        "",
    ),
    "a lunar series": (
        outlook("X-MICROSOFT-CALSCALE:Hijri", at("0302", "X-MICROSOFT-RRULE:FREQ=MONTHLY"), at("0303", uid="b")),
        "03-03T09",
        "another calendar than the Gregorian are left out: 1 (2026-03-02",
    ),
    "a deleted day": (calendar(at("0302", WEEKLY, "EXDATE:20260309")), "03-02T09 03-16T09", ""),
    "deleted in UTC": (
        calendar(at("0302", "RRULE:FREQ=HOURLY;COUNT=3", "EXDATE:20260302T090000Z")),
        "03-02T09 03-02T11",
        "",
    ),
    "deleted at midnight": (
        outlook(at("0302", WEEKLY, f"EXDATE;{BERLIN}:20260309T000000")),
        "03-02T09 03-16T09",
        "applied to that day's event: 1 (2026-03-09",
    ),
    "deleted by a rule": (
        calendar(at("0302", WEEKLY, "EXRULE:FREQ=MONTHLY;BYMONTHDAY=9;COUNT=1")),
        "03-02T09 03-16T09",
        "",
    ),
    "added days": (calendar(at("0302", "RDATE;VALUE=DATE:20260309", "RDATE:20260316T080000Z/PT1H")), MONDAYS, ""),
    "moved, named in another zone": (
        outlook(at("0302", WEEKLY), at("0310", "RECURRENCE-ID;TZID=Pacific Standard Time:20260309T010000")),
        "03-02T09 03-10T09 03-16T09",
        "",
    ),
    "moved, named by midnight": (
        outlook(at("0302", WEEKLY), at("0310", instead_of("0309", "000000"))),
        "03-02T09 03-10T09 03-16T09",
        "applied to that day's event",
    ),
    "moved twice": (
        calendar(at("0302", WEEKLY), at("0311", instead_of("0309"), "SEQUENCE:10"), at("0310", instead_of("0309"))),
        "03-02T09 03-11T09 03-16T09",
        "Older versions",
    ),
    "moved, with the series' rule": (
        calendar(at("0302", WEEKLY), at("0310", instead_of("0309"), WEEKLY)),
        "03-02T09 03-10T09 03-16T09",
        "",
    ),
    "moved from here on": (
        calendar(at("0302", WEEKLY), at("0310", instead_of("0309").replace(";", ";RANGE=THISANDFUTURE;"), hour=14)),
        "03-02T09 03-10T14 03-17T14",
        "",
    ),
    "moved, then deleted": (
        calendar(at("0302", WEEKLY, "EXDATE:20260309T080000Z"), at("0310", instead_of("0309"))),
        "03-02T09 03-16T09",
        "that was deleted are left out: 1",
    ),
    "moved from no day": (
        calendar(at("0302", WEEKLY), at("0320", instead_of("0319"))),
        MONDAYS + " 03-20T09",
        "events of their own: 1",
    ),
    "a stale change past the end": (
        calendar(at("0302", WEEKLY, "SEQUENCE:2"), at("0323", instead_of("0323"), WEEKLY, "SEQUENCE:1")),
        MONDAYS,
        "Older versions",
    ),
    "only exceptions": (calendar(*(at(day, instead_of(day)) for day in ("0302", "0309", "0316"))), MONDAYS, ""),
    "one cancelled, without times": (
        outlook(at("0302", WEEKLY), event("a", instead_of("0309"), "STATUS:CANCELLED")),
        "03-02T09 03-16T09",
        "cancelled are left out: 1 (2026-03-09",
    ),
    "all cancelled": (
        calendar(at("0302", WEEKLY, "STATUS:CANCELLED"), at("0310", instead_of("0309"))),
        "",
        "cancelled are left out: 3",
    ),
    "one damaged": (
        calendar(at("0302", WEEKLY), event("a", instead_of("0309"), "DTSTART:soon")),
        "03-02T09 03-16T09",
        "damaged are left out: 1",
    ),
    "empty UIDs": (outlook(*(at(day, uid="") for day in ("0302", "0309", "0316"))), MONDAYS, ""),
    "one UID for all": (calendar(at("0302"), at("0309"), at("0316")), MONDAYS, "same UID are all counted: 3"),
    "exported twice": (calendar(at("0302", WEEKLY)) * 2, MONDAYS, "copies of an event are left out: 1"),
    "an update": (calendar(at("0303", "SEQUENCE:1")) + calendar(at("0302")), "03-03T09", "Older versions"),
    "a reply": (calendar(at("0302")) + calendar("METHOD:COUNTER", at("0303")), "03-02T09", "Replies"),
    "a cancellation": (calendar("METHOD:CANCEL", at("0302")), "", "cancelled are left out: 1"),
    "Apple's address on several lines": (
        calendar(at("0302", 'X-APPLE-STRUCTURED-LOCATION;X-TITLE="1 High St', "End: Leeds", 'UK":geo:53.8,-1.5')),
        "03-02T09",
        "",
    ),
    "an export of a period": (outlook("X-CLIPSTART:20260301T000000Z", at("0302")), "03-02T09", "only a period"),
    "far away": (calendar(at("0302"), event("b", "DTSTART:29990101T090000Z")), "03-02T09", "beyond the days ahead"),
    "long ago": (calendar(at("0302"), event("b", "DTSTART:16010101T090000Z")), "03-02T09", "before 1970"),
}


@pytest.mark.parametrize("case", SERIES)
def test_a_series_has_the_events_that_its_program_shows(read, case):
    content, starts, note = SERIES[case]
    rows, notes = read(content, timezone="Europe/Berlin")
    assert [row[5:13] for row in rows] == starts.split()
    assert all(row.endswith(" 60") for row in rows)
    assert_notes(notes, note)


BAD = {
    "no start": (event("b", "SUMMARY:Bad"), "damaged are left out: 1 ('Bad' in line 4)"),
    "30 February": (event("b", "DTSTART:20260230T090000Z"), "damaged are left out: 1 (line 4)"),
    "no colon": (at("0303", "EXDATE;20260303", uid="b"), "damaged are left out: 1 (2026-03-03 in line 4)"),
    "no frequency": (at("0303", "RRULE:COUNT=3", uid="b"), "damaged"),
    "a bad deleted day": (at("0303", WEEKLY, "EXDATE:soon", uid="b"), "damaged"),
    "two starts": (at("0303", "DTSTART:20260304T090000Z", uid="b"), "damaged"),
    "no END": (at("0303", uid="b").removesuffix("END:VEVENT"), "damaged"),
    "an alarm without END": (at("0303", "BEGIN:VALARM", WEEKLY, uid="b"), "damaged"),
    "no BEGIN": (at("0303", uid="b").removeprefix("BEGIN:VEVENT"), "damaged"),
    "backwards": (event("b", "DTSTART:20260303T090000Z", "DTEND:20260303T080000Z"), "end before they start"),
    "for ever": (event("b", "DTSTART:20260303T090000Z", "DURATION:P9999999D"), "damaged"),
    "on no day": (at("0303", "RRULE:FREQ=YEARLY;BYMONTH=2;BYMONTHDAY=30", uid="b"), "on no day"),
    "every second": (at("0303", "RRULE:FREQ=SECONDLY", uid="b"), "every second"),
}


@pytest.mark.parametrize("case", BAD)
def test_a_bad_event_is_named_and_spoils_no_other(read, case):
    rows, notes = read(calendar(BAD[case][0], at("0302")), timezone="Europe/Berlin")
    assert rows == ["2026-03-02T09:00:00+01:00 60"]
    assert_notes(notes, BAD[case][1])


@pytest.mark.parametrize(
    ("lines", "count", "expected"),
    [
        *(
            ([f"SUMMARY:{word}: Review", "STATUS:CONFIRMED", *FREE], 0, ["cancelled are left out: 1"])
            for word in ("Canceled", "Abgesagt", "Annulé\u00a0", "[EXTERNAL] Cancelled", "Отменено", "İptal edildi")
        ),
        (["SUMMARY:Declined: Review", *FREE], 0, ["you declined"]),
        (["SUMMARY:Cancelled: what it costs us"], 1, ["still block your time: 1"]),
        (["SUMMARY:Cancelled flights", *FREE], 1, ["show you as free"]),
        (["X-MICROSOFT-MSNCALENDAR-BUSYSTATUS:OOF"], 1, ["out of office"]),
        (["X-MICROSOFT-CDO-BUSYSTATUS:TENTATIVE"], 1, ["tentative"]),
        ([f"ATTENDEE;PARTSTAT=DELEGATED:mailto:{ALICE}"], 0, ["you declined"]),
        ([f"ATTENDEE;EMAIL={ALICE};PARTSTAT=DECLINED:urn:uuid:1"], 0, ["you declined"]),
        (["ATTENDEE;PARTSTAT=DECLINED:mailto:aa@example.com"], 0, ["you declined"]),
    ],
)
def test_what_did_not_take_place_is_left_out_and_a_doubt_is_noted(read, lines, count, expected):
    rows, notes = read(outlook(at("0302", *lines)), timezone="UTC", emails="Alice <AA@example.com>; x@example.com")
    assert len(rows) == count
    assert_notes(notes, *expected)


@pytest.mark.parametrize("mark", ["CDO", "MSNCALENDAR"])
@pytest.mark.parametrize(
    "times",
    [
        (f"DTSTART;{BERLIN}:20260302T000000", f"DTEND;{BERLIN}:20260303T000000"),
        ("DTSTART:20260301T230000Z", "DTEND:20260302T230000Z"),
        ("DTSTART;VALUE=DATE:20260302", "DTEND;VALUE=DATE:20260302"),
    ],
)
def test_outlook_gives_times_to_an_event_that_lasts_all_day(read, times, mark):
    rule = "RRULE:FREQ=WEEKLY;UNTIL=20260315T230000Z"
    series = event("a", *times, f"X-MICROSOFT-{mark}-ALLDAYEVENT:TRUE", rule)
    content = outlook(series, event("a", instead_of("0309", "000000"), "DTSTART;VALUE=DATE:20260310"))
    rows, notes = read(content, timezone="Europe/Berlin")
    assert rows == []
    assert_notes(notes, "last all day are left out: 3")
    rows, _ = read(content, "day minutes", all_day=True, timezone="America/New_York")
    assert rows == ["2026-03-02 1440", "2026-03-10 1440", "2026-03-16 1440"]


@pytest.mark.parametrize(
    ("lines", "minutes", "note"),
    [
        (["DURATION:PT8H"], ["480"], ""),
        (["DURATION:P1D"], ["1380"], "24 hours or more"),
        (["DTEND;TZID=America/New_York:20260328T200000"], ["180"], ""),
        ([f"DTEND;{BERLIN}:20260329T060000", "RRULE:FREQ=DAILY;COUNT=2"], ["420", "480"], ""),
        ([], ["0"], "without an end"),
    ],
)
def test_the_length_is_right_in_the_night_when_the_clocks_change(read, lines, minutes, note):
    content = calendar(event("a", f"DTSTART;{BERLIN}:20260328T220000", *lines))
    rows, notes = read(content, "minutes", timezone="Europe/Berlin")
    assert rows == minutes
    assert_notes(notes, note)


def test_a_series_in_utc_follows_the_zone_that_google_states(read):
    series = event("a", "DTSTART:20260323T080000Z", "DURATION:PT1H", "RRULE:FREQ=WEEKLY;COUNT=2")
    rows, notes = read(calendar("X-WR-TIMEZONE:Europe/Berlin", series), "start")
    assert rows == ["2026-03-23T09:00:00+01:00", "2026-03-30T09:00:00+02:00"]
    assert_notes(notes, "given in UTC")
    assert read(calendar(series), "start", timezone="Europe/Berlin")[0][1] == "2026-03-30T10:00:00+02:00"


ME = f"ATTENDEE;PARTSTAT=ACCEPTED:mailto:{ALICE}"
BOB = "ORGANIZER:mailto:bob@example.org"
CAROL = "ATTENDEE;PARTSTAT=ACCEPTED:mailto:carol@example.org"


def test_a_feed_without_attendees_gives_no_number(read):
    alarm = ("BEGIN:VALARM", "ACTION:EMAIL", f"ATTENDEE:mailto:{ALICE}", "DURATION:PT5M", "END:VALARM")
    rows, notes = read(outlook(at("0302", *alarm)), "minutes attendees", timezone="UTC")
    assert (rows, notes) == (["60 "], ["The calendar lists no attendees, so their number stays empty."])
    assert read(outlook(at("0302")), timezone="UTC")[1] == []


@pytest.mark.parametrize(
    ("lines", "number", "note"),
    [
        ([], "0", ""),
        ([BOB], "", "does not list the attendees of these events"),
        ([ME, ME.upper(), CAROL], "2", ""),
        ([BOB, ME], "1", "organiser is not listed"),
        ([ME, "ATTENDEE;CUTYPE=GROUP:mailto:sales@example.org"], "2", "counts as one attendee"),
        ([ME, "ATTENDEE;CN=Dan:invalid:nomail", 'ATTENDEE;CN="Eve: HR; Leeds":invalid:nomail'], "3", ""),
        ([ME, "ATTENDEE;ROLE=NON-PARTICIPANT:mailto:r1@example.org"], "1", ""),
        ([ME, "ATTENDEE;CN=Room 1:mailto:r1@example.org", "LOCATION:Room 1"], "1", ""),
        ([ME, "ATTENDEE;CN=Van:mailto:van@example.org", "RESOURCES:Beamer,Van"], "1", ""),
        ([ME, "ATTENDEE:mailto:c_1@resource.calendar.google.com"], "1", ""),
    ],
)
def test_attendees_are_people_and_count_once(read, lines, number, note):
    content = outlook(at("0302", *lines), at("0303", ME, uid="b"))
    rows, notes = read(content, "day attendees", timezone="UTC", unlisted="include")
    assert rows == [f"2026-03-02 {number}", "2026-03-03 1"]
    assert_notes(notes, note)


def test_outlooks_exception_holds_only_what_differs(read):
    series = at("0302", "RRULE:FREQ=WEEKLY;COUNT=2", "SUMMARY:Review", ME, CAROL)
    rows, notes = read(outlook(series, at("0310", instead_of("0309"))), "day attendees title", timezone="UTC")
    assert rows == ["2026-03-02 2 Review", "2026-03-10 2 Review"]
    assert_notes(notes, "get those of their series: 1")


OUT, KEPT = "a colleague's are left out: 1 (2026-03-02", "do not name you are counted"


@pytest.mark.parametrize(
    ("head", "lines", "options", "note"),
    [
        ("", [BOB, CAROL], {}, OUT),
        ("", [BOB, CAROL], {"unlisted": "include"}, ""),
        ("", [BOB, CAROL], {"emails": "carol@example.org"}, ""),
        ("", [f"ORGANIZER:mailto:{ALICE}", CAROL], {"unlisted": "exclude"}, ""),
        ("", [], {"unlisted": "exclude"}, ""),
        ("", ["ORGANIZER:mailto:unknownorganizer@calendar.google.com"], {}, ""),
        ("", [BOB], {}, KEPT),
        ("", [BOB, CAROL, "ATTENDEE:mailto:sales@example.org"], {}, KEPT),
        ("", [BOB, CAROL, "ATTENDEE:mailto:sales@example.org"], {"unlisted": "exclude"}, OUT),
        ("", [BOB, "ATTENDEE;PARTSTAT=ACCEPTED:mailto:alice.adams@example.com"], {}, KEPT),
        ("", [BOB, "ATTENDEE;CN=Alice Adams;PARTSTAT=ACCEPTED:mailto:u123@example.com"], {}, KEPT),
        (f"X-OWNER:mailto:{ALICE}", [BOB, CAROL], {}, KEPT),
        ('X-OWNER;CN="Bob Becker":mailto:bob@example.org', [], {}, OUT),
        ("X-OWNER:mailto:alice.adams@example.com", [], {}, KEPT),
        ("X-WR-CALNAME:bob@example.org", [], {}, OUT),
        ("X-WR-CALNAME:bob@example.org", [], {"emails": "bob@example.org"}, ""),
    ],
)
def test_a_colleagues_meeting_stays_out_and_one_by_alias_or_list_stays_in(read, head, lines, options, note):
    content = calendar(head, at("0302", *lines), at("0303", BOB, ME, uid="b"))
    rows, notes = read(content, "day", timezone="UTC", **options)
    assert rows == (["2026-03-03"] if note == OUT else ["2026-03-02", "2026-03-03"])
    assert_notes(notes, note, "as its owner" if note and head and ALICE not in head else "")


@pytest.mark.parametrize(
    ("name", "is_hers"),
    [("alice.jones", False), ("bob.adams", False), ("badams", False), ("a.adams", True), ("aadams84", True)],
)
def test_a_shared_first_or_last_name_does_not_make_a_calendar_hers(read, name, is_hers):
    content = calendar(f"X-WR-CALNAME:{name}@example.org", at("0302"))
    assert read(content, "day", timezone="UTC", emails="alice.adams@example.org")[0] == ["2026-03-02"] * is_hers


def test_a_zone_that_is_behind_in_summer_keeps_each_length(read):
    hours = (at("0328", uid=str(hour), hour=hour, where="TZID=Own") for hour in (21, 22))
    night = (at("0329", uid=str(hour), hour=hour, where="TZID=Own") for hour in (0, 3, 4))
    rows = read(calendar(zone("Own", "+0200", "+0100"), *hours, *night))[0]
    starts = [datetime.fromisoformat(row.split()[0]).astimezone(UTC).hour for row in rows]
    assert starts == [19, 20, 22, 2, 3]
    assert [row.split()[1] for row in rows] == ["60"] * 5


def test_no_note_or_error_names_a_private_title(read):
    series = at("0302", WEEKLY, "CLASS:PRIVATE", "SUMMARY:Therapy", "TRANSP:TRANSPARENT")
    moved = at("0310", instead_of("0309"), "SUMMARY:Therapy", "STATUS:CANCELLED")
    damaged = event("b", "DTSTART:soon", "CLASS:PRIVATE", "SUMMARY:Therapy")
    notes = read(calendar(series, moved, damaged), "day", timezone="UTC")[1]
    assert_notes(notes, "show you as free", "were cancelled", "are damaged")
    with pytest.raises(InvalidInputError) as error:
        read(calendar(damaged), "day")
    assert "Therapy" not in f"{notes} {error.value}"


def test_a_calendar_that_never_names_the_owner_is_kept_with_a_note(read):
    rows, notes = read(calendar(at("0302", BOB, CAROL)), "day", timezone="UTC")
    assert rows == ["2026-03-02"]
    assert_notes(notes, KEPT)
    assert "emails and unlisted" in notes[0]


def test_a_moved_meeting_of_a_colleagues_series_stays_out(read):
    content = calendar(at("0302", WEEKLY, BOB, CAROL), at("0310", instead_of("0309")), at("0303", BOB, ME, uid="b"))
    assert read(content, "day", timezone="UTC")[0] == ["2026-03-03"]
