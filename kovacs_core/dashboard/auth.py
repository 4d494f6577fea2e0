"""Authentication: only the browser that opened the link gets in, and no other site can make requests in its name."""

import hmac
import itertools
import re
import secrets
import threading
import time
from collections.abc import Mapping

from flask import Response, abort, g, request
from werkzeug.http import parse_cookie

COOKIE = "kovacs"
REFUSAL = (
    "The dashboard's link works only once. Open Kovacs again to get a new one.\n"
    "Der Link zur Übersicht gilt nur einmal. Öffnen Sie Kovacs erneut, um einen neuen zu erhalten.\n"
)
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self'; "
    "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
}


def _same(given: str | None, secret: str) -> bool:
    return hmac.compare_digest((given or "").encode(errors="replace"), secret.encode())


class Auth:
    def __init__(self) -> None:
        self.host = ""
        # A browser sends a cookie to every port of a host, so also to another user's server. It does not send it
        # to a path that this server alone knows.
        self.prefix = f"/{secrets.token_urlsafe(12)}"
        self._form_secret = secrets.token_urlsafe(24)
        self._page_numbers = itertools.count(1)
        self.last_visit = time.monotonic()
        self._ticket = secrets.token_urlsafe(24)
        self._session = secrets.token_urlsafe(32)
        self._unused = threading.Lock()

    @property
    def link(self) -> str:
        return f"http://{self.host}/enter?ticket={self._ticket}"

    def admit(self) -> Response | None:
        """Runs before every request."""
        if request.headers.get("Host") != self.host:  # Prevents DNS rebinding.
            abort(self._refusal())
        if request.path == "/enter":
            return self._enter()
        site, origin = request.headers.get("Sec-Fetch-Site"), request.headers.get("Origin")
        if not self._is_our_browser(self.host, request.cookies.getlist(COOKIE), site, origin):
            abort(self._refusal())
        if request.method not in ("GET", "HEAD") and not self.page_number(request.form.get("token", "")):
            abort(self._refusal())
        self.last_visit, g.is_admitted = time.monotonic(), True
        return None

    @property
    def form_token(self) -> str:
        """A secret, and a number for this showing of the page. A live update keeps its page's token."""
        if "form_token" not in g:
            live = request.headers.get("Kovacs-Live", "")
            g.form_token = f"{self._form_secret}.{self.page_number(live) or next(self._page_numbers)}"
        return str(g.form_token)

    def page_number(self, token: str) -> int:
        """0 if the token is not ours."""
        secret, _, number = token.partition(".")
        return int(number) if _same(secret, self._form_secret) and re.fullmatch("[0-9]{1,15}", number) else 0

    def may_send_body(self, headers: Mapping[str, str]) -> bool:
        """Decided from the headers alone, in the server's spelling, before any of the body is read."""
        cookies = parse_cookie(headers.get("COOKIE", "")).getlist(COOKIE)
        return self._is_our_browser(headers.get("HOST"), cookies, headers.get("SEC_FETCH_SITE"), headers.get("ORIGIN"))

    def protect(self, response: Response) -> Response:
        response.headers.update(_HEADERS)
        return response

    def _is_our_browser(self, host: str | None, cookies: list[str], site: str | None, origin: str | None) -> bool:
        return (
            host == self.host
            and site in (None, "none", "same-origin")
            and origin in (None, f"http://{self.host}")
            and any(_same(cookie, self._session) for cookie in cookies)
        )

    def _enter(self) -> Response:
        good = request.method == "GET" and _same(request.args.get("ticket"), self._ticket)
        if not good or not self._unused.acquire(blocking=False):
            abort(self._refusal())
        # No redirect: after one that began elsewhere, the browser would hold the strict cookie back.
        response = Response(
            f'<!doctype html><html lang="en"><meta http-equiv="refresh" content="0; url={self.prefix}/">'
            f'<title>Kovacs</title><a href="{self.prefix}/">Kovacs</a></html>'
        )
        response.set_cookie(COOKIE, self._session, path=self.prefix, httponly=True, samesite="Strict")
        return response

    def _refusal(self) -> Response:
        return Response(REFUSAL, 403, mimetype="text/plain")
