"""A calendar's text from an address: a published file, or a calendar of a CalDAV server."""

from urllib.parse import urlsplit

from kovacs_calendar.caldav import read_caldav
from kovacs_calendar.components import decode
from kovacs_calendar.options import CalendarOptions
from kovacs_calendar.server import Server
from kovacs_core.plugin.connection import Reading

# Microsoft 365 answers with an error unless it takes the caller for a browser that it supports.
_AS_A_BROWSER = {
    "User-Agent": "Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) "
    "Chrome/140.0.0.0 Safari/537.36 kovacs",
    "Accept": "text/calendar, */*;q=0.1",
}


def fetch(reading: Reading, options: CalendarOptions) -> list[bytes]:
    server = Server(reading.location, options.user, options.password.get_secret_value())
    parts = urlsplit(server.url)
    # A 401 is final, and CalDAV lets a server refuse a GET. So the likelier way goes first.
    is_likely_caldav = server.has_login and not (parts.query or parts.path.lower().endswith((".ics", ".ical")))
    if is_likely_caldav and (files := read_caldav(server, options.calendar, reading)) is not None:
        return files
    response = server.ask("GET", server.url, _AS_A_BROWSER)
    if response.status == 200 and _is_calendar(response.body):
        return [response.body]
    is_gone = response.status in (404, 410) and parts.path.strip("/")
    if not (is_likely_caldav or is_gone) and (files := read_caldav(server, options.calendar, reading)) is not None:
        return files
    raise server.failure(response.status)


def _is_calendar(body: bytes) -> bool:
    return "BEGIN:VCALENDAR" in decode(body[:1000])[0].upper()
