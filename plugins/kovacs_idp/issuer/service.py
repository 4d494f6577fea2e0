"""The issuer over HTTP. It keeps no access log."""

import asyncio
import ssl
from collections.abc import Callable
from pathlib import Path
from urllib.parse import urlsplit

from aiohttp import web
from aiohttp.typedefs import Handler
from pydantic import ValidationError

from kovacs_core.plugin.commands import tell
from kovacs_core.plugin.errors import InvalidInputError, KovacsError
from kovacs_core.plugin.identity import CredentialError
from kovacs_core.plugin.options import split_host_port
from kovacs_core.plugin.ports import require_free_port
from kovacs_core.plugin.text import read_file
from kovacs_idp.credential import STATUS_PATH
from kovacs_idp.issuer.enrolment import Enrolments
from kovacs_idp.issuer.issuer import Issuer
from kovacs_idp.issuer.running import serving
from kovacs_idp.messages import ENROL_PATH, Application
from kovacs_idp.tokens import malformed

PROFILE_PATH, PROFILE_FILE = "/profile", "company.profile"
MAX_BODY_BYTES = 64 * 1024
_BODY_SECONDS = 10
_ENROLMENTS_AT_ONCE = 3  # Fewer than the worker threads, so a slow sign-on service never holds up the status list.


@web.middleware
async def _errors(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except CredentialError as error:
        status = 400 if error.reason == "malformed" else 403
        return web.json_response({"reason": error.reason, "message": str(error)}, status=status)
    except KovacsError as error:
        tell(f"Warning: {error}")
        message = "It cannot reach its sign-on service or its register just now. Try again, or tell its operator."
        return web.json_response({"reason": "unavailable", "message": message}, status=503)


def _application(issuer: Issuer) -> web.Application:
    enrolments, turns = Enrolments(issuer), asyncio.Semaphore(_ENROLMENTS_AT_ONCE)
    fresh = {"Cache-Control": "no-store"}

    async def status(_: web.Request) -> web.Response:
        signed = await asyncio.to_thread(issuer.status_list)
        return web.Response(body=signed.encode(), content_type="application/vc+jwt", headers=fresh)

    async def profile(_: web.Request) -> web.Response:
        """Read anew each time, so that a new version needs no restart."""
        try:
            signed = await asyncio.to_thread(read_file, issuer.folder / PROFILE_FILE)
        except InvalidInputError:
            raise web.HTTPNotFound(text="This company has not published a profile.\n") from None
        headers = fresh | {"X-Content-Type-Options": "nosniff"}
        return web.Response(body=signed, content_type="text/plain", charset="utf-8", headers=headers)

    async def sign_on(_: web.Request) -> web.Response:
        return web.json_response(enrolments.sign_on().model_dump())

    async def enrol(request: web.Request) -> web.Response:
        # The proof of who is asking is the body itself. So refuse unread whatever cannot be such a proof.
        enrolments.sign_on()
        if request.content_length is None or "Content-Encoding" in request.headers:
            raise malformed("application")
        if request.content_length > MAX_BODY_BYTES:
            raise web.HTTPRequestEntityTooLarge(MAX_BODY_BYTES, request.content_length)
        try:
            async with asyncio.timeout(_BODY_SECONDS):
                application = Application.model_validate_json(await request.read())
        except (ValidationError, TimeoutError):
            raise malformed("application") from None
        async with turns:
            grant = await asyncio.to_thread(enrolments.enrol, application)
        return web.json_response(grant.model_dump(), headers=fresh)

    app = web.Application(
        middlewares=[_errors],
        client_max_size=MAX_BODY_BYTES,
        handler_args={"auto_decompress": False, "lingering_time": 1},
    )
    for prefix in {"", urlsplit(issuer.settings.url).path}:  # A reverse proxy may or may not strip it.
        app.router.add_get(prefix + STATUS_PATH, status)
        app.router.add_get(prefix + PROFILE_PATH, profile)
        app.router.add_get(prefix + ENROL_PATH, sign_on)
        app.router.add_post(prefix + ENROL_PATH, enrol)
    return app


def serve(issuer: Issuer, certificate: Path | None, key: Path | None, ready: Callable[[], None]) -> None:
    """Until SIGINT or SIGTERM."""
    tls = None
    if certificate:
        tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        try:
            tls.load_cert_chain(certificate, key)
        except OSError:
            raise InvalidInputError("--tls-cert and --tls-key must name a PEM certificate and its key.") from None
    host, port = split_host_port(issuer.settings.listen)
    issuer.status_list()  # A damaged register should stop the start, not the first visitor.
    with serving(issuer.folder):
        require_free_port(host, port, "`listen` in issuer.toml")
        app = _application(issuer)
        web.run_app(
            app, host=host, port=port, ssl_context=tls, access_log=None, shutdown_timeout=5, print=lambda _: ready()
        )
