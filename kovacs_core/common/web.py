"""Small, bounded HTTP calls to a company's servers. They block, except for `Downloads`."""

import asyncio
import gzip
import json
import ssl
import time
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from io import BytesIO
from typing import Annotated, Any, Self, TypeVar
from urllib.parse import urlencode, urlsplit

import anyio
import anyio.lowlevel
import httpx
from pydantic import AfterValidator

from kovacs_core.common.tls import system_trust
from kovacs_core.plugin.errors import InvalidInputError, LimitError, UnavailableError
from kovacs_core.plugin.options import is_loopback
from kovacs_core.plugin.wording import Text

_SILENCE_SECONDS = 10
_BODY_SECONDS = 60
# A compressed reply could unpack to far more than the limit, so we ask for none.
_HEADERS = {"User-Agent": "kovacs", "Accept-Encoding": "identity"}
_FAILURES = (httpx.HTTPError, httpx.InvalidURL, OSError, ValueError)
ClientT = TypeVar("ClientT", httpx.Client, httpx.AsyncClient)


@dataclass(frozen=True)
class Reply:
    status: int
    body: bytes
    location: str = ""
    """Where a redirect points. No call here follows it."""

    def fields(self) -> dict[str, Any]:
        """The body as a JSON object, which is empty when the body is anything else."""
        try:
            fields = json.loads(self.body)
        except (ValueError, RecursionError):
            return {}
        return fields if isinstance(fields, dict) else {}


def secure_url(url: str) -> str:
    """Raise ValueError, as a validator does, unless what is sent to `url` is safe from eavesdroppers."""
    parts = urlsplit(url)
    if not (url.isascii() and url.isprintable() and " " not in url and parts.hostname and parts.port != 0):
        raise ValueError(Text("write it as https://HOST/PATH"))
    if parts.scheme != "https" and not (parts.scheme == "http" and is_loopback(parts.hostname)):
        raise ValueError(Text("it must start with https://, unless the server is on this machine"))
    return url


def _server_url(url: str) -> str:
    parts = urlsplit(secure_url(url))
    if parts.query or parts.fragment or parts.username is not None:
        raise ValueError(Text("write it as https://HOST/PATH"))
    return f"{parts.scheme}://{parts.netloc.lower()}{parts.path.rstrip('/')}"


ServerUrl = Annotated[str, AfterValidator(_server_url)]
"""The type of an option to which paths are appended."""


def get(url: str, *, headers: Mapping[str, str] | None = None, limit: int = 1 << 20, signed: bool = False) -> Reply:
    """Plain HTTP to another machine is allowed only for what is `signed`, and checked by the caller."""
    return request("GET", url, None, headers or {}, limit, secure=not signed)


def post_json(url: str, fields: Mapping[str, Any], headers: Mapping[str, str] | None = None) -> Reply:
    return request("POST", url, json.dumps(fields).encode(), {"Content-Type": "application/json", **(headers or {})})


def post_form(url: str, fields: Mapping[str, str], headers: Mapping[str, str] | None = None) -> Reply:
    kind = "application/x-www-form-urlencoded"
    return request("POST", url, urlencode(fields).encode(), {"Content-Type": kind, **(headers or {})})


def request(
    method: str,
    url: str,
    body: bytes | None,
    headers: Mapping[str, str],
    limit: int = 1 << 20,
    *,
    secure: bool = True,
    silence_seconds: float = _SILENCE_SECONDS,
) -> Reply:
    try:
        parts = urlsplit(secure_url(url) if secure else url)
        if parts.scheme not in ("http", "https"):
            raise ValueError(Text("it must start with http:// or https://"))
        address = httpx.URL(url)
    except (ValueError, httpx.InvalidURL) as error:
        raise InvalidInputError("The address {url} is wrong: {error}.", url[:200], error) from None
    try:
        with (
            _client(httpx.Client, parts.hostname or "") as client,
            client.stream(
                method, address, content=body, headers=_HEADERS | dict(headers), timeout=silence_seconds
            ) as response,
        ):
            content, give_up = bytearray(), time.monotonic() + _BODY_SECONDS
            try:
                for chunk in response.iter_raw():
                    _append(content, chunk, url, limit)
                    if time.monotonic() > give_up:
                        raise httpx.ReadTimeout("timed out")
            except httpx.RemoteProtocolError:
                raise _cut_off(url) from None
            if content and response.headers.get("Content-Encoding", "").lower() in ("gzip", "x-gzip"):
                content = _unpacked(content, url, limit)
            return Reply(response.status_code, bytes(content), response.headers.get("Location", ""))
    except _FAILURES as error:
        raise _unreachable(url, error) from None


