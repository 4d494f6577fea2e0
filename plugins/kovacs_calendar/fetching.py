"""A calendar's text from an address: a published file, or a CalDAV collection.

No error repeats the address, since that of a published calendar works as its password.
"""

import base64
from urllib.parse import unquote, urlsplit
from xml.etree import ElementTree

from kovacs_core.common import web
from kovacs_core.plugin.errors import InvalidInputError, KovacsError, RefusedError
from kovacs_core.plugin.wording import Text, edited, fill_in

MAX_BYTES = 32 << 20
_CALDAV = "urn:ietf:params:xml:ns:caldav"
_QUERY = f"""<?xml version="1.0" encoding="utf-8"?>
<calendar-query xmlns="{_CALDAV}" xmlns:dav="DAV:">
  <dav:prop><calendar-data/></dav:prop>
  <filter><comp-filter name="VCALENDAR"><comp-filter name="VEVENT"/></comp-filter></filter>
</calendar-query>""".encode()


def fetch(address: str, user: str, password: str) -> list[bytes]:
    try:
        parts = urlsplit(address.strip())
        user, password = user or unquote(parts.username or ""), password or unquote(parts.password or "")
    except ValueError:
        raise InvalidInputError(Text("The calendar's address is wrong. | Write it as https://HOST/PATH.")) from None
    host = parts.netloc.rpartition("@")[2]
    scheme = "https" if parts.scheme in ("webcal", "webcals") else parts.scheme
    url = parts._replace(scheme=scheme, netloc=host, fragment="").geturl()
    headers = {"Authorization": f"Basic {base64.b64encode(f'{user}:{password}'.encode()).decode()}"} if user else {}
    try:
        reply = web.get(url, headers=headers, limit=MAX_BYTES)
        if reply.status == 200 and b"BEGIN:VCALENDAR" in reply.body[:1000].upper():
            return [reply.body]
        # CalDAV leaves it to each server what a GET of a collection gives.
        if reply.status != 401 and (members := web.report(url, _QUERY, headers, MAX_BYTES)).status == 207:
            return _members(members.body, host)
    except KovacsError as error:
        raise type(error)(edited(str(error), lambda words: words.replace(url, host).replace(url[:200], host))) from None
    if reply.status in (401, 403):
        raise RefusedError(
            "{host} refuses access to the calendar. $ Check the options user and password.", host, **fill_in("password")
        )
    if 300 <= reply.status < 400:
        raise InvalidInputError(
            "{host} points to another address, which is not followed. | Connect the final one.", host
        )
    raise InvalidInputError(
        "{host} has no calendar at that address (HTTP {status}). | Check the address.", host, reply.status
    )


def _members(body: bytes, host: str) -> list[bytes]:
    try:
        root = ElementTree.fromstring(body)  # noqa: S314 - Expat bounds entities, and the reader's process its memory.
    except ElementTree.ParseError:
        raise InvalidInputError("{host} sent no proper CalDAV reply. | Check the address.", host) from None
    texts = [member.findtext(f".//{{{_CALDAV}}}calendar-data") for member in root.iter("{DAV:}response")]
    if not all(texts):
        raise InvalidInputError("{host} did not send every event. | Connect the address of one calendar.", host)
    return [text.encode() for text in texts if text]
