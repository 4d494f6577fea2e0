"""Finding a calendar on a CalDAV server, and reading its events (RFC 4791 and 6764)."""

import re
from dataclasses import dataclass
from urllib.parse import unquote, urlsplit
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from kovacs_calendar.server import Response, Server
from kovacs_core.plugin.connection import AmbiguousError, Answer, Question, Reading
from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.wording import Text, fill_in

_NAMES = {"d": "DAV:", "c": "urn:ietf:params:xml:ns:caldav"}
_PROPERTIES = f"""<?xml version="1.0" encoding="utf-8"?>
<propfind xmlns="DAV:" xmlns:c="{_NAMES["c"]}"><prop>
  <resourcetype/><displayname/><current-user-principal/><c:calendar-home-set/><c:supported-calendar-component-set/>
</prop></propfind>""".encode()
_QUERY = f"""<?xml version="1.0" encoding="utf-8"?>
<calendar-query xmlns="{_NAMES["c"]}" xmlns:dav="DAV:">
  <dav:prop><dav:getetag/><calendar-data/></dav:prop>
  <filter><comp-filter name="VCALENDAR"><comp-filter name="VEVENT"/></comp-filter></filter>
</calendar-query>""".encode()
_NOT_XML = re.compile(rb"[\x01-\x08\x0b\x0c\x0e-\x1f]")
"""Servers pass these on from an event's text, which would make the whole reply unreadable."""
_MAX_HOMES = 10


@dataclass(frozen=True)
class Calendar:
    url: str
    name: str


def read_caldav(server: Server, chosen: str, reading: Reading) -> list[bytes] | None:
    """One text for each event. None if the address is not CalDAV's."""
    response = _properties(server, server.url, depth=0)
    # Only for a bare host: a mistyped path must not lead to some other calendar.
    if response.status != 207 and not urlsplit(server.url).path.strip("/"):
        response = _properties(server, server.here(server.url, "/.well-known/caldav"), depth=0)
    if response.status == 403:  # A plain web server may forbid all but GET.
        return None
    if response.status != 207:
        response = server.ask("REPORT", server.url, _headers(depth=1), _QUERY)
        # Without its properties, an empty reply could come from an account as well as from a calendar.
        return (_events(server, response) or None) if response.status == 207 else None
    url = response.url
    if not any(map(_is_calendar, _members(server, response)[:1])):
        calendar = _choose(server, _discover(server, response), chosen)
        if not chosen:
            reading.note(Text("The account's only calendar is read: {name!r}.", calendar.name))
        url = calendar.url
    return _events(server, _expect_members(server, server.ask("REPORT", url, _headers(depth=1), _QUERY)))


def _discover(server: Server, response: Response) -> list[Calendar]:
    """The address may be a person's, that of her folder of calendars, or any other that knows who she is."""
    homes = _links(server, response, "c:calendar-home-set")
    if not homes:
        if (listing := _properties(server, response.url, depth=1)).status == 207 and (
            found := _listed(server, listing)
        ):
            return found
        for principal in _links(server, response, "d:current-user-principal")[:1]:
            person = _expect_members(server, _properties(server, principal, depth=0))
            homes = _links(server, person, "c:calendar-home-set")
    listings = (_expect_members(server, _properties(server, home, depth=1)) for home in homes[:_MAX_HOMES])
    return list(dict.fromkeys(each for listing in listings for each in _listed(server, listing)))


def _choose(server: Server, calendars: list[Calendar], chosen: str) -> Calendar:
    if not calendars:
        raise InvalidInputError(
            "{host} shows no calendar for this account. | Check the address and the user name.", server.host
        )
    # The last part of the path outlasts a new name.
    keys = [_last_part(each.url) for each in calendars]
    keys = keys if len(set(keys)) == len(keys) else [_path(each.url) for each in calendars]
    by_key = dict(zip(keys, calendars, strict=True))
    if chosen in by_key:
        return by_key[chosen]
    if len(fitting := [each for each in calendars if not chosen or each.name.lower() == chosen.lower()]) == 1:
        return fitting[0]
    names = [each.name for each in calendars]
    answers = tuple(
        Answer(key, each.name if names.count(each.name) == 1 else f"{each.name} ({key})")
        for key, each in by_key.items()
    )
    message = Text(
        "The account at {host} has these calendars: {names}. | Choose one. $ Give --set calendar=NAME.",
        server.host,
        ", ".join(repr(each.label) for each in answers),
        **fill_in("calendar"),
    )
    raise AmbiguousError(message, Question(Text("Which calendar is meant?"), "calendar", answers))


def _listed(server: Server, listing: Response) -> list[Calendar]:
    found = []
    for member in filter(_is_calendar, _members(server, listing)):
        kinds = {each.get("name") for each in member.iterfind(".//c:supported-calendar-component-set/c:comp", _NAMES)}
        if not kinds or "VEVENT" in kinds:  # The others are lists of tasks.
            url = _link(server, listing, member.findtext("d:href", "", _NAMES))
            found.append(Calendar(url, (member.findtext(".//d:displayname", "", _NAMES) or _last_part(url))[:100]))
    return found


def _events(server: Server, response: Response) -> list[bytes]:
    texts = []
    for member in _members(server, response):
        # iCloud lists the collection among its members. There, the status 507 says that the list was cut short.
        is_collection = _path(_link(server, response, member.findtext("d:href", "", _NAMES))) == _path(response.url)
        if text := member.findtext(".//c:calendar-data", "", _NAMES).strip():
            texts.append(text.encode())
        elif not is_collection or " 507" in member.findtext("d:status", "", _NAMES):
            raise InvalidInputError(
                "{host} did not send every event. | Connect an export of the calendar.", server.host
            )
    return texts


def _headers(depth: int) -> dict[str, str]:
    return {"Content-Type": "application/xml; charset=utf-8", "Depth": str(depth)}


def _properties(server: Server, url: str, depth: int) -> Response:
    return server.ask("PROPFIND", url, _headers(depth), _PROPERTIES)


def _expect_members(server: Server, response: Response) -> Response:
    if response.status != 207:
        raise server.failure(response.status)
    return response


def _members(server: Server, response: Response) -> list[Element]:
    try:
        # Expat bounds entities, and the reader's process its memory.
        root = ElementTree.fromstring(_NOT_XML.sub(b" ", response.body))  # noqa: S314
    except (ElementTree.ParseError, LookupError, ValueError):
        root = Element("unreadable")
    if root.tag != "{DAV:}multistatus":
        raise InvalidInputError("{host} sent no proper CalDAV reply. | Check the address.", server.host)
    return root.findall("d:response", _NAMES)


def _is_calendar(member: Element) -> bool:
    return member.find(".//d:resourcetype/c:calendar", _NAMES) is not None


def _links(server: Server, response: Response, name: str) -> list[str]:
    found = (each for member in _members(server, response) for each in member.iterfind(f".//{name}/d:href", _NAMES))
    return [_link(server, response, each.text) for each in found if each.text]


def _link(server: Server, response: Response, link: str) -> str:
    try:
        return server.here(response.url, link.strip().replace(" ", "%20"))
    except ValueError:
        raise InvalidInputError("{host} sent no proper CalDAV reply. | Check the address.", server.host) from None


def _path(url: str) -> str:
    return unquote(urlsplit(url).path).rstrip("/")


def _last_part(url: str) -> str:
    return _path(url).rpartition("/")[2]
