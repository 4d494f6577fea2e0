"""Posting JSON to a chain node, with a login and within limits. A plugin that uses it must depend on aiohttp."""

import asyncio
import base64
import itertools
import json
import re
import time
from collections.abc import Callable
from dataclasses import dataclass
from email.utils import parsedate_to_datetime
from typing import Annotated, Any, TypeVar
from urllib.parse import urlsplit

import aiohttp
from pydantic import AfterValidator

from kovacs_core.common.tls import system_trust
from kovacs_core.plugin.errors import RefusedError, UnavailableError
from kovacs_core.plugin.text import printable
from kovacs_core.plugin.wording import Text

MAX_REPLY_BYTES = 128 << 20
_PARSE_IN_THREAD_BYTES = 64 << 10
PATIENCE_SECONDS = 5.0
_FIRST_PAUSE_SECONDS = 0.1
_LONGEST_PAUSE_SECONDS = 3600
T = TypeVar("T")


class NoAnswerError(UnavailableError):
    """The server sent something else than an answer to each call."""


class BusyError(UnavailableError):
    def __init__(self, message: str = "", seconds: float = 0) -> None:
        super().__init__(message)
        self.seconds = seconds


class RateLimitError(BusyError):
    pass


@dataclass(frozen=True)
class _Reply:
    status: int
    body: bytearray
    retry_after: float

    @property
    def said(self) -> str:
        """With the server's own words: the message of a JSON error, or plain text. A web page has none to show."""
        words = self.body[:_PARSE_IN_THREAD_BYTES].decode(errors="replace").strip()
        try:
            found = json.loads(words)
            found = found[0] if isinstance(found, list) else found
            error = found.get("error", found)
            words = error["message"] if isinstance(error, dict) else error
        except (ValueError, LookupError, AttributeError, RecursionError):
            words = "" if words.startswith(("<", "[", "{")) else words
        return f"HTTP {self.status} {words}"


def quotable(said: str) -> str:
    """A transaction's hash or sender in the log would tie this node to an entry, even after its erasure."""
    return printable(re.sub("(0x)?[0-9a-fA-F]{20,}", "…", said[:1000])[:200].strip()).rstrip(".")


def _check_url(url: str) -> str:
    try:
        parts = urlsplit(url)
        sound = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0 and url.split() == [url]
    except ValueError:  # Its text would repeat a part of the URL, which may be a password.
        sound = False
    if not sound:
        raise ValueError("write it as http://HOST:PORT or https://HOST/PATH")
    if "@" in parts.netloc:
        raise ValueError("give the user and the password as the options of those names, not in the URL")
    return url


Url = Annotated[str, AfterValidator(_check_url)]


