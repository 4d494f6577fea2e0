"""Requests to a calendar's server. Its password goes to no other.

No error repeats the address, since that of a published calendar works as its password.
"""

import base64
import string
from collections.abc import Mapping
from dataclasses import dataclass
from urllib.parse import quote, unquote, urljoin, urlsplit

from kovacs_core.common import web
from kovacs_core.plugin.errors import InvalidInputError, KovacsError, RefusedError, UnavailableError
from kovacs_core.plugin.options import is_loopback
from kovacs_core.plugin.wording import Text, edited, fill_in

MAX_BYTES = 32 << 20
MAX_REDIRECTS = 5
SILENCE_SECONDS = 60
"""Google builds a large calendar before it sends the first byte."""
_REDIRECTS = (301, 302, 303, 307, 308)


@dataclass(frozen=True)
class Response:
    status: int
    body: bytes
    url: str
    """After all redirects."""


class Server:
    def __init__(self, address: str, user: str, password: str) -> None:
        try:
            parts = urlsplit(address.strip())
            user, password = user or unquote(parts.username or ""), password or unquote(parts.password or "")
            self.host = parts.netloc.rpartition("@")[2]
            scheme = "https" if parts.scheme in ("webcal", "webcals") else parts.scheme
            path = quote(parts.path, safe=string.punctuation)  # A browser shows spaces and accents as they are.
            self.url = parts._replace(scheme=scheme, netloc=self.host, path=path, fragment="").geturl()
            self._origin = _origin(self.url)
        except ValueError:
            raise InvalidInputError(Text("The calendar's address is wrong. | Write it as https://HOST/PATH.")) from None
        token = base64.b64encode(f"{user}:{password}".encode()).decode()
        self._login = {"Authorization": f"Basic {token}"} if user else {}
        self._statuses: set[int] = set()

    @property
    def has_login(self) -> bool:
        return bool(self._login)

    def here(self, base: str, link: str) -> str:
        """The link's path on this server. iCloud links to other hosts, but serves the same paths itself."""
        return urlsplit(self.url)._replace(path=urlsplit(urljoin(base, link)).path, query="").geturl()

    def ask(self, method: str, url: str, headers: Mapping[str, str], body: bytes | None = None) -> Response:
        """Raises an error for a reply after which no other request should be tried."""
        for _ in range(MAX_REDIRECTS + 1):
            is_own = _origin(url) == self._origin
            reply = self._send(method, url, {**headers, **(self._login if is_own else {})}, body)
            if reply.status not in _REDIRECTS or not reply.location:
                self._check(reply.status, url, is_own)
                return Response(reply.status, reply.body, url)
            url = self._next(url, reply.location)
        raise UnavailableError(
            "{host} redirects more than {most} times. | Check the address.", self.host, MAX_REDIRECTS
        )

    def failure(self, status: int) -> KovacsError:
        if status in (401, 403):
            return RefusedError(
                "{host} refuses access to the calendar. $ Check the options user and password.",
                self.host,
                **fill_in("password"),
            )
        if status == 429:
            return UnavailableError("{host} gets too many requests (HTTP 429). | Try again later.", self.host)
        if status >= 500 or status == 408:
            return UnavailableError("{host} is out of order (HTTP {status}). | Try again later.", self.host, status)
        if status == 200:
            return InvalidInputError(
                "{host} sent a page, and no calendar. | Copy the address of the calendar's ICS file or CalDAV account.",
                self.host,
            )
        return InvalidInputError(
            "{host} has no calendar at that address (HTTP {status}). | Check the address.", self.host, status
        )

    def _send(self, method: str, url: str, headers: Mapping[str, str], body: bytes | None) -> web.Reply:
        try:
            return web.request(method, url, body, headers, MAX_BYTES, silence_seconds=SILENCE_SECONDS)
        except KovacsError as error:
            host = urlsplit(url).netloc
            message = edited(str(error), lambda words: words.replace(url, host).replace(url[:200], host))
            raise type(error)(message) from None

    def _check(self, status: int, url: str, is_own: bool) -> None:
        if status == 401 and not is_own:
            raise InvalidInputError(
                "{host} points to {other}, which is not given your password. | If you trust it, connect its address.",
                self.host,
                urlsplit(url).netloc,
            )
        # Servers block an office after a few wrong passwords. One 403 may only forbid that method or path.
        is_refusal = status == 401 or (status == 403 and self.has_login and self._statuses == {403})
        if is_refusal or status in (408, 429, 502, 503, 504):
            raise self.failure(status)
        self._statuses.add(status)

    def _next(self, url: str, location: str) -> str:
        try:
            parts = urlsplit(urljoin(url, location))
            target = web.secure_url(parts._replace(netloc=parts.netloc.rpartition("@")[2], fragment="").geturl())
            (old_scheme, old_host, _), (scheme, host, _) = _origin(url), _origin(target)
            # A server elsewhere must not steer the node to a service on this computer.
            if (old_scheme, scheme) == ("https", "http") or (is_loopback(host) and not is_loopback(old_host)):
                raise ValueError
        except ValueError:
            raise InvalidInputError(
                "{host} points to an unsafe address, which is not followed. | Check the address.", self.host
            ) from None
        return target


def _origin(url: str) -> tuple[str, str, int]:
    parts = urlsplit(url)
    return parts.scheme, parts.hostname or "", parts.port or (443 if parts.scheme == "https" else 80)