class Downloads:
    """Several files from one server, over one connection. Like `get`, for what is signed, but it can be cancelled."""

    def __init__(self, address: str) -> None:
        self._client = _client(httpx.AsyncClient, urlsplit(address).hostname or "")

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._client.aclose()

    async def get(self, url: str, headers: Mapping[str, str], limit: int) -> Reply:
        self._client.cookies.clear()
        try:
            async with self._client.stream("GET", url, headers=_HEADERS | dict(headers)) as response:
                content = bytearray()
                async for chunk in response.aiter_raw():
                    _append(content, chunk, url, limit)
                return Reply(response.status_code, bytes(content))
        except _FAILURES as error:
            raise _unreachable(url, error) from None


def load_downloads() -> None:
    """Import in this thread what `Downloads` would otherwise import on the event loop."""
    asyncio.run(anyio.lowlevel.checkpoint())
    httpx.AsyncHTTPTransport(verify=system_trust())


def _append(content: bytearray, chunk: bytes, url: str, limit: int) -> None:
    content += chunk
    if len(content) > limit:
        raise LimitError("{url} sent more than {limit:,} bytes. | Check the address.", url, limit)


def _unpacked(packed: bytearray, url: str, limit: int) -> bytearray:
    """Some servers compress although they were asked not to."""
    content = bytearray()
    try:
        with gzip.GzipFile(fileobj=BytesIO(packed)) as file:
            _append(content, file.read(limit + 1), url, limit)
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise _cut_off(url) from None
    return content


def _cut_off(url: str) -> UnavailableError:
    return UnavailableError("The reply of {url} is cut off or damaged. | Try again later.", url)


def _unreachable(url: str, error: Exception) -> UnavailableError:
    if distrust := _cause(error, ssl.SSLCertVerificationError):
        return UnavailableError(
            "Cannot reach {url}: this machine does not trust its certificate ({message}). | Check the address. "
            "If your company has its own certificate authority, ask IT to install it here.",
            url,
            getattr(distrust, "verify_message", distrust),
        )
    # Only these errors are quoted. The others may repeat a header, and so a token.
    harmless = isinstance(error, httpx.NetworkError | httpx.TimeoutException | httpx.ProxyError)
    why = (_cause(error, OSError) or error) if harmless else Text("no proper HTTP conversation")
    why = Text("timed out") if isinstance(error, httpx.TimeoutException) else why
    return UnavailableError("Cannot reach {url}: {why}. | Check the address, and that the server runs.", url, why)


def _cause(error: BaseException | None, kind: type[OSError]) -> object:
    while error is not None and not isinstance(error, kind):
        error = error.__cause__ or error.__context__
    return error


def _client(kind: type[ClientT], host: str) -> ClientT:
    """A new one for each call, so that no cookie outlives it. A redirect could hand a password to another server."""
    use_proxy = not is_loopback(host)
    try:
        return kind(verify=system_trust(), timeout=_SILENCE_SECONDS, follow_redirects=False, trust_env=use_proxy)
    except (ImportError, ValueError, httpx.InvalidURL):
        message = Text(
            "A proxy variable cannot be used. $ Set HTTPS_PROXY to http://HOST:PORT, and check ALL_PROXY and NO_PROXY."
        )
        raise InvalidInputError(message) from None
