"""What all pages share."""

import hashlib
from datetime import date
from typing import IO

from flask import flash, redirect, request, send_file, url_for
from werkzeug.wrappers import Response

from kovacs_core.client import Client, InvalidInputError, NotFoundError, StateError
from kovacs_core.dashboard.context import context
from kovacs_core.dashboard.forms import typed
from kovacs_core.dashboard.language import _
from kovacs_core.dashboard.remedies import shown
from kovacs_core.wire.enums import EnumT


def node() -> Client:
    return context().client


def done(message: str, endpoint: str, /, **values: str) -> Response:
    if message:
        flash(message)
    return redirect(url_for(endpoint, **values), 303)  # type: ignore[arg-type]


def back_to_form(message: str = "") -> str | None:
    """After a detour, the page that the user was typing on. None if nothing was typed."""
    if not typed.kept_form():
        return None
    if (page := typed.page_again(message)) is None:
        node().status()  # If the node is down, the page says so.
        raise NotFoundError
    return page


def attachment(file: IO[bytes], name: str, media_type: str = "application/octet-stream") -> Response:
    """A download of the whole file. The response closes it."""
    file.seek(0)
    return send_file(file, media_type, as_attachment=True, download_name=name)


def warn(message: str) -> None:
    if words := shown(message).words:
        flash(words, "warning")


def has_reader() -> bool:
    """False for a page that refreshes by itself, which nobody may be looking at."""
    return "Kovacs-Live" not in request.headers


def field(name: str) -> str:
    return request.values.get(name, "").replace("\r\n", "\n").strip()


def day_field(name: str) -> date | None:
    try:
        day = date.fromisoformat(field(name)) if field(name) else None
    except ValueError:
        day = date.min
    if day and not 1970 < day.year < 3000:
        raise InvalidInputError(_("Write a day as 2026-12-31."))
    return day


def choice_field(kind: type[EnumT], name: str) -> EnumT | None:
    return next((member for member in kind if member.value == field(name)), None)


def uploads(name: str, limit: int) -> list[bytes]:
    contents = [file.stream.read(limit + 1) for file in request.files.getlist(name) if file.filename]
    if sum(map(len, contents)) > limit:
        raise InvalidInputError(_("That file is too large for this page. Check that it is the right one."))
    return contents


def keep_file(content: bytes) -> str:
    """Returns a handle. With that in its address, a page about the file survives a reload or another language."""
    context().files.put(handle := hashlib.sha256(content).hexdigest()[:32], content)
    return handle


def kept_file(handle: str) -> bytes:
    if (content := context().files.get(handle)) is None:
        raise StateError(_("The dashboard no longer has that file. Choose it again."))
    return content
