import subprocess
import sys
from datetime import date, timedelta

import httpx
import pytest

from kovacs_calendar.connection import CalendarConnection, CalendarOptions
from kovacs_core.client import KovacsError, RefusedError
from kovacs_core.common import web
from kovacs_core.plugin.connection import Column, Reading
from kovacs_core.plugin.ports import free_port
from kovacs_core.testing import ConnectionConformance
from tests.support.datasets import ALICE, calendar, dataset, event, gathered, served
from tests.support.harness import eventually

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
        (calendar(event("a", "DTSTART:19900302T090000Z", "RRULE:FREQ=HOURLY")), "more than 50,000"),
        (calendar(event("a", START, "RRULE:FREQ=DAILY;BYMONTH=2;BYMONTHDAY=30")), "on no day"),
        (calendar(event("a", START, "RRULE:FREQ=DAILY;INTERVAL=0")), "on no day"),
        (calendar(event("a", "DTSTART;TZID=Atlantis:20260302T090000")), "unknown time zone 'Atlantis'"),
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


@pytest.fixture
def radicale(tmp_path):
    """The address of a calendar on a real CalDAV server."""
    (tmp_path / "users").write_text("alice:pässword\n")
    port = free_port()
    options = {
        "config": "",
        "server-hosts": f"127.0.0.1:{port}",
        "storage-filesystem-folder": tmp_path / "storage",
        "auth-type": "htpasswd",
        "auth-htpasswd-filename": tmp_path / "users",
        "auth-htpasswd-encryption": "plain",
        "auth-delay": 0,
    }
    command = [sys.executable, "-m", "radicale", *(f"--{key}={value}" for key, value in options.items())]
    url = f"http://127.0.0.1:{port}/alice/secret-token/"
    with (
        subprocess.Popen(command, stderr=subprocess.DEVNULL) as server,
        httpx.Client(auth=("alice", "pässword"), trust_env=False, timeout=60) as client,
    ):

        def create():
            try:
                return client.request("MKCALENDAR", url).raise_for_status()
            except httpx.ConnectError:
                return None

        try:
            eventually(create)
            content = calendar(*SERIES).replace(OUTLOOK, "TZID=Europe/Berlin")
            client.put(
                f"{url}weekly.ics", content=content, headers={"Content-Type": "text/calendar"}
            ).raise_for_status()
            yield url
        finally:
            server.terminate()


@pytest.mark.servers
def test_it_reads_from_a_caldav_server_and_never_repeats_the_address(radicale, monkeypatch):
    assert served(MEETINGS, "calendar", radicale, user="alice", password="pässword") == ROWS
    with pytest.raises(RefusedError, match="user and password"):
        served(MEETINGS, "calendar", radicale, user="alice", password="wrong")
    for wrong in (radicale + "missing/", f"http://127.0.0.1:{free_port()}/secret-token"):
        with pytest.raises(KovacsError) as failure:
            served(MEETINGS, "calendar", wrong, user="alice", password="pässword")
        assert "secret-token" not in str(failure.value)
    monkeypatch.setattr(web, "get", lambda *_, **__: web.Reply(405, b""))  # As a server that allows only CalDAV.
    assert served(MEETINGS, "calendar", radicale.replace("//", "//alice:p%C3%A4ssword@")) == ROWS


class TestConformance(ConnectionConformance):
    @pytest.fixture
    def connection(self):
        return CalendarConnection(CalendarOptions())

    @pytest.fixture
    def reading(self, tmp_path):
        (tmp_path / "c.ics").write_text(calendar(*SERIES))
        return Reading(ALICE, str(tmp_path / "c.ics"), [Column(n, kind, n) for n, kind in MEETINGS.columns.items()])
