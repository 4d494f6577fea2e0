"""Small, bounded HTTP calls to a company's servers. They block."""

import json
import ssl
import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any
from urllib.parse import urlencode, urlsplit

import httpx
from pydantic import AfterValidator

from kovacs_core.common.tls import system_trust
from kovacs_core.plugin.errors import InvalidInputError, LimitError, UnavailableError
from kovacs_core.plugin.options import is_loopback
from kovacs_core.plugin.wording import Text

_SILENCE_SECONDS = 10
_BODY_SECONDS = 60


@dataclass(frozen=True)
class Reply:
    status: int
    body: bytes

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
    return _call("GET", url, None, headers or {}, limit, secure=not signed)


def post_json(url: str, fields: Mapping[str, Any], headers: Mapping[str, str] | None = None) -> Reply:
    return _call("POST", url, json.dumps(fields).encode(), {"Content-Type": "application/json", **(headers or {})})


def post_form(url: str, fields: Mapping[str, str], headers: Mapping[str, str] | None = None) -> Reply:
    kind = "application/x-www-form-urlencoded"
    return _call("POST", url, urlencode(fields).encode(), {"Content-Type": kind, **(headers or {})})


def report(url: str, query: bytes, headers: Mapping[str, str], limit: int) -> Reply:
    """WebDAV's REPORT, on the members of a collection."""
    return _call("REPORT", url, query, {"Content-Type": "application/xml", "Depth": "1", **headers}, limit)


def _call(
    method: str, url: str, body: bytes | None, headers: Mapping[str, str], limit: int = 1 << 20, secure: bool = True
) -> Reply:
    try:
        parts = urlsplit(secure_url(url) if secure else url)
        if parts.scheme not in ("http", "https"):
            raise ValueError(Text("it must start with http:// or https://"))
        address = httpx.URL(url)
    except (ValueError, httpx.InvalidURL) as error:
        raise InvalidInputError("The address {url} is wrong: {error}.", url[:200], error) from None
    # A compressed reply could unpack to far more than the limit, so we ask for none, and unpack none.
    headers = {"User-Agent": "kovacs", "Accept-Encoding": "identity", **headers}
    try:
        with (
            _client(parts.hostname or "") as client,
            client.stream(method, address, content=body, headers=headers) as response,
        ):
            content, give_up = bytearray(), time.monotonic() + _BODY_SECONDS
            for chunk in response.iter_raw():
                content += chunk
                if len(content) > limit:
                    raise LimitError("{url} sent more than {limit:,} bytes. | Check the address.", url, limit)
                if time.monotonic() > give_up:
                    raise httpx.ReadTimeout("timed out")
            return Reply(response.status_code, bytes(content))
    except (httpx.HTTPError, OSError, ValueError) as error:
        if distrust := _cause(error, ssl.SSLCertVerificationError):
            raise UnavailableError(
                "Cannot reach {url}: this machine does not trust its certificate ({message}). | Check the address. "
                "If your company has its own certificate authority, ask IT to install it here.",
                url,
                getattr(distrust, "verify_message", distrust),
            ) from None
        # Only these errors are quoted. The others may repeat a header, and so a token.
        harmless = isinstance(error, httpx.NetworkError | httpx.TimeoutException | httpx.ProxyError)
        why = (_cause(error, OSError) or error) if harmless else Text("no proper HTTP conversation")
        why = Text("timed out") if isinstance(error, httpx.TimeoutException) else why
        raise UnavailableError(
            "Cannot reach {url}: {why}. | Check the address, and that the server runs.", url, why
        ) from None


def _cause(error: BaseException | None, kind: type[OSError]) -> object:
    while error is not None and not isinstance(error, kind):
        error = error.__cause__ or error.__context__
    return error


def _client(host: str) -> httpx.Client:
    """A new one for each call, so that no cookie outlives it. A redirect could hand a password to another server."""
    use_proxy = not is_loopback(host)
    try:
        return httpx.Client(
            verify=system_trust(), timeout=_SILENCE_SECONDS, follow_redirects=False, trust_env=use_proxy
        )
    except (ImportError, ValueError, httpx.InvalidURL):
        message = Text(
            "A proxy variable cannot be used. $ Set HTTPS_PROXY to http://HOST:PORT, and check ALL_PROXY and NO_PROXY."
        )
        raise InvalidInputError(message) from None