class Endpoint:
    """Errors name the server by host and port alone, since hosted servers put their keys into the path."""

    def __init__(self, url: str, section: str, seconds: float, login: Callable[[], str] = str) -> None:
        """`login` returns `user:password`, or nothing. It may block, and is asked again when the server refuses."""
        self._url = url
        self._section = section
        self._seconds = seconds
        self._login = login
        self._server = Text("The chain node at {host}", urlsplit(url).netloc)
        self._headers: dict[str, str] | None = None
        self._session: aiohttp.ClientSession | None = None
        self._secrets: list[str] = []
        self._busy = BusyError()
        self._quiet_until = 0.0

    async def ask(self, request: bytes, read: Callable[[Any], T]) -> T:
        """Return what `read` makes of the parsed reply. If it finds the wrong shape, that is blamed on the server.

        A busy server is asked again for a few seconds, and never before the time that it names.
        """
        give_up = time.monotonic() + min(self._seconds, PATIENCE_SECONDS)
        for tries in itertools.count():
            if self._quiet_until > give_up:
                break
            if (wait := self._quiet_until - time.monotonic()) > 0:
                await asyncio.sleep(wait)
            try:
                return await self._ask_once(request, read)
            except BusyError as busy:
                self._busy = busy
                self._quiet_until = time.monotonic() + max(busy.seconds, _FIRST_PAUSE_SECONDS * 2**tries)
        raise type(self._busy)(str(self._busy))

    def rate_limit(self, said: str, seconds: float = 0) -> RateLimitError:
        message = Text(
            "{server} limits how often it may be called{saying}. Entries wait meanwhile. "
            "$ If this lasts, raise ledger.poll_seconds, or your allowance there.",
            self._server,
            self._saying(said),
        )
        return RateLimitError(message, seconds)

    def without_secrets(self, text: str) -> str:
        """A server may repeat the key in its address, or the password."""
        parts = urlsplit(self._url)
        for piece in re.findall(r"[^/&=]{6,}", f"{parts.path}/{parts.query}") + self._secrets:
            text = text.replace(piece, "…")
        return text

    async def _ask_once(self, request: bytes, read: Callable[[Any], T]) -> T:
        reply = await self._post(request)
        if reply.status == 429:
            raise self.rate_limit(reply.said, reply.retry_after)
        if reply.status in (502, 503, 504):
            message = Text(
                "{server} is busy or down{saying}. Entries wait meanwhile. If this lasts, see its log.",
                self._server,
                self._saying(reply.said),
            )
            raise BusyError(message, reply.retry_after)
        raw = reply.body
        try:
            return read(_parse(raw) if len(raw) < _PARSE_IN_THREAD_BYTES else await asyncio.to_thread(_parse, raw))
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
            raise NoAnswerError(
                "{server} did not answer in JSON-RPC{saying}. $ Check {section}.url.",
                self._server,
                self._saying(reply.said),
                self._section,
            ) from None

    def _saying(self, said: str) -> str:
        return f" ({quotable(self.without_secrets(said))})"

    async def aclose(self) -> None:
        if self._session:
            await self._session.close()
            self._session = None

    async def _post(self, body: bytes) -> _Reply:
        for _ in range(2):  # A cookie changes whenever its server starts.
            if self._headers is None:
                plain = await asyncio.to_thread(self._login)
                login = base64.b64encode(plain.encode()).decode()
                self._secrets = [each for each in (login, plain.partition(":")[2]) if len(each) >= 6]
                self._headers = {"Content-Type": "application/json", "User-Agent": "kovacs"}
                self._headers |= {"Authorization": f"Basic {login}"} if login else {}
            try:
                reply = await self._exchange(body, self._headers)
            except TimeoutError:
                raise UnavailableError(
                    "{server} did not answer within {seconds:g} s. $ Check it, or raise {section}.timeout_seconds.",
                    self._server,
                    self._seconds,
                    self._section,
                ) from None
            except aiohttp.ClientSSLError:
                raise UnavailableError(
                    "{server} has no TLS certificate that this machine trusts. $ Check {section}.url.",
                    self._server,
                    self._section,
                ) from None
            except (aiohttp.ClientError, OSError):
                raise UnavailableError(
                    "{server} cannot be reached. $ Start it, or correct {section}.url.", self._server, self._section
                ) from None
            if reply.status == 403 and not body.startswith(b"["):  # A batch is tried again in smaller ones.
                raise RefusedError(
                    "{server} forbids this request{saying}. | Check which clients and host names it allows.",
                    self._server,
                    self._saying(reply.said),
                )
            if reply.status != 401:
                return reply
            self._headers = None
        raise RefusedError("{server} refused the login. $ Correct it in [{section}].", self._server, self._section)

    async def _exchange(self, body: bytes, headers: dict[str, str]) -> _Reply:
        if self._session is None:
            # Chain nodes close idle connections, and a request that met that would fail.
            self._session = aiohttp.ClientSession(
                connector=aiohttp.TCPConnector(keepalive_timeout=5, ssl=system_trust()),
                timeout=aiohttp.ClientTimeout(self._seconds),
            )
        # A redirect could hand the login to another server.
        async with self._session.post(self._url, data=body, headers=headers, allow_redirects=False) as response:
            raw = bytearray()
            async for piece in response.content.iter_any():
                raw += piece
                if len(raw) > MAX_REPLY_BYTES:
                    raise UnavailableError(
                        "{server} sent more than {most} MiB. $ Check {section}.url.",
                        self._server,
                        MAX_REPLY_BYTES >> 20,
                        self._section,
                    )
            return _Reply(response.status, raw, _seconds_until(response.headers.get("Retry-After", "0")))


def _seconds_until(retry_after: str) -> float:
    """The header is a number of seconds, or a date."""
    try:
        seconds = float(retry_after)
    except ValueError:
        try:
            seconds = parsedate_to_datetime(retry_after).timestamp() - time.time()
        except (ValueError, OverflowError):
            return 0
    return min(seconds, _LONGEST_PAUSE_SECONDS) if seconds > 0 else 0


def _parse(raw: bytearray) -> Any:
    # Calling back into Python releases the interpreter's lock, so a long reply does not stall the event loop.
    return json.loads(raw, object_hook=lambda value: value)
